"""One ψ from the branches at one s: that of the phase that grows fastest.

Without a guide there is one branch. With one, each phase has its own, and another that checks it.

Two phases that differ by a gap Δ, and switch at the rate κ, have ψ = their mean + √(Δ²/4 + κ²).
Each guide holds its clones in one phase, so the runs lack what κ adds, and it joins the error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpiclone.guide.ceiling import ceiling
from mpiclone.guide.record import Guide, Role
from mpiclone.phases.found import Found, Solution
from mpiclone.phases.summary import SIGMAS
from mpiclone.post.answers import Estimate, Guidance, PhaseValue
from mpiclone.post.estimate.series import Series
from mpiclone.post.fits import Value
from mpiclone.post.verdict.evidence import Branch, Evidence
from mpiclone.post.verdict.rules import doubts

RIVAL_SIGMAS = 2.0  # so many of a rival's errors may reach across the gap
ROUNDING = 2e-11  # of the rate of jumps, since a clone keeps its rates as running sums and products
LEVEL = 1e-8  # E is the same in all states if it spreads by less than this share of the rates


def highest(every: Sequence[Series], guides: Sequence[Guide], found: Found) -> Evidence:
    """`guides` has an entry for each branch, of which `every` are those that have begun."""

    def judged(series: Series) -> Branch:
        branch = Branch(series, guides[series.stored.branch], sees_all_moves=found.closed)
        if len(every) == 1:
            return branch
        return replace(branch, doubts=doubts(Evidence(branch, found.alone, branch.psi)))

    phases: list[Branch] = []
    others: list[Branch] = []
    for branch in map(judged, every):
        # A phase that did not last has become a check of the one that it fell into.
        is_check = branch.guide.role == Role.CHECK or any(map(branch.repeats, phases))
        (others if is_check and phases else phases).append(branch)

    def alone(branch: Branch) -> Branch:
        """A run that falls into a higher phase says nothing of its own, and ruins the fits."""
        stayed = (branch.series.outside(other.series) for other in phases if other is not branch)
        series = next((series for series in stayed if series is not branch.series), None)
        branch = judged(series) if series else branch
        return replace(branch, ceiling=_ceiling(branch))

    # The highest keeps all its runs, since its visits to other phases are part of ψ.
    (_, top), *lower = sorted(((alone(b), b) for b in phases), key=lambda pair: -pair[0].psi.value)
    rivals = [rival for rival, _ in lower]

    number = top.series.stored.branch
    checks = tuple(
        other
        for other in others
        if (other.guide.checks == number if other.guide.role == Role.CHECK else other.is_like(top))
    )
    is_planned = any(guide.role == Role.CHECK and guide.checks == number for guide in guides)
    is_needed = is_planned or (number > 0 and top.guide.needs_check)
    psi = Value(top.psi.value, math.hypot(top.psi.error, *_allowances(top, rivals)))
    solved = Value(*found.solution[:2]) if found.solution else Value()
    return Evidence(
        top, found, psi, checks if checks or is_needed else None, tuple(rivals), solved=solved
    )


def _ceiling(branch: Branch) -> float:
    """From the mean of the largest size, which needs no fit."""
    series, guide, mean, error = branch.series, branch.guide, math.nan, math.nan
    if series.has_mean:
        last = series.observable[-1]
        mean, error = last.rates[-1], math.sqrt(last.covariance[-1, -1])
    growth = np.fmax(guide.growth, series.growth.value + SIGMAS * branch.statistical_error)
    return ceiling(series.s, growth, mean, error, guide.unevenness)


def solution_for(e: Evidence) -> Solution | None:
    """That which `guided` takes for its answer. `tabulate: false` asks for that of the runs."""
    study, guide = e.series.study, e.branch.guide
    if study.method != "guided" or study.tabulate is False:
        return None
    # ψ lies between the lowest and the highest E, which a guide for every state knows.
    if not e.found.solution and guide.spread <= LEVEL * (guide.jump_rate + abs(guide.growth)):
        return Solution(guide.growth, guide.spread + ROUNDING * guide.jump_rate)
    return e.found.solution


def growth_estimate(e: Evidence, candidates: Sequence[Guide]) -> Estimate:
    top, series = e.branch, e.series
    if series.s == 0:
        estimate = Estimate(0.0, psi=0.0, statistical_error=0.0, systematic_error=0.0)
    elif solution := solution_for(e):
        estimate = Estimate(series.s, solution.psi, 0.0, systematic_error=solution.error)
    else:
        mixing, *_ = allowances = _allowances(top, e.rivals)
        estimate = Estimate(
            s=series.s,
            psi=e.psi.value,
            statistical_error=top.statistical_error,
            systematic_error=math.hypot(series.growth.systematic_error, *allowances),
            transient_error=math.hypot(series.growth.transient.error, mixing),
            doubts=doubts(e),
        )
    estimate = replace(estimate, branch=series.stored.branch, step=series.stored.step)
    if series.study.method != "guided":
        return estimate
    values = [Value(estimate.psi, estimate.error), *(rival.psi for rival in e.rivals)]
    means = [branch.series.mean.value for branch in (top, *e.rivals)]
    close = [rival for rival in e.rivals if is_close(e, rival)]
    return replace(
        estimate,
        phases=tuple(PhaseValue(*psi, mean) for psi, mean in zip(values, means, strict=True)),
        contenders=tuple(branch.series.stored.branch for branch in (top, *close)),
        guidance=_guidance(top.guide, candidates),
    )


def switching_rate(top: Series, rival: Series) -> float:
    """The most that κ = √(k₁₂ k₂₁) may be, for two phases whose runs stayed apart.

    One clone that reached the higher phase would take over the lower one's population, so
    k₂₁ < 1 / (N_c T). A way out of the higher phase that is faster than 1 / T is in its runs.
    """
    return 1 / math.sqrt(top.duration * rival.duration * rival.cells[-1].clones)


def is_close(e: Evidence, rival: Branch) -> bool:
    """Whether better runs of the rival could still change the answer or its error.

    A wide error of the highest is no reason for them, while that is being mended itself.
    """
    mixing, error = _mixing(e.branch, rival), min(e.psi.error, rival.psi.error)
    psi = Value(e.psi.value, error) if e.branch.doubts else e.psi
    return rival.may_reach(psi, 2 * RIVAL_SIGMAS) or mixing > e.branch.psi.error / 2


def _allowances(top: Branch, rivals: Sequence[Branch]) -> tuple[float, ...]:
    """For mixing with a rival, for a rival that may be the higher, for twins, a drift and
    rounding."""
    if top.series.s == 0:
        return (0.0,)
    mixing = max((_mixing(top, rival) for rival in rivals), default=0.0)
    reach = max((_overreach(top, rival) for rival in rivals), default=0.0) / RIVAL_SIGMAS
    beyond = math.sqrt(reach**2 - top.psi.error**2) if reach > top.psi.error else 0.0
    rounding = ROUNDING * (top.series.jump_rate + abs(top.psi.value)) * top.guide.runs
    return mixing, beyond, top.guide.tunnelling, top.guide.leak, rounding


def _overreach(top: Branch, rival: Branch) -> float:
    """By how much the rival may be the higher."""
    return min(rival.psi.value + RIVAL_SIGMAS * rival.psi.error, rival.ceiling) - top.psi.value


def _mixing(top: Branch, rival: Branch) -> float:
    gap = top.psi.value - rival.psi.value
    return math.hypot(gap / 2, switching_rate(top.series, rival.series)) - gap / 2


def _guidance(guide: Guide, candidates: Sequence[Guide]) -> Guidance:
    plain = candidates[0] if candidates else Guide()
    same = plain.runs and plain.rates.is_like(guide.rates)
    with np.errstate(all="ignore"):
        gain = float(np.divide(plain.noise, guide.noise)) if same else math.nan
    return Guidance(
        features=guide.features,
        gain=math.inf if math.isfinite(guide.spread) else gain,
        found_unguided=same or not plain.runs,
        failures=sum(candidate.role == Role.FAILED for candidate in candidates),
    )

"""One answer from the branches of a guided study: ψ is that of the phase that grows fastest.

A guide hides its own bias, since a population that it holds in the wrong place has little noise.
So the answer must also have moved about, and agree with the runs under another guide.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpiclone.guide.choice import SIGMAS, alike
from mpiclone.guide.record import Guide, Role
from mpiclone.post.doubts import Cause, Doubt, Remedy, round_up
from mpiclone.post.estimate import Estimate, Guidance, PhaseValue, Value
from mpiclone.post.extrapolation import LOWEST_POWER
from mpiclone.post.fits import polynomial_weights
from mpiclone.post.ladder import STEADY_SIGMAS

FEWEST_JUMPS = 20  # of one clone in one run
ADVISED_JUMPS = 200
DISAGREEING_SIGMAS = 4.5
RIVAL_SIGMAS = 2.0
MORE = 4  # the factor on the time and the largest size, where two guides disagree
ROUNDING = 2e-11  # of the rate of jumps, since a clone keeps its rates as running sums and products
LEVEL = 1e-8  # E is the same in all states if it spreads by less than this share of the rates


class Branch(NamedTuple):
    estimate: Estimate
    guide: Guide
    mean: Value
    jump_rate: float
    absorbed: bool  # its clones came to states that have no move

    @property
    def is_exact(self) -> bool:
        """ψ lies between the lowest and the highest E, and no run is needed to know them."""
        return self.guide.spread <= LEVEL * (self.guide.jump_rate + abs(self.guide.growth))

    def is_like(self, other: "Branch") -> bool:
        error = math.hypot(self.mean.error, other.mean.error)
        same_mean = alike(self.mean.value, other.mean.value, np.nan_to_num(error))
        ours, theirs = self.estimate, other.estimate
        level = abs(ours.psi - theirs.psi) <= SIGMAS * math.hypot(ours.error, theirs.error)
        return same_mean and (level or alike(self.jump_rate, other.jump_rate))


def combine(branches: Sequence[Branch], candidates: Sequence[Guide]) -> Estimate:
    """`branches` have all begun, and are in the order of the file."""
    branches = [branch._replace(estimate=_with_slow_bias(branch.estimate)) for branch in branches]
    phases: list[Branch] = []
    checks = [branch for branch in branches[1:] if branch.guide.role == Role.CHECK]
    for branch in (branches[0], *(b for b in branches[1:] if b.guide.role != Role.CHECK)):
        # A phase that did not last has become another check of the one that it fell into.
        (checks if any(map(branch.is_like, phases)) else phases).append(branch)
    top, *lower = phases = sorted(phases, key=lambda branch: -branch.estimate.psi)
    estimate = top.estimate
    rounding = ROUNDING * (top.jump_rate + abs(estimate.psi)) * (estimate.s != 0)
    if top.is_exact:
        errors = {"statistical_error": np.nan_to_num(estimate.statistical_error)}
        errors["systematic_error"] = math.hypot(
            np.nan_to_num(estimate.systematic_error), top.guide.spread, rounding
        )
        estimate = replace(estimate, doubts=(), **errors)
    elif estimate.s != 0:
        allowance = max((_allowance(estimate, other.estimate) for other in lower), default=0.0)
        estimate = replace(
            estimate,
            systematic_error=math.hypot(estimate.systematic_error, allowance, rounding),
            transient_error=math.hypot(np.nan_to_num(estimate.transient_error), allowance),
        )
        if not any(doubt.cause == Cause.INFINITE for doubt in estimate.doubts):
            doubts = (*estimate.doubts, *_held_still(top), *_disagreement(top, estimate, checks))
            estimate = replace(estimate, doubts=doubts)
    values = [PhaseValue(b.estimate.psi, b.estimate.error, b.mean.value) for b in phases]
    values[0] = values[0]._replace(error=estimate.error)
    return replace(estimate, phases=tuple(values), guidance=_guidance(top, candidates))


def _with_slow_bias(estimate: Estimate) -> Estimate:
    """Under a guide the sizes are small, and their bias may fall far more slowly than 1/N_c.

    A term in 1/N_c² then fits as well, and stops short. So where the free exponent γ is clearly
    below 1, the distance to the limit of a line in N_c^−γ joins the error.
    """
    power = estimate.size_exponent
    if not power.value + STEADY_SIGMAS * power.error < 1:
        return estimate
    clones = np.array([size.clones for size in estimate.by_clones], float)
    slopes, errors = np.array([size.slope for size in estimate.by_clones]).T
    limit = polynomial_weights(clones ** -max(power.value, LOWEST_POWER), 1, errors)[0] @ slopes
    systematic = math.hypot(estimate.systematic_error, limit - estimate.psi)
    return replace(estimate, systematic_error=systematic)


def switching_rate(top: Estimate) -> float:
    """The most that γ = √(k₁₂ k₂₁) may be, for two phases whose runs stayed apart.

    One clone that reached the higher phase would take over the lower one's population, so
    k₂₁ < 1 / (N_c T). A way out of the higher phase that is faster than 1 / T is in its runs.
    """
    return 1 / (top.times[-1] * math.sqrt(top.by_clones[-1].clones))


def _allowance(top: Estimate, other: Estimate) -> float:
    """For a second phase: it may be the higher within its error, and near a crossing the two mix.

    Phases that switch at the rate γ have ψ = mean + √(gap² / 4 + γ²).
    """
    gap = top.psi - other.psi
    mixing = math.hypot(gap / 2, switching_rate(top)) - gap / 2
    reach = other.error - gap / RIVAL_SIGMAS
    return math.hypot(mixing, math.sqrt(reach**2 - top.error**2) if reach > top.error else 0.0)


def _held_still(top: Branch) -> Iterator[Doubt]:
    duration = top.estimate.times[-1]
    jumps = top.jump_rate * duration
    if jumps < FEWEST_JUMPS and not top.absorbed:
        time = round_up(duration * ADVISED_JUMPS / max(jumps, 1.0))
        text = (
            f"Under its guide a clone jumps only {jumps:.2g} times in a run, too few to show what "
            f"the guide may be holding it back from: raise `time` to about {time:.12g}."
        )
        yield Doubt(Cause.HELD_STILL, text, Remedy(time=time))


def _disagreement(top: Branch, estimate: Estimate, checks: Sequence[Branch]) -> Iterator[Doubt]:
    for check in checks:
        other = check.estimate
        # A poor guide falls short, and so a lower value counts only if nothing explains it.
        sound = check.is_like(top) and all(doubt.cause == Cause.FEW_RUNS for doubt in other.doubts)
        gap = other.psi - estimate.psi
        if (abs(gap) if sound else gap) > DISAGREEING_SIGMAS * math.hypot(
            other.error, estimate.error
        ):
            time = round_up(MORE * estimate.times[-1])
            clones = round(round_up(MORE * estimate.by_clones[-1].clones))
            text = (
                f"Another guide gives {other.psi + 0:.6g} ± {other.error:.2g}, and ψ cannot depend "
                f"on the guide: raise `time` to about {time:.12g}, and add sizes up to about "
                f"{clones} to `clones`."
            )
            yield Doubt(Cause.GUIDES_DISAGREE, text, Remedy(time=time, clones=clones))
            return


def _guidance(top: Branch, candidates: Sequence[Guide]) -> Guidance:
    guide, plain = top.guide, candidates[0] if candidates else Guide()
    same = plain.runs and alike(plain.jump_rate, guide.jump_rate)
    with np.errstate(all="ignore"):
        gain = float(np.divide(plain.noise, guide.noise)) if same else math.nan
    return Guidance(
        features=guide.features,
        gain=math.inf if top.is_exact else gain,
        found_unguided=same or not plain.runs,
        failures=sum(candidate.role == Role.FAILED for candidate in candidates),
    )

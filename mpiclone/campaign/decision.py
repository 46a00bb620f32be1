"""What to do at one s after a step: end, extend the step, or begin another. A pure function.

A new step has streams of its own and alone gives the estimate, so the data that chose its settings
cannot bias it. It aims below the target, so that stopping seldom hangs on the luck of its error.
"""

import math
from typing import NamedTuple

from mpiclone.campaign import settings as rule
from mpiclone.campaign.settings import Settings
from mpiclone.post.doubts import Cause
from mpiclone.post.estimate import Estimate
from mpiclone.study.target import Target

AIM = 0.85  # of the target
NOISY_SYSTEMATIC = 1.2  # a systematic error up to this many statistical ones may be mere noise
LEAST_GROWTH = 1.4  # of the work, for a further step to be worth it
EXTENDED_UP_TO = 12.0  # for more growth than this, what is there hardly counts
MOST_GROWTH = 40.0  # in one step, since a smaller error may bring new doubts
GROWTH_IN_DOUBT = 8.0  # toward the target, while the settings are still being mended
SURE_BIAS = 5.0
MENDING, MENDED_GROWTH = 2.5, 2.0  # against a bias: the factor on T or N_c, and the least on work
ZERO_SIGMAS = 3.0
ROUNDING = 1e-10  # of the rate of jumps: no error can be smaller


class Standing(NamedTuple):
    estimate: Estimate
    settings: Settings
    seconds: float  # the counted work of this step
    seconds_left: float  # of the budget
    jump_rate: float
    extended: bool = False  # whether the step has been given more realizations already


class Decision(NamedTuple):
    settings: Settings | None = None  # None ends this s
    extends: bool = False  # adds realizations to the step, and begins no other
    obstacle: str | None = None  # why it ends short of the target, and what to do


SPENT = Decision(obstacle="its budget would not cover another step: raise `budget`")


def decide(target: Target, standing: Standing) -> Decision:
    estimate = standing.estimate
    if estimate.doubts:
        return _mend(target, standing)
    if estimate.error <= max(target.at(estimate.psi), ROUNDING * standing.jump_rate):
        return Decision()
    return _sharpen(target, standing)


def _growth(target: Target, psi: float, error: float) -> float:
    """The factor on the work that brings this error down to the aim."""
    ratio = error / (AIM * target.at(max(abs(psi), error)) or math.inf)
    return min(ratio, 1e100) ** 2 if math.isfinite(ratio) else 1.0


def _mend(target: Target, standing: Standing) -> Decision:
    estimate, settings, seconds, left, *_ = standing
    if any(doubt.cause == Cause.INFINITE for doubt in estimate.doubts):
        return Decision(obstacle="ψ may be infinite")
    if rule.advised(settings, estimate.doubts) == settings:
        return Decision(obstacle="no other time or size would mend it")
    wanted = _growth(target, estimate.psi, estimate.statistical_error)
    # Never less work than before, or a doubt could vanish only because it is harder to see.
    growth = min(max(wanted, LEAST_GROWTH), GROWTH_IN_DOUBT, max(left / seconds / 4, LEAST_GROWTH))
    for share in (1.0, 0.75, 0.5, 0.25):
        advised = rule.advised(settings, estimate.doubts, share)
        advised = advised.for_work(growth * settings.clone_time, rule.FEWEST_RUNS)
        if seconds * advised.clone_time / settings.clone_time <= left:
            return Decision(advised)
    return SPENT


def _sharpen(target: Target, standing: Standing) -> Decision:
    estimate, settings, seconds, left, *_ = standing
    psi, error, affordable = estimate.psi, estimate.error, left / seconds
    noise = min(error, NOISY_SYSTEMATIC * estimate.statistical_error)
    near_zero = target.relative and abs(psi) < ZERO_SIGMAS * noise
    if near_zero and _growth(target, abs(psi) + ZERO_SIGMAS * noise, noise) > affordable:
        return Decision(
            obstacle="ψ is so near 0 that a share of it is out of reach: give `error` as a number"
        )
    # A systematic error is mostly noise too, and falls with more runs. It is taken for real once
    # more runs were tried, or if it is far beyond the noise.
    growth, systematic = max(_growth(target, psi, noise), LEAST_GROWTH), estimate.systematic_error
    biased = growth < MENDING and systematic > (1 if standing.extended else SURE_BIAS) * noise
    growth = max(growth, MENDED_GROWTH) if systematic > noise else growth
    if growth > MOST_GROWTH:
        growth = min(MOST_GROWTH, max(growth, EXTENDED_UP_TO**2) / EXTENDED_UP_TO)
    if biased and affordable >= LEAST_GROWTH:
        growth, in_time = min(growth, affordable), estimate.transient_error > error / 2
        mended = settings.scaled(*((MENDING, 1) if in_time else (1, MENDING)))
        mended = mended.for_work(growth * settings.clone_time, rule.FEWEST_RUNS)
        if mended.clone_time <= affordable * settings.clone_time:
            return Decision(rule.grown(mended, 1, growth * seconds, 0.5))
    growth = min(growth, affordable + 1)
    runs = math.floor(growth * settings.realizations)
    if growth >= EXTENDED_UP_TO or (runs > rule.MOST_RUNS and growth > 2):
        growth = min(growth, affordable)
        return Decision(rule.grown(settings, growth, growth * seconds, 0.5))
    if growth < LEAST_GROWTH and _growth(target, psi, error) * AIM**2 > growth:
        return SPENT
    if runs <= settings.realizations:
        return SPENT
    return Decision(settings._replace(realizations=runs), extends=True)

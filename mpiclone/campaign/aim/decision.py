"""What to do at one s after a step: end, extend the step, or begin another. A pure function.

A variance falls as 1 / work, so an error e comes down to the aim a with (e / a)² times the work. A
doubt, or a bias that more runs do not remove, needs another time or other sizes first. Of several
targets, the one that needs the most work decides.

A new step has streams of its own and alone gives the estimate, so the data that chose its settings
cannot bias it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpiclone.campaign.aim.settings import MOST_RUNS, Settings
from mpiclone.post.aims import Aim, aims
from mpiclone.post.answers import Estimate
from mpiclone.post.doubts import Cause, Remedy
from mpiclone.study.target import PSI, Target

# An error from 32 runs scatters by 1/√(2 × 32) = 12%. Aiming that far below the target, a step
# seldom stops just because its error came out small.
AIM = 0.85
LEAST_GROWTH = 1.4  # of the work: less would lower the error by under that scatter
EXTENDED_UP_TO = 12.0  # for more growth, a new step gives up under a twelfth of its data
RETRAINED_FROM = 4.0  # the same for a step that is large enough to get better guides
MOST_GROWTH = 40.0  # in one step, since a smaller error may bring new doubts
GROWTH_IN_DOUBT = 8.0  # toward the target, in a step that may well be in doubt again
# A systematic error is the excess of a few shifts over their noise, and so is noisy itself. Up to
# this many statistical errors it falls with more runs, and past the second it is surely a bias.
NOISY_SYSTEMATIC, SURE_BIAS = 1.2, 5.0
AGAINST_BIAS = 2.5  # the factor on T or N_c: one rung of the sizes, and 1/6 of a term in 1/N_c²
ZERO_SIGMAS = 3.0  # a value within so many errors of 0 may be 0
ROUNDING = 1e-10  # of the rate of jumps: no error can be smaller
MOST_OVERRUN = 0.5  # of the budget, if the clones turn out to speed up with time
_CUTS = (1.0, 0.75, 0.5, 0.25)  # the powers of the advised factors that are tried in turn


class Standing(NamedTuple):
    estimate: Estimate
    settings: Settings
    seconds: float  # the counted work that these settings take
    seconds_done: float  # of that. It is less if a branch that had few runs has come out highest.
    jump_rate: float
    extended: bool = False  # whether the step has been given more realizations already
    budget: float = 0.0
    spent: float = 0.0
    least_size: int = 0  # that the config asks for
    retrained_from: float = math.inf  # the seconds of the least step that trains its guides further

    @property
    def seconds_left(self) -> float:
        return self.budget - self.spent

    @property
    def noise(self) -> float:
        """The variance of the log growth, for one clone and a unit of time. The fits double it."""
        return self.estimate.statistical_error**2 * self.settings.clone_time / 2

    def cost(self, settings: Settings) -> float:
        return self.seconds * settings.clone_time / self.settings.clone_time

    @property
    def affordable(self) -> float:
        """The most growth of a new step."""
        return self.seconds_left / self.seconds


class Decision(NamedTuple):
    settings: Settings | None = None  # None ends this s
    extends: bool = False  # adds realizations to the step, and begins no other
    obstacle: str | None = None  # why it ends short of the target, and what to do
    mends: bool = False  # whether it needs its time and sizes, whatever its error turns out to be
    contenders: tuple[int, ...] = (0,)  # the branches that the step is for
    outlook: float = 0.0  # the seconds that this step and those after it may come to


SPENT = Decision(obstacle="its budget would not cover another step: raise `budget`")


def decide(target: Target, standing: Standing) -> Decision:
    estimate = standing.estimate
    if any(doubt.cause == Cause.INFINITE for doubt in estimate.doubts):
        return Decision(obstacle="ψ may be infinite")
    every = sorted(aims(target, estimate), key=lambda aim: -_growth(aim, aim.statistical_error))
    if estimate.doubts:
        return _mend(every[0], standing, [doubt.remedy for doubt in estimate.doubts])
    # One that is out of reach must not keep the others from their targets.
    if decisions := [_toward(aim, standing) for aim in every if not _is_reached(aim, standing)]:
        return next((decision for decision in decisions if decision.settings), decisions[0])
    # An average without a target leaves nothing given up, if it cannot be mended.
    remedies = [doubt.remedy for doubt in estimate.doubts_of_averages]
    return _mend(every[0], standing, remedies)._replace(obstacle=None) if remedies else Decision()


def seconds_to_target(target: Target, standing: Standing) -> float:
    """What the target would take with the guides as they are, as far as the budget allows."""
    growth = max(_growth(aim, aim.error) for aim in aims(target, standing.estimate))
    return min(growth * standing.seconds, standing.seconds_left)


def branches_due(target: Target, estimate: Estimate) -> tuple[int, ...]:
    """Those that may be the highest. The highest is left as it is if only a rival is in doubt."""
    top, *rivals = estimate.contenders or (0,)
    is_sharp = all(_growth(aim, aim.statistical_error) < 1 for aim in aims(target, estimate))
    is_done = is_sharp and {doubt.cause for doubt in estimate.doubts} == {Cause.RIVAL}
    return tuple(rivals) if rivals and is_done else (top, *rivals)


def _is_reached(aim: Aim, standing: Standing) -> bool:
    is_exact = aim.statistical_error == 0 or aim.error <= ROUNDING * standing.jump_rate
    return aim.is_met or (is_exact and not aim.doubts)


def _toward(aim: Aim, standing: Standing) -> Decision:
    settings = standing.settings
    if aim.doubts:
        return _mend(aim, standing, [doubt.remedy for doubt in aim.doubts])
    noise = min(aim.error, NOISY_SYSTEMATIC * aim.statistical_error)
    farthest = aim._replace(size=aim.size + ZERO_SIGMAS * noise)
    may_be_zero = aim.target.relative and aim.size < ZERO_SIGMAS * noise
    if may_be_zero and _growth(farthest, noise) > standing.affordable:
        return Decision(
            obstacle=f"{aim.subject} is so near 0 that a share of it is out of reach: give "
            "`error` as a number"
        )

    growth = _growth(aim, noise)
    # The bias is worth a step once the noise is nearly small enough, and more runs are no cure.
    is_biased = aim.systematic_error > (1 if standing.extended else SURE_BIAS) * noise
    if is_biased and growth < AGAINST_BIAS:
        in_time = aim.transient_error > aim.error / 2
        remedy = Remedy(clones=round(AGAINST_BIAS * settings.clones[-1]))
        remedy = Remedy(time=AGAINST_BIAS * settings.time) if in_time else remedy
        if (mended := _mend(aim, standing, [remedy])).settings:
            return mended
    # Halving the variance also halves what noise adds to the square of the systematic error.
    least = 2.0 if aim.systematic_error > noise else LEAST_GROWTH
    just_enough = _growth(aim, AIM * aim.error)
    wanted, least = max(growth, least), min(just_enough, LEAST_GROWTH)
    # An average gains little from clones that share their ancestors, and one of the state gains
    # little from time, since a run takes a fixed number of snapshots. More runs always help.
    if aim.name != PSI and (room := MOST_RUNS / settings.realizations) >= LEAST_GROWTH:
        return _extended(standing, min(wanted, room, MOST_GROWTH), least)
    return _sharpen(standing, wanted, least)


def _growth(aim: Aim, error: float) -> float:
    """The factor on the work that brings this error down to the aim."""
    ratio = error / (AIM * aim.target.at(max(aim.size, error)) or math.inf)
    return min(ratio, 1e100) ** 2 if math.isfinite(ratio) else 1.0


def _mend(aim: Aim, standing: Standing, remedies: Sequence[Remedy]) -> Decision:
    """The step that follows the remedies as far as the budget allows."""
    settings = standing.settings
    if settings.advised(remedies) == settings:
        runs = max(remedy.realizations or 0 for remedy in remedies)
        if runs > settings.realizations or standing.seconds_done < standing.seconds:
            return _extended(standing, runs / settings.realizations, least=0.0)
        return Decision(obstacle="no other time or size would mend it")
    wanted = _growth(aim, aim.statistical_error)
    # If this step is in doubt again, little of the budget is lost, and else it can be extended to
    # all of it. But the work must grow, or a doubt could vanish only because it is harder to see.
    growth = max(min(wanted, GROWTH_IN_DOUBT, standing.affordable / EXTENDED_UP_TO), LEAST_GROWTH)
    for power in _CUTS:
        advised = settings.advised(remedies, power)
        if advised.clones == settings.clones and advised.time > settings.time:
            advised = advised.thinned(standing.noise, standing.least_size)
        advised = advised.for_work(growth * settings.clone_time)
        cost = standing.cost(advised)
        # While clones trickle into faster states, the cost goes with T² and not with T.
        at_worst = cost * advised.time / settings.time
        spare = standing.seconds_left + MOST_OVERRUN * standing.budget
        if cost <= standing.seconds_left and at_worst <= spare:
            return Decision(advised, mends=True)
    return SPENT


def _sharpen(standing: Standing, wanted: float, least: float) -> Decision:
    """More of the same: `wanted` times the work if the budget allows, and `least` at any rate."""
    settings = standing.settings
    # What one step cannot do is split so that the last, too, is worth a step of its own.
    growth = wanted if wanted <= MOST_GROWTH else min(MOST_GROWTH, math.sqrt(wanted))
    growth = max(growth, min(wanted, EXTENDED_UP_TO))
    fresh = min(growth, standing.affordable)
    is_full = fresh > 2 and fresh * settings.realizations > MOST_RUNS
    is_retrained = fresh >= RETRAINED_FROM and fresh * standing.seconds >= standing.retrained_from
    if fresh >= EXTENDED_UP_TO or is_full or is_retrained:
        grown = settings.grown(fresh, fresh * standing.seconds, standing.noise)
        # The limits on time and size may keep it from growing as it should.
        if LEAST_GROWTH * standing.seconds <= standing.cost(grown) <= standing.seconds_left:
            return Decision(grown)
    return _extended(standing, growth, least)


def _extended(standing: Standing, wanted: float, least: float) -> Decision:
    """The same step with more realizations. What it has done need not be paid for again."""
    settings = standing.settings
    affordable = (standing.seconds_left + standing.seconds_done) / standing.seconds
    growth = min(max(wanted, 1.0), affordable)
    more = settings._replace(realizations=math.floor(growth * settings.realizations))
    if growth < max(least, 1.0) or standing.cost(more) <= standing.seconds_done:
        return SPENT
    return Decision(more, extends=True)

"""The time, sizes and realizations that `error:` chooses for one s. docs/error.md tells the rule.

The variance of ψ falls as 1 / (time × size × realizations), and so as 1 / work, whichever of them
grows. More time and larger sizes also lower the bias, and more realizations fill more ranks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpiclone.campaign.effort import Pace
from mpiclone.post.doubts import Doubt
from mpiclone.reading import limits
from mpiclone.study import Study

LADDER = (1 / 16, 1 / 6.25, 1 / 2.5, 1)  # the sizes, as shares of the largest
FIRST_SIZE, FIRST_GUIDED_SIZE = 128, 64  # a guide leaves far less bias to remove
LARGEST_SIZE = 2**17
FEWEST_RUNS = 32
ENOUGH_RUNS = 1024  # at each size, to fill 256 ranks with a single s
MOST_RUNS = 8192  # to which a step is extended
TASK_SECONDS = 0.1  # a step gets more realizations before it gets longer tasks than this

FIRST_SWEEPS, FEWEST_SWEEPS = 30, 5  # in a sweep, each open move fires once
FIRST_MEMORIES = 40
FIRST_SECONDS = 0.1  # a first step that is cheaper than this is made longer
FIRST_SHARE = 0.03  # of the budget; one that is dearer is made shorter


class Settings(NamedTuple):
    time: float
    clones: tuple[int, ...]
    realizations: int
    interval: float | None = None

    @property
    def clone_time(self) -> float:
        """The work goes with this."""
        return self.time * sum(self.clones) * self.realizations

    def __str__(self) -> str:
        return f"T = {self.time:g}, N_c ≤ {self.clones[-1]:,}, R = {self.realizations:,}"

    def scaled(self, longer: float, larger: float) -> "Settings":
        time = self.time if longer == 1 else min(_round(self.time * longer), limits.TIME)
        if self.interval:
            time = min(time, max(self.time, self.interval * limits.INTERVALS))
        largest = min(round(_round(self.clones[-1] * larger)), LARGEST_SIZE)
        grown = larger > 1 and largest > self.clones[-1]
        return self._replace(time=time, clones=ladder(largest) if grown else self.clones)

    def for_work(self, clone_time: float, fewest: int) -> "Settings":
        """With the realizations that make up this much work."""
        runs = math.floor(self.realizations * clone_time / self.clone_time)
        return self._replace(realizations=min(max(runs, fewest), max(MOST_RUNS, fewest)))


def ladder(largest: int) -> tuple[int, ...]:
    return tuple(round(largest * share) for share in LADDER)


def first(study: Study, pace: Pace) -> Settings:
    """A cheap first look."""
    assert study.budget is not None
    sweep = pace.moves / pace.jump_rate
    size = FIRST_GUIDED_SIZE if study.method == "guided" else FIRST_SIZE
    clones = study.clones if len(study.clones) >= len(LADDER) - 1 else ladder(size)
    settings = at_least(study, Settings(sweep, clones, FEWEST_RUNS, study.interval))
    second = 1 / (sum(settings.clones) * settings.realizations * pace.jump_rate * pace.jump_seconds)
    time = max(FIRST_SWEEPS * sweep, FIRST_MEMORIES * pace.memory, FIRST_SECONDS * second)
    time = max(min(time, FIRST_SHARE * study.budget * second), FEWEST_SWEEPS * sweep)
    return settings._replace(time=study.time or min(_round(time), limits.TIME))


def at_least(study: Study, settings: Settings) -> Settings:
    """What the config gives is the least that is used."""
    clones = settings.clones
    if study.clones and study.clones[-1] > clones[-1]:
        clones = ladder(study.clones[-1])
    return settings._replace(
        time=max(settings.time, study.time),
        clones=clones,
        realizations=max(settings.realizations, study.realizations),
    )


def advised(settings: Settings, doubts: Sequence[Doubt], share: float = 1.0) -> Settings:
    """As the verdict advises. A `share` below 1 takes the factors to that power."""
    remedies = [doubt.remedy for doubt in doubts]
    longer = max(1.0, *((remedy.time or 0) / settings.time for remedy in remedies))
    larger = max(1.0, *((remedy.clones or 0) / settings.clones[-1] for remedy in remedies))
    if longer > 1 and larger > 1:  # both in full would multiply the work by 16 or more
        share /= 2
    interval = min((r.interval for r in remedies if r.interval), default=settings.interval)
    return settings._replace(interval=interval).scaled(longer**share, larger**share)


def grown(settings: Settings, factor: float, seconds: float, time_share: float) -> Settings:
    """A step of `factor` times the work, which will take `seconds`.

    Of the growth that is left after the realizations, the time gets `time_share`.
    """
    longest = seconds * settings.clones[-1] / sum(settings.clones)
    runs = min(max(longest / TASK_SECONDS, 2 * FEWEST_RUNS), ENOUGH_RUNS)
    rest = max(factor * settings.realizations / runs, 1.0)
    larger = settings.scaled(1, rest ** (1 - time_share))
    longer = larger.scaled(max(1.0, rest * settings.clone_time / larger.clone_time), 1)
    return longer.for_work(factor * settings.clone_time, FEWEST_RUNS)


def _round(value: float) -> float:
    return float(f"{value:.2g}")

"""The time, sizes and realizations of one step under `error:`. docs/error.md tells the rule.

The variance of ψ falls as 1 / (time × size × realizations), and so as 1 / work, whichever of them
grows. More time and larger sizes also lower the bias, and more realizations fill more ranks.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from mpiclone.campaign.aim.effort import Pace
from mpiclone.post.doubts import Remedy
from mpiclone.reading import limits
from mpiclone.study import Study

# As shares of the largest. Four sizes fit a line in 1/N_c and a bend, and leave one to test them.
SIZES = (1 / 16, 1 / 6.25, 1 / 2.5, 1)
SMALLEST_SIZES = (2, 4, 8, 16)  # where those shares would go under two clones
LARGEST_SIZE = 2**17
FIRST_SIZE, FIRST_GUIDED_SIZE = 128, 64  # a guide leaves far less bias to remove
LEAST_RUNS = 32  # their scatter gives an error to 12%
ENOUGH_RUNS = 1024  # at each size, to fill 256 ranks with a single s
MOST_RUNS = 8192  # to which a step is extended
TASK_SECONDS = 0.5  # a step gets more realizations before it gets longer tasks than this
# A run tells the cost of one that is not much longer. Slow switches may change it beyond that.
MOST_LENGTHENING = 16.0
LEAST_LENGTHENING = 2.5  # of a new step toward the target

FIRST_SWEEPS, LEAST_SWEEPS = 30, 5  # in a sweep, each open move fires once
FIRST_MEMORIES = 40  # ten in each quarter of a run, so that the quarters are independent
FIRST_SECONDS = 0.1  # a first step that is cheaper than this is made longer
SOLVED_SECONDS = 0.3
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

    def as_grid(self, study: Study, s: float) -> Study:
        """The study with a fixed grid whose runs are this step's."""
        grid = {
            name: getattr(self, name) for name in ("time", "clones", "realizations", "interval")
        }
        return replace(study, s=(s,), error=None, budget=None, **grid)

    def at_least(self, study: Study) -> Self:
        """What the config gives is the least that is used."""
        larger = study.clones and study.clones[-1] > self.clones[-1]
        return self._replace(
            time=max(self.time, study.time),
            clones=sizes_up_to(max(study.clones[-1], 32)) if larger else self.clones,
            realizations=max(self.realizations, study.realizations),
        )

    def advised(self, remedies: Sequence[Remedy], power: float = 1.0) -> Self:
        """With the time, sizes and interval of the remedies. `power` applies to their factors."""
        longer = max(1.0, *((remedy.time or 0) / self.time for remedy in remedies))
        larger = max(1.0, *((remedy.clones or 0) / self.clones[-1] for remedy in remedies))
        if longer > 1 and larger > 1:  # both in full would multiply the work by 16 or more
            power /= 2
        interval = min((r.interval for r in remedies if r.interval), default=self.interval)
        longer = min(longer, MOST_LENGTHENING)
        return self._replace(interval=interval)._scaled(longer**power, larger**power)

    def grown(self, factor: float, seconds: float, noise: float) -> Self:
        """A step of `factor` times the work, which will take `seconds`.

        The time grows a little first, since more runs show a fainter transient. The realizations
        come next. Time and size share what is left, as both lower the bias. The time gets more of
        it where selection hardly acts, even at the smallest size. `noise` is as in `thinned`.
        """
        longest = seconds * self.clones[-1] / sum(self.clones)
        runs = min(max(longest / TASK_SECONDS, 2 * LEAST_RUNS), ENOUGH_RUNS)
        least = min(math.sqrt(factor), LEAST_LENGTHENING)
        rest = max(factor * self.realizations / runs, least)
        needed = math.sqrt(2 * noise * self.time * rest / self.clones[0])
        larger = self._scaled(1, min(max(rest**0.25, needed), math.sqrt(rest), rest / least))
        longer = larger._scaled(max(1.0, rest * self.clone_time / larger.clone_time), 1)
        return longer.for_work(factor * self.clone_time)

    def for_work(self, clone_time: float) -> Self:
        """With the realizations that make up this much work."""
        runs = math.floor(self.realizations * clone_time / self.clone_time)
        return self._replace(realizations=min(max(runs, LEAST_RUNS), MOST_RUNS))

    def thinned(self, noise: float, least: int) -> Self:
        """With smaller sizes, if even they leave the log growth of a run a variance under 1/2.

        Selection then hardly acts, and the work is better spent on time. `noise` is that variance
        for one clone and a unit of time. Sizes that had to be raised stay.
        """
        needed = max(2 * noise * self.time, least, SMALLEST_SIZES[-1])
        if not needed <= self.clones[-1] / 2 <= FIRST_GUIDED_SIZE / 2:
            return self
        return self._replace(clones=sizes_up_to(32) if needed > 16 else SMALLEST_SIZES)

    def shrunk(self, factor: float) -> Self:
        """With this share of the work. Realizations can be added later, and time cannot."""
        work = min(factor, 1.0) * self.clone_time
        fewer = self.for_work(work)
        return fewer.shortened(work / fewer.clone_time)

    def shortened(self, factor: float) -> Self:
        return self._scaled(factor, 1) if factor < 1 else self

    def _scaled(self, longer: float, larger: float) -> Self:
        time = self.time if longer == 1 else min(_round(self.time * longer), limits.TIME)
        if self.interval:
            time = min(time, max(self.time, self.interval * limits.INTERVALS))
        largest = min(round(_round(self.clones[-1] * larger)), LARGEST_SIZE)
        sizes = sizes_up_to(largest)
        grown = larger > 1 and sizes[-1] > self.clones[-1]
        return self._replace(time=time, clones=sizes if grown else self.clones)


def sizes_up_to(largest: int) -> tuple[int, ...]:
    is_small = largest * SIZES[0] < SMALLEST_SIZES[0]
    return SMALLEST_SIZES if is_small else tuple(round(largest * share) for share in SIZES)


def first_look(study: Study, s: float, pace: Pace, is_solved: bool = False) -> Settings:
    """A cheap step, long enough for every move to fire and the growth rate to forget itself.

    A model that was solved needs its runs only for the paper's estimators and its trajectories.
    """
    assert study.budget is not None
    sweep = pace.moves / pace.jump_rate
    size = FIRST_GUIDED_SIZE if study.method == "guided" else FIRST_SIZE
    clones = SMALLEST_SIZES if s == 0 else sizes_up_to(size)  # at s = 0 there is no bias
    clones = study.clones if len(study.clones) >= len(SIZES) - 1 else clones
    settings = Settings(sweep, clones, LEAST_RUNS, study.interval).at_least(study)
    second = 1 / (sum(settings.clones) * settings.realizations * pace.seconds(study.interval))
    most = SOLVED_SECONDS if is_solved and study.method == "guided" else FIRST_SHARE * study.budget
    time = max(FIRST_SWEEPS * sweep, FIRST_MEMORIES * pace.memory, FIRST_SECONDS * second)
    time = max(min(time, most * second), LEAST_SWEEPS * sweep)
    return settings._replace(time=study.time or min(_round(time), limits.TIME))


def _round(value: float) -> float:
    return float(f"{value:.2g}")

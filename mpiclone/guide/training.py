"""Rounds of sampling and fitting, and the trial that says how good a guide has become."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.guide import fits
from mpiclone.guide.record import Guide, Role
from mpiclone.guide.sampling import CLONES, Population, Sample
from mpiclone.models.coordinates import Symmetry
from mpiclone.models.guidance import Curved, Family, Guided, log_h, near
from mpiclone.models.states import Floats, States
from mpiclone.phases.freedom import Freedom
from mpiclone.phases.summary import Course
from mpiclone.phases.symmetry import Symmetries, Twins

_LOOK_JUMPS, _LOOK_SWEEPS = 4.0, 1 / 16  # of a clone between two looks, at the least
# A guide that holds the clones still has no noise, and is wrong. None may slow them by more.
_STILLEST = 0.01
_WIDEST_SPREAD = 1.5  # of E after a step, over that before
_SHARES = (1, 0.3, 0.1, 0.03)  # of a step, that are tried in turn
_PROBES, _PROBED_INTEGERS = 1024, 2**18  # at the most. A large state averages over itself.
_NEWTON_STEPS = 20
_BATCHES = 8  # of a trial's looks at the least, whose scatter gives its errors
_BRIEF_SWEEPS = 10  # a trial of fewer is worth one look
_STEADY = 0.95  # the correlation with time of a count that drifts
_AHEAD = 32  # steps of half a trial, for which a drift is followed on
_BATCH_MEMORIES = 10  # a batch of this length lacks a tenth of its variance
_FLOP_SECONDS, _ENTRY_SECONDS, _LOOK_SECONDS = 2e-11, 3e-8, 5e-4  # nominal costs of a fit


class Round(NamedTuple):
    """A run under the present guide, and then a fit."""

    looks: int  # at the population
    seconds: float  # nominal, of the whole run
    slow_modes: bool = False  # whether the fit may be by temporal differences
    sweeps: float = 0.0  # if not 0, it begins at the start again, and lasts so many at the most


# Without a guide a population may leave a phase long before its guide is learned. So the first
# runs are short, and stay near the start. Least variance is the steadier fit, and goes first.
_NEAR_THE_START = [Round(12, 0.01, sweeps=sweeps) for sweeps in (1, 1, 2, 4, 8)]
FROM_NOTHING = [*_NEAR_THE_START, Round(16, 0.01), *[Round(32, 0.03, slow_modes=True)] * 3]


class Training:
    def __init__(
        self,
        family: Family,
        theta: Floats,
        population: Population,
        symmetries: Symmetries,
        freedom: Freedom,
        patience: float,
    ) -> None:
        self._symmetries, self._freedom, self._patience = symmetries, freedom, patience
        self.family, self.population, self.s = family, population, population.s
        self.theta, self.guided = theta, family.guided(theta)
        self._plain = family.guided(0 * theta)
        self.visited: Sequence[Symmetry] = ()  # the maps between the sides that the clones visit
        self.bridge: Symmetry | None = None  # and one to a side that they should

    @property
    def seconds(self) -> float:
        return self.population.seconds

    def stretch(self, seconds: float, sweeps: float) -> float:
        """The factor on these seconds that they need to last so many sweeps, if it may be had."""
        return float(np.clip(sweeps * self._sweep_seconds() / seconds, 1, self._patience))

    def sample(self, looks: int, seconds: float, least_looks: int = _BATCHES) -> Sample:
        """As long a run as the seconds allow, since its length decides which modes it can show."""
        population, cost = self.population, self._jump_seconds() * CLONES
        apart = jumps_between_looks(population.states)
        looks = max(min(looks, int(seconds / (cost * apart))), least_looks)
        jumps = max(seconds / (cost * looks), _LOOK_JUMPS)
        sample = population.sample(self.guided, looks, jumps)
        population.seconds += cost * sample.jumps.sum() + _LOOK_SECONDS * looks
        return sample

    def follow(self, rounds: Sequence[Round], start: States) -> None:
        for each in rounds:
            seconds = each.seconds
            if each.sweeps:
                self.population.restart(start)
                seconds = min(seconds, each.sweeps * self._sweep_seconds())
            self.fit(self.sample(each.looks, seconds), each.slow_modes)

    def twins(self, sample: Sample) -> Twins:
        """The fits from now on are balanced over the sides that this sample shows."""
        twins = self._symmetries.twins(sample.states)
        self.visited = max(twins.visited, self.visited, key=len)
        return twins

    def return_to(self, theta: Floats, states: States) -> None:
        self.theta, self.guided = theta, self.family.guided(theta)
        self.population.restart(states)

    def moved(self, family: Family, theta: Floats, states: States) -> "Training":
        """The same population and its account, from these states and under another guide."""
        self.population.restart(states)
        return Training(
            family, theta, self.population, self._symmetries, self._freedom, self._patience
        )

    def nearest_in(
        self, family: Family, theta: Floats, looks: States, image: Symmetry | None = None
    ) -> "Training":
        """Under that guide of another family which is nearest to θ's, or to the sum of θ's and its
        image."""
        states = looks.reshape(-1, looks.shape[-1])
        target = log_h(self.family, theta, states)
        if image:
            target = np.tile(np.logaddexp(target, log_h(self.family, theta, image(states))), 2)
            states = np.concatenate([states, image(states)])
        training = self.moved(family, fits.regression(family, states, target), looks[-1])
        training.visited, training.bridge = self.visited, image
        training._count_fit(len(states))
        return training

    def fit(self, sample: Sample, slow_modes: bool, share: float = 1.0) -> None:
        family = near(self.family, self.theta)
        states = sample.states.reshape(-1, sample.states.shape[-1])
        states = self._balanced(states)
        probes = states[:: max(-(-len(states) // _PROBES), -(-states.size // _PROBED_INTEGERS))]
        if self._solve(probes):
            return
        if slow_modes:
            step = fits.temporal_difference(
                family, self.guided, self.theta, self.s, states, sample.duration.sum()
            )
        else:
            step = fits.least_variance(family, self.guided, self.theta, self.s, states)
        step = fits.within_reach(family, self.guided, self.theta, step, self.s, states)
        if not np.isfinite(step).all():
            raise FloatingPointError
        self._take(share * step, probes)
        self._count_fit(len(states))

    def _solve(self, states: States) -> bool:
        """Whether the family holds the exact guide. It is then found on these states alone."""
        for done in range(_NEWTON_STEPS):
            family, theta = near(self.family, self.theta), self.theta
            if (step := fits.exact_step(family, self.guided, self.s, states)) is not None:
                self._take(
                    fits.within_reach(family, self.guided, theta, step, self.s, states), states
                )
            if self.theta is theta:
                return done > 0
        return True

    def _balanced(self, states: States) -> States:
        """With as many on each side of a symmetry. A fit to one side would wall the other off."""
        states, sides = states.copy(), 1 + len(self.visited)
        for k, symmetry in enumerate(self.visited, 1):
            states[k::sides] = symmetry(states[k::sides])
        return np.concatenate([states, self.bridge(states)]) if self.bridge else states

    def _jump_seconds(self) -> float:
        if not isinstance(self.family, Curved):
            return self.family.jump_seconds
        moves = np.count_nonzero(self.guided.respond(self.s, self.population.states).rates) / CLONES
        return self.family.jump_seconds + self.family.move_seconds * float(moves)

    def _sweep_seconds(self) -> float:
        """For each clone to make a jump for each of its integers."""
        return self.population.states.size * self._jump_seconds()

    def _count_fit(self, states: int) -> None:
        size = min(self.family.size, 1000)
        entries = size + self.population.states.shape[1]
        self.population.seconds += states * (entries * _ENTRY_SECONDS + size**2 * _FLOP_SECONDS)

    def _take(self, step: Floats, probes: States) -> None:
        """A long step along a slow mode can wall the clones in, where they would look settled and
        grow too slowly. It shows first as a wider spread of E, and is then cut back."""
        spread, escape = self._spread(self.guided, probes), self._escape(self._plain)
        for share in _SHARES:
            guided = self.family.guided(theta := self.theta + share * step)
            mild = self._spread(guided, probes) <= _WIDEST_SPREAD * spread
            if mild and self._escape(guided) >= _STILLEST * escape:
                self.theta, self.guided = theta, guided
                return

    def _spread(self, guided: Guided, probes: States) -> float:
        return float(guided.respond(self.s, probes).growth.std())

    def _escape(self, guided: Guided) -> float:
        return float(np.abs(guided.respond(self.s, self.population.states).rates).sum())

    def judged(self, sample: Sample, family: int) -> Guide:
        """The present guide, by a sample that was drawn under it."""
        duration, memory = sample.duration.sum(), _memory(sample)
        batches = int(
            np.clip(duration / (_BATCH_MEMORIES * memory), _BATCHES, len(sample.duration))
        )
        growth, growth_error = _rate(sample.log_growth, sample.duration, batches)
        mean, mean_error = _rate(sample.observed, sample.duration, batches)
        jump_rate = sample.jumps.sum() / duration
        some = sample.states[:: -(-len(sample.states) // _BATCHES**2), :: CLONES // _BATCHES]
        summaries = self._symmetries.summarise(some.reshape(-1, some.shape[2]))
        course = Course.of(summaries.reshape(*some.shape[:2], -1))
        is_settled = course.has_settled(self._freedom.coordinates)
        leak = self._leak(sample, is_carried=is_settled and not course.has_settled())
        unevenness = self._spread(self.guided, some.reshape(-1, some.shape[2]))
        # The batches of so short a trial share its slow modes, and scatter too little.
        brevity = min(_BRIEF_SWEEPS * some.shape[2] / max(sample.jumps.sum(), 1.0), 1.0) ** 2
        return Guide(
            role=Role.PHASE,
            family=family,
            features=self.family.name if self.theta.any() else "none",
            theta=self.theta,
            starts=np.concatenate(sample.states[len(sample.states) // 2 :]),
            interval=self.population.interval,
            growth=growth - leak,
            growth_error=max(growth_error, brevity * unevenness / math.sqrt(CLONES)),
            noise=growth_error**2 * duration * CLONES,
            mean=mean,
            mean_error=mean_error,
            jump_rate=jump_rate,
            memory=memory,
            jump_seconds=self._jump_seconds(),
            seconds=self.seconds,
            unsettled=not is_settled,
            unevenness=unevenness,
            leak=leak,
        )

    def drifting(self, sample: Sample) -> dict[int, int]:
        """The integers that are on their way for ever, and which way."""
        found, time = {}, sample.duration.cumsum()
        for place, way in self._freedom.integers:
            path = way * sample.states[..., place].mean(axis=1)
            if np.ptp(path) and np.corrcoef(time, path)[0, 1] > _STEADY:
                found[place] = way
        return found

    def _leak(self, sample: Sample, is_carried: bool) -> float:
        """How fast ln h changes along a drift that never ends, here or where the runs will come.

        The growth is off by about that.
        """
        if not ((places := list(self.drifting(sample))) or is_carried):
            return 0.0
        (first, last), duration = sample.states[[0, -1]], sample.duration[1:].sum()
        step = np.zeros(last.shape[1])
        step[places] = (last - first).mean(axis=0)[places] / 2
        ahead = (last + (k * step).round().astype(last.dtype) for k in range(1, _AHEAD))
        levels = [log_h(self.family, self.theta, each).mean() for each in (first, last, *ahead)]
        so_far, *later = np.abs(np.diff(levels))
        return float(max(so_far, 2 * max(later), 1e-300) / duration)


def jumps_between_looks(states: States) -> float:
    """The fewest that a clone makes."""
    return float(max(_LOOK_JUMPS, _LOOK_SWEEPS * states.shape[1]))


def _rate(gains: Floats, durations: Floats, batches: int) -> tuple[float, float]:
    """The rate of a sum, and its error from the scatter between long batches."""
    starts = np.arange(batches) * len(gains) // batches
    gain, duration = np.add.reduceat(gains, starts), np.add.reduceat(durations, starts)
    rate = gain.sum() / duration.sum()
    return rate, math.sqrt(
        np.sum((gain - rate * duration) ** 2) * batches / (batches - 1)
    ) / duration.sum()


def _memory(sample: Sample) -> float:
    """From how alike the growth rates of successive looks are: ρ = exp(−pause / memory)."""
    rates = sample.log_growth / sample.duration
    rates = rates - rates.mean()
    alike = rates[1:] @ rates[:-1] / (rates @ rates or 1.0)
    return sample.duration.mean() / -math.log(np.clip(alike, 0.05, 0.99))

"""The ways to a better guide for a phase that has one: more fits, other features, or a bridge.

A bridge is a guide that a symmetry leaves unchanged, under which the clones cross between twins.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpiclone.engines.collectors.sums import Mean
from mpiclone.engines.engine import Engine, Flag
from mpiclone.guide import drifts, walls
from mpiclone.guide.choice import SIGMAS, better, is_faster
from mpiclone.guide.polishing import LOOKS, Effort, polish
from mpiclone.guide.record import Guide
from mpiclone.guide.sampling import BREAKDOWNS, CLONES, Population, Sample
from mpiclone.guide.training import FROM_NOTHING, Training
from mpiclone.models.coordinates import Symmetry
from mpiclone.models.guidance import Curved, Family, Nested, Untied, log_h
from mpiclone.models.protocol import Model
from mpiclone.models.states import Floats, States
from mpiclone.phases.freedom import Freedom
from mpiclone.phases.symmetry import Symmetries, Twins

_IMAGE_STATES = 128
_EXACT = 1e-7  # of the growth
_FAR_BETTER = 4.0  # in the spread of E


class Trained(NamedTuple):
    guide: Guide
    training: Training
    sample: Sample  # the last
    twins: Twins


class Trainer:
    """It carries its machine code, and can be sent to any rank."""

    def __init__(self, model: Model, families: Sequence[Family], patience: float = 1.0) -> None:
        """`patience` is the most by which a large model may stretch the seconds of a training."""
        self.space, self.symmetries = model.space().prepare(), Symmetries.of(model)
        self._freedom, self._patience = Freedom.of(model), patience
        # Counts that may drift are held and released one by one.
        is_ring = self.symmetries.has_shift and not self._freedom.integers
        self.families = [
            each.tied() if is_ring and isinstance(each, Untied) else each for each in families
        ]
        self.wider = {
            each.narrower: k for k, each in enumerate(families) if isinstance(each, Nested)
        }
        self.basic = [k for k in range(len(families)) if k not in self.wider.values()]
        self.linear = [k for k in self.basic if not isinstance(families[k], Curved)]
        plain = families[0].guided(np.zeros(families[0].size))
        self._engine = Engine(plain, "interval", [Mean(plain.has_b)])

    def begin(
        self, s: float, family: int, theta: Floats, states: States, stream: str, stop: Flag
    ) -> Training:
        population, chosen = (
            Population(self._engine, s, states, stream, stop),
            self.families[family],
        )
        theta = np.pad(theta, (0, chosen.size))[: chosen.size]
        return Training(chosen, theta, population, self.symmetries, self._freedom, self._patience)

    def polished(self, training: Training, guide: Guide, effort: Effort) -> Trained:
        kept, sample = polish(training, guide, effort, self.space)
        twins = training.twins(sample)
        by_images = _shift_by_images(training, kept, twins.unvisited)
        tunnelling = max(_tunnelling(twins.apart, kept.memory), by_images) * kept.needs_check
        kept = kept._replace(role=guide.role, has_twins=twins.exist, tunnelling=tunnelling)
        return Trained(kept, training, sample, twins)

    def widened(self, guide: Guide) -> Guide:
        """The same guide in the family that adds to its own, if there is one."""
        number = self.wider.get(guide.family, guide.family)
        if number == guide.family or not isinstance(family := self.families[number], Nested):
            return guide
        return guide._replace(family=number, theta=family.holding(guide.theta))

    def enriched(self, trained: Trained, effort: Effort) -> Trained:
        """The best that the richer families make of a guide that stays poor."""
        for family in self.basic[trained.guide.family + 1 :]:
            if not trained.guide.is_good and self.may_serve(family, trained.guide.starts):
                trained = self._better(self.in_family(trained, family, effort), trained)
        if trained.guide.is_held_back():
            trained = self._better(self.bridged(trained, effort), trained)
        return trained

    def restarted(self, trained: Trained, states: States, effort: Effort, stop: Flag) -> Trained:
        """From these states, if its guide then grows faster.

        An early, poor step can leave a defect in the state, which a good guide keeps for ever.
        """
        guide, old = trained.guide, trained.training
        training = self.begin(old.s, guide.family, guide.theta, states, "restart", stop)
        training.visited, training.bridge = old.visited, old.bridge
        training.population.seconds = old.seconds
        half = CLONES * trained.sample.jumps.sum() * guide.jump_seconds / 2
        with suppress(*BREAKDOWNS):
            training.sample(LOOKS // 4, half)
            sample = training.sample(LOOKS // 2, half)
            trial = training.judged(sample, guide.family)
            # A false alarm costs only a training, so even a brief trial is taken at its word.
            if is_faster(_by_scatter(trial, sample), _by_scatter(guide, trained.sample)):
                again = self.polished(training, guide, effort)
                trained = trained if is_faster(guide, again.guide) else again
        old.population.seconds = training.seconds
        return trained

    def released(self, trained: Trained, tries_all: bool = False) -> Trained:
        """With h flat along every drift. `tries_all` also tries each count the other way."""
        guide, training, free = trained.guide, trained.training, self._freedom.integers
        loose = training.drifting(trained.sample)
        with suppress(*BREAKDOWNS):
            if guide.theta.any():
                guide = drifts.flattened(training, guide, loose)
            if tries_all and training.s != 0:
                guide = drifts.each_way(training, guide, loose, free, self.space)
        return trained._replace(guide=guide)

    def opened(self, trained: Trained) -> Guide:
        """The last step of a training, since further fits could build the walls again."""
        if trained.guide.needs_check and not (trained.guide.unsettled or trained.guide.leak):
            with suppress(*BREAKDOWNS):
                return walls.opened(trained.training, trained.guide)
        return trained.guide

    def is_exact_on(self, s: float, guide: Guide, states: States) -> bool:
        if self._freedom.integers or s == 0:
            return False
        return bool(np.abs(self._misfits(s, guide, states)).max() <= _EXACT * abs(guide.growth))

    def borrowing(self, s: float, guide: Guide, best: Guide) -> Guide:
        """With the best guide's θ, if that is far better on this one's own states.

        A poor guide can hold together what is no phase, and nothing then limits its growth.
        """
        misfit = np.sqrt(np.mean(self._misfits(s, best, guide.starts) ** 2))
        if best.unsettled or not _FAR_BETTER * misfit < guide.unevenness:
            return guide
        return guide._replace(family=best.family, theta=best.theta, slow_modes=best.slow_modes)

    def _misfits(self, s: float, guide: Guide, states: States) -> Floats:
        """E less the guide's growth."""
        family = self.families[guide.family]
        with suppress(*BREAKDOWNS), np.errstate(all="ignore"):
            guided = family.guided(guide.theta[: family.size])
            return guided.respond(s, states).growth - guide.growth
        return np.full(len(states), np.inf)

    def may_serve(self, number: int, states: States) -> bool:
        family = self.families[number]
        return not isinstance(family, Curved) or family.suits(states)

    def in_family(self, trained: Trained, number: int, effort: Effort) -> Trained | None:
        family, old, states = self.families[number], trained.training, trained.sample.states
        guide = trained.guide._replace(family=number, slow_modes=True)
        with suppress(*BREAKDOWNS):
            if isinstance(family, Curved):
                training = old.moved(family, family.beginning(states[-1, 0]), states[-1, :1])
                training.follow(FROM_NOTHING, states[-1, :1])
            else:
                training = old.nearest_in(family, trained.guide.theta, states)
            return self.polished(training, guide, effort)
        return None

    def bridged(self, trained: Trained, effort: Effort) -> Trained | None:
        number, image = self.linear[-1], trained.twins.image
        guide, states = (
            trained.guide._replace(family=number, slow_modes=True),
            trained.sample.states,
        )
        with suppress(*BREAKDOWNS):
            training = trained.training.nearest_in(
                self.families[number], guide.theta, states, image
            )
            return self.polished(training, guide, effort._replace(is_thrifty=False))
        return None

    def _better(self, new: Trained | None, old: Trained) -> Trained:
        return new if new and better(new.guide, old.guide) else old


def _by_scatter(guide: Guide, sample: Sample) -> Guide:
    """Without the allowance in its error for a trial of few sweeps."""
    return guide._replace(growth_error=math.sqrt(guide.noise / (CLONES * sample.duration.sum())))


def _shift_by_images(training: Training, guide: Guide, maps: Sequence[Symmetry]) -> float:
    """What twins add to ψ if the guide is right about them, and only pins its clones to one.

    The true h is the sum of the guide's and its images. Under that sum, E is the mean of E(g C)
    over the maps g, with the weights h(g C).
    """
    if not maps:
        return 0.0
    states = guide.starts[:: -(-len(guide.starts) // _IMAGE_STATES)]
    guided, every = training.family.guided(guide.theta), [states, *(g(states) for g in maps)]
    levels = np.array([log_h(training.family, guide.theta, each) for each in every])
    growth = np.array([guided.respond(training.s, each).growth for each in every])
    shares = np.exp(levels - np.logaddexp.reduce(levels, axis=0))
    shifts = np.nansum(shares * (growth - growth[0]), axis=0)
    return max(abs(shifts.mean()) - SIGMAS * shifts.std() / math.sqrt(shifts.size), 0.0)


def _tunnelling(apart: float, memory: float) -> float:
    """The most that twins may add to ψ: a rate of attempts, times the chance of getting halfway.

    Within a phase the order parameter has one peak, and a log-concave distribution has at most
    exp(1 − k) of its weight beyond k spreads.
    """
    return math.exp(1 - apart) / memory

"""The tasks that learn guides from samples, for a model that is too large for a table.

No one recipe wins everywhere, so each candidate has its own: a family of features and a start, or a
neighbour's guide. The best for each phase is then trained further.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from mpiclone.engines.engine import Flag
from mpiclone.exact.eigenvectors import one_thread
from mpiclone.exact.region import Regions
from mpiclone.exact.subset import Subset, grow
from mpiclone.guide import fits
from mpiclone.guide.choice import (
    BRANCHES,
    TRAINED_PHASES,
    are_alike,
    best_round,
    finalists,
    has_fallen,
    is_close,
)
from mpiclone.guide.leaps import Leaps
from mpiclone.guide.miniature import Miniature
from mpiclone.guide.polishing import Effort
from mpiclone.guide.record import Guide, Role, row_dtype
from mpiclone.guide.refining import refined
from mpiclone.guide.sampling import BREAKDOWNS, Stopped
from mpiclone.guide.trainer import Trainer
from mpiclone.guide.training import FROM_NOTHING, Round, Training
from mpiclone.models.guidance import Family
from mpiclone.models.protocol import Model
from mpiclone.models.states import Floats, States
from mpiclone.phases.found import KEPT, Found, Phase

RECIPES = 2
OWN_CANDIDATES = 1 + RECIPES * (1 + KEPT)  # h = 1, then each start with each recipe
CANDIDATES = OWN_CANDIDATES + 2 * (BRANCHES - 1)  # and the phases of a neighbour on either side
FINALISTS = TRAINED_PHASES + 1  # and a check of the first
STARTS, FINAL_STARTS = 32, 256  # states that are kept with a candidate, and with a trained guide
_STARTS_BYTES = 2**19

_FROM_SUBSET = [Round(32, 0.02)] * 2 + [Round(32, 0.04, slow_modes=True)] * 3
_FROM_NEIGHBOUR = [Round(32, 0.03, slow_modes=True)] * 2
_TRIAL = 32, 0.08
_SUBSET_STATES, _REGRESSED_STATES = 4096, 1500
# A subset holds its phase well if its bound is within this share of the first one's growth.
_NEAR = 1.5
_USUAL_BUDGET = 60.0  # for which the seconds here are meant
_POLISH_SECONDS = {Role.PHASE: 2.4, Role.LOWER_PHASE: 0.5, Role.CHECK: 0.4}  # in each family
_SHARE_AT_FIRST = 0.4  # of that, where richer features wait, or a neighbour has done the work


class Neighbours(NamedTuple):
    """What was learned at a smaller and a larger s."""

    guides: Sequence[Guide] = ()
    tried: Sequence[Phase] = ()  # the phases that their searches had found


class Grounds(NamedTuple):
    """What the search found at this s."""

    phases: Sequence[Phase] = ()
    is_solved: bool = False

    def origins(self, candidate: Guide) -> States:
        """Its own states, and as many copies of the search's state from which it was fitted."""
        start = (candidate.number - 1) // RECIPES
        if candidate.number >= OWN_CANDIDATES or not 0 < start <= len(self.phases):
            return candidate.starts
        ground = np.broadcast_to(self.phases[start - 1].state, candidate.starts.shape)
        return np.concatenate([candidate.starts, ground])


_UNSEARCHED = Grounds()


class Learner:
    """The kinds of task. Each gives a guide, or None after a stop.

    It is made on one rank, with all the machine code that they need, and sent to the others.
    """

    def __init__(self, model: Model, families: Sequence[Family], budget: float) -> None:
        self._trainer = Trainer(model, families, patience=max(budget / _USUAL_BUDGET, 1.0))
        self._summarise = self._trainer.symmetries.summarise
        self._regions, initial = Regions(self._trainer.space, model.period), model.space().initial
        size, self._initial = max(family.size for family in families), initial
        starts = min(max(_STARTS_BYTES // initial.nbytes, STARTS), FINAL_STARTS)
        self._leaps = Leaps.of(model, self._trainer.space)
        self._miniature = Miniature.of(model)
        self.candidate_dtype = row_dtype(size, STARTS, initial)
        self.dtype = row_dtype(size, starts, initial)

    def candidate(
        self, s: float, index: int, found: Found, neighbours: Neighbours, stop: Flag
    ) -> Guide | None:
        if index == 0:
            return _attempt(lambda: self._learn(s, 0, self._initial, [], stop))
        if index >= OWN_CANDIDATES:
            offered = [] if found.rising else neighbours.guides[index - OWN_CANDIDATES :]
            return (
                _attempt(lambda: self._inherit(s, index, offered[0], stop)) if offered else Guide()
            )
        start, recipe = divmod(index - 1, RECIPES)
        phase = found.phases[start - 1] if 0 < start <= len(found.phases) else None
        # Where the model was solved, its one phase is known. At s = 0 there is nothing to fit.
        is_idle = found.rising or (start and not phase) or (found.closed and not phase)
        if is_idle or (s == 0 and (recipe or not phase)):
            return Guide()
        if self._leaps and (start, recipe) == (0, 1):
            return _attempt(partial(self._without_leaps, s, self._leaps, stop))
        if self._miniature and (start, recipe) == (0, 1) and not neighbours.guides:
            return _attempt(partial(self._from_miniature, s, self._miniature, stop))
        if s == 0 and phase:
            return _attempt(lambda: self._learn(s, 0, phase.state, [], stop))
        # What the neighbours have tried needs no second try, but for the likeliest phase.
        is_tried = not phase or any(map(phase.is_like, neighbours.tried))
        if neighbours.guides and is_tried and (start, recipe) != (1, 0):
            return Guide()

        best = found.phases[0].likely if found.phases else math.nan
        from_subset = bool(phase and phase.bound > best - _NEAR * abs(best))
        state = phase.state if phase else self._initial
        # Two families make two recipes. A single one is tried with and without its slow modes.
        families = min(len(self._trainer.linear), RECIPES)
        # A phase that may be the highest gets both recipes. Any other gets the richer.
        is_likely = start == 1 or bool(phase and from_subset and phase.hoped >= best)
        if not is_likely and recipe != (families > 1 and start > 0):
            return Guide()
        rounds = _FROM_SUBSET if from_subset else FROM_NOTHING
        rounds = [
            each._replace(slow_modes=each.slow_modes and recipe < families) for each in rounds
        ]
        own = found if from_subset else None
        return _attempt(lambda: self._learn(s, recipe % families, state, rounds, stop, own))

    def finalist(
        self,
        s: float,
        index: int,
        candidates: Sequence[Guide],
        stop: Flag,
        grounds: Grounds = _UNSEARCHED,
    ) -> Guide | None:
        """Where the search has solved the model, no answer rests on the guide."""
        chosen = finalists(s, candidates, self._summarise)
        if not chosen:  # every fit failed, and so did the run without a guide
            return Guide() if index else Guide(Role.PHASE, family=0, starts=self._initial[None])
        if index >= len(chosen):
            return Guide()
        guide = chosen[index]._replace(seconds=0.0)
        if grounds.is_solved:
            return guide
        trained = _attempt(lambda: self._train(s, index, guide, chosen[0], grounds, stop))
        if trained is None or not trained.runs:
            return trained and guide
        is_rival = index > 0 and guide.role == Role.PHASE and guide.is_fair
        is_known = is_rival and are_alike(trained, chosen[0], self._summarise)
        if is_known and has_fallen(guide, trained, self._summarise):
            return guide._replace(seconds=trained.seconds)
        return trained

    def without_transients(self, s: float, trained: Sequence[Guide]) -> list[Guide]:
        """Without the unsettled guides on whose states a settled one is exact.

        Nothing there can grow faster than that one, unless a count may drift for ever.
        """
        settled = [guide for guide in trained if guide.runs and not guide.unsettled]

        def is_transient(guide: Guide) -> bool:
            return any(self._trainer.is_exact_on(s, other, guide.starts) for other in settled)

        return [Guide() if g.runs and g.unsettled and is_transient(g) else g for g in trained]

    def refined(
        self, s: float, index: int, guide: Guide, name: str, seconds: float, stop: Flag
    ) -> Guide | None:
        """One of the tasks that `name` stands for."""
        return _attempt(lambda: refined(self._trainer, s, guide, name, index, seconds, stop))

    def _learn(
        self,
        s: float,
        number: int,
        start: States,
        rounds: Sequence[Round],
        stop: Flag,
        found: Found | None = None,
    ) -> Guide:
        """With `found`, the start is the ground of one of its phases, and gets a subset."""
        family, slow_modes = self._trainer.families[number], any(r.slow_modes for r in rounds)
        theta, states = np.zeros(0), start[None]
        if subset := grow(self._regions, s, states, _SUBSET_STATES) if found else None:
            theta = _regressed(family, subset)
            states = typical(subset.states, subset.weight, STARTS)
        stream = f"candidate {number} {slow_modes} {len(rounds)} {states.sum()}"
        training = self._trainer.begin(s, number, theta, states, stream, stop)
        # Where the subset holds nearly all the weight, no fit to samples can match its regression.
        tried = [training.judged(training.sample(*_TRIAL), number)] if subset else []
        training.follow(rounds, states)
        last = _trial(training, number)
        kept = best_round([*tried, last], subset.bound if subset else -math.inf)
        is_known = found and any(phase.holds(None, last.jump_rate) for phase in found.phases)
        if tried and is_known and has_fallen(tried[0], last, self._summarise):
            kept = tried[0]
        return kept._replace(slow_modes=slow_modes, seconds=training.seconds)

    def _without_leaps(self, s: float, leaps: Leaps, stop: Flag) -> Guide:
        if (theta := leaps.theta(self._trainer.families[0], s)) is None:
            return Guide()
        training = self._trainer.begin(s, 0, theta, self._initial[None], "leaps", stop)
        return _trial(training, 0)._replace(slow_modes=True)

    def _from_miniature(self, s: float, miniature: Miniature, stop: Flag) -> Guide:
        small = miniature.learned(s, stop)
        training = self._trainer.begin(s, 0, small.theta, self._initial[None], "miniature", stop)
        training.population.seconds += small.seconds
        return _trial(training, 0)._replace(slow_modes=True)

    def _inherit(self, s: float, index: int, guide: Guide, stop: Flag) -> Guide:
        stream = f"candidate {index}"
        training = self._trainer.begin(s, guide.family, guide.theta, guide.starts, stream, stop)
        training.follow(_FROM_NEIGHBOUR, guide.starts)
        return _trial(training, guide.family)._replace(slow_modes=True, inherited=True)

    def _train(
        self, s: float, index: int, guide: Guide, best: Guide, grounds: Grounds, stop: Flag
    ) -> Guide:
        trainer, seconds = self._trainer, _POLISH_SECONDS[Role(guide.role)]
        if index and guide.role != Role.CHECK:
            guide = trainer.borrowing(s, guide, best)
        training = trainer.begin(
            s, guide.family, guide.theta, guide.starts, f"finalist {index}", stop
        )
        may_grow = guide.role != Role.CHECK and s != 0
        is_brief = guide.inherited or (may_grow and guide.family < trainer.linear[-1])
        trained = trainer.polished(
            training, guide, Effort(seconds * (_SHARE_AT_FIRST if is_brief else 1))
        )
        if may_grow and (not guide.inherited or trained.guide.is_held_back()):
            trained = trainer.enriched(trained, Effort(seconds))
        if index == 0 and s != 0:
            trained = trainer.restarted(trained, grounds.origins(guide), Effort(seconds), stop)
        trained = trainer.released(trained, tries_all=index == 0)
        # A lower phase needs its wall, or its clones would leave for the higher one.
        kept = trainer.opened(trained) if is_close(trained.guide, best) else trained.guide
        return kept._replace(seconds=trained.training.seconds, inherited=guide.inherited)


def _trial(training: Training, family: int) -> Guide:
    training.sample(_TRIAL[0] // 4, _TRIAL[1] / 4)  # to forget what came before
    return training.judged(training.sample(*_TRIAL), family)


def _regressed(family: Family, subset: Subset) -> Floats:
    likeliest = np.argsort(-subset.weight, kind="stable")[:_REGRESSED_STATES]
    # Tempered, since it is the less likely states that tell the features apart.
    weight = np.sqrt(subset.weight[likeliest])
    states, log_h = subset.states[likeliest], subset.log_right[likeliest]
    return fits.regression(family, states, log_h, weight / weight.sum())


def typical(states: States, weight: Floats, count: int) -> States:
    """States that are spread evenly over the weight."""
    levels = (np.arange(count) + 0.5) / count * weight.sum()
    return states[np.searchsorted(np.cumsum(weight), levels).clip(max=len(states) - 1)]


def _attempt(learn: Callable[[], Guide]) -> Guide | None:
    with suppress(*BREAKDOWNS):
        try:
            with one_thread(with_scipy=True), np.errstate(all="ignore"):
                guide = learn()
        except Stopped:
            return None
        if not guide.runs or np.isfinite([guide.growth, guide.noise, guide.interval]).all():
            return guide
    return Guide(Role.FAILED)

"""The interval engine under frozen guides, one for each s."""

import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiclone.engines.collectors import Collector
from mpiclone.engines.engine import Engine, Rows, Run
from mpiclone.engines.pilot import aligned, run_pilot
from mpiclone.engines.runs import Pilot
from mpiclone.engines.simulator import sums
from mpiclone.guide.learner import Learner
from mpiclone.guide.record import NO_FAMILY, Guide
from mpiclone.guide.solver import Solver
from mpiclone.models.dynamics import Dynamics
from mpiclone.models.guidance import log_h
from mpiclone.models.protocol import Model
from mpiclone.models.states import Floats, States
from mpiclone.models.table.guided import TableFamily
from mpiclone.study import Study
from mpiclone.study.target import DEFAULT_BUDGET

_KEPT_BYTES = 2**26  # of the tables of other guides
_SENT = 2**20  # bytes of a guide's tables, at the most


def make_learner(study: Study) -> Learner | Solver:
    model = study.model
    model.try_out(study.s)
    chain = model.table(study.tabulate)
    if chain is None and (families := model.guide_families):
        return Learner(model, families, study.budget or DEFAULT_BUDGET)
    return Solver(chain)


class Guides:
    """Turns stored guides into dynamics."""

    def __init__(self, model: Model, tabulate: bool | None, readable: bool) -> None:
        self._families: Sequence[Any]
        if chain := model.table(tabulate):
            self._families = [TableFamily(chain if readable else replace(chain, states=None))]
        else:
            self._families = model.guide_families
        self._plain = None if self._families else model.untabulated()

    def dynamics(self, guide: Guide) -> Dynamics:
        if self._plain or guide.family == NO_FAMILY:
            return self._plain or self.dynamics(guide._replace(family=0))
        family = self._families[guide.family]
        guided = family.guided(_theta(guide, family))
        return guided.starting(guide.starts) if guide.starts.size else guided

    def log_h(self, guide: Guide, states: States) -> Floats:
        if self._plain or guide.family == NO_FAMILY:
            return np.zeros(len(states))
        if isinstance(family := self._families[guide.family], TableFamily):
            return _theta(guide, family)[family.numbers(states)]
        return log_h(family, _theta(guide, family), states)


def _theta(guide: Guide, family: Any) -> Floats:
    """A row pads it, and an unguided one has none."""
    return np.pad(guide.theta, (0, family.size))[: family.size]


class GuidedSimulator:
    """It has the interface of `engines.simulator.Simulator`."""

    def __init__(
        self,
        study: Study,
        guides: Mapping[float, Guide],
        known: Mapping[float, Pilot],
        more: Sequence[Collector] = (),
    ) -> None:
        """`known` are the pilots that the file holds already."""
        self.times, self._seed, self._guides = study.times, study.seed, guides
        self._maker = Guides(study.model, study.tabulate, readable=bool(study.measure or more))
        first = self._maker.dynamics(guides[study.s[0]])
        self._engine = Engine(first, "interval", [*sums(study.model, first), *more])
        self._engines: dict[float, Engine] = {study.s[0]: self._engine}
        self.dtype = self._engine.dtype(study.samples)
        self.pilots = {s: known.get(s) or self._pilot(study, s) for s in study.s}

    def run(
        self, s: float, clones: int, realizations: ArrayLike, stop: NDArray[np.uint8] | None = None
    ) -> Rows:
        interval = self.pilots[s].interval
        return self.engine(s).run(s, clones, self.times, interval, self._seed, realizations, stop)

    def begin(self, s: float, clones: int, realization: int) -> Run:
        interval = self.pilots[s].interval
        return self.engine(s).begin(s, clones, self.times, interval, self._seed, realization)

    def memory(self, clones: int) -> int:
        return self.engine(next(iter(self._guides))).memory(clones)

    def __getstate__(self) -> dict[str, Any]:
        """The tables of a large guide are quicker to make than to send to every rank. Small ones
        are sent, which spares each rank the memory of the libraries that make them."""
        no_dynamics: Any = None
        state = vars(self) | {"_engine": self._engine.under(no_dynamics)}
        is_whole = len(self._engines) == len(self._guides)
        if is_whole and len(pickle.dumps([e.dynamics for e in self._engines.values()])) < _SENT:
            return state | {"_maker": None}
        return state | {"_engines": {}}

    def engine(self, s: float) -> Engine:
        if (engine := self._engines.get(s)) is None:
            if sum(kept.dynamics.shared_bytes for kept in self._engines.values()) > _KEPT_BYTES:
                self._engines.clear()
            engine = self._engines[s] = self._engine.under(self._maker.dynamics(self._guides[s]))
        return engine

    def _pilot(self, study: Study, s: float) -> Pilot:
        learned = self._guides[s].interval
        if study.interval is None and not math.isnan(learned):
            return Pilot(aligned(min(learned, study.time), study.times))
        return run_pilot(self.engine(s), s, study.times, study.interval)

"""The guides of a Python model, and the model under one of them.

ln h is a sum over the integers of the state, each through a function that is straight between
knots, plus the model's own `features(state, p)` if it has them. The second family adds what
couples the integers: their pairs, and such a function of their total. The third adds a sum
over the shifts of a field instead, for a ring.
"""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.models.coordinates import MOST_PERMUTED
from mpiclone.models.counts.bins import Bins, Total
from mpiclone.models.counts.features import Features, Flows, Part, gradient_by_states
from mpiclone.models.counts.layout import Wells
from mpiclone.models.counts.pairs import Pairs, uncoupled
from mpiclone.models.counts.shifts import Shifts
from mpiclone.models.dynamics import TOGETHER, Starts
from mpiclone.models.guidance import Response
from mpiclone.models.python.guided_layout import GuidedProgram, LogGuide
from mpiclone.models.python.space import ProgramSpace
from mpiclone.models.states import Floats, States

MOST_COUPLED = 512  # integers. The work for their pairs goes with the square.
_KERNEL = "mpiclone.models.python.guided_kernel"


def families(space: ProgramSpace) -> list["ProgramFamily"]:
    found, size = [ProgramFamily(space)], space.initial.size
    found += [CoupledFamily(space)] if 1 < size <= MOST_COUPLED else []
    return found + ([ShiftedFamily(space)] if MOST_PERMUTED < size <= MOST_COUPLED else [])


class OwnFeatures:
    def __init__(self, space: ProgramSpace) -> None:
        self._space, self.size = space, space.features
        self._kernel = space.compile(f"{_KERNEL}:own_features", 0, 0, space.initial, 0, np.zeros(0))

    def features(self, states: States) -> Floats:
        found, memory = np.zeros((len(states), self.size)), self._space.memory()
        if found.size:
            rows = np.ascontiguousarray(states)
            self._kernel(memory, states.shape[1], len(states), rows, self.size, found)
            self._space.check(memory)
        return found

    def gradient(self, flows: Flows) -> Floats:
        return gradient_by_states(self, flows)


class ProgramFamily(Features):
    space: ProgramSpace
    _title, _is_tied = "its integers", False

    def __init__(self, space: ProgramSpace, more: Sequence[Part] = ()) -> None:
        size, moves = space.initial.size, space.most_moves
        self._bins, self._total = Bins.stepped(size), Total()
        super().__init__(space, [self._bins, OwnFeatures(space), *more])
        self.name = self._title
        self.name += "," * bool(more) + " and its own features" if space.features else ""
        self.jump_seconds = 1e-9 * (40 + moves * (30 + size * (0.3 + bool(space.features))))
        example = self.guided(np.zeros(self.size)).populate(0.0, 1)
        arguments = example, 0, np.zeros(0), np.zeros(0)
        self.responder = kernel(f"{_KERNEL}:respond", arguments)

    def guided(self, theta: Floats) -> "GuidedDynamics":
        binned, own, *more = self.split(theta)
        no_total = self._total.lines(np.zeros(self._total.size))
        guide = LogGuide(self._bins.lines(binned), own.size, own, uncoupled(), no_total, Wells())
        return GuidedDynamics(self, self._completed(guide, more))

    def tied(self) -> Self:
        ring = copy.copy(self)
        ring._parts = [p.shared() if isinstance(p, Bins | Pairs) else p for p in self._parts]
        ring._is_tied = True
        return ring

    def _completed(self, guide: LogGuide, thetas: Sequence[Floats]) -> LogGuide:
        """With the further parts, which have these θ."""
        return guide


class CoupledFamily(ProgramFamily):
    _title = "its integers, coupled"

    def __init__(self, space: ProgramSpace) -> None:
        self._pairs = Pairs.of_sites(space.initial.size)
        super().__init__(space, [self._pairs, Total()])
        self.jump_seconds += 1e-9 * (10 * space.most_moves + 0.1 * space.initial.size**2)

    def _completed(self, guide: LogGuide, thetas: Sequence[Floats]) -> LogGuide:
        pairs, total = thetas
        return guide._replace(pairs=self._pairs.coupling(pairs), total=self._total.lines(total))


class ShiftedFamily(ProgramFamily):
    """It is `Curved`."""

    _title = "a sum of shifted fields"

    def __init__(self, space: ProgramSpace) -> None:
        self._sites = space.initial.size
        super().__init__(space, [Shifts(np.zeros(self._sites))])
        self.move_seconds = 1e-9 * (30 + 5 * self._sites)

    def near(self, theta: Floats) -> Self:
        moved = copy.copy(self)
        moved._parts = [*self._parts[:-1], Shifts(theta[-self._sites :])]
        return moved

    def log_h(self, theta: Floats, states: States) -> Floats:
        linear, field = np.split(theta, [-self._sites])
        return self.features(states)[:, : linear.size] @ linear + Shifts(field).log_h(states)

    def suits(self, states: States) -> bool:
        """Whether the states are of a ring that conserves its particles."""
        return self._is_tied and not np.ptp(states.sum(axis=1))

    def beginning(self, state: States) -> Floats:
        centred = state - state.mean()
        return np.pad(centred / (np.abs(centred).max() or 1), (self.size - self._sites, 0))

    def _completed(self, guide: LogGuide, thetas: Sequence[Floats]) -> LogGuide:
        return guide._replace(wells=Shifts(*thetas).wells())


class GuidedDynamics:
    kernel_module = _KERNEL

    def __init__(self, family: ProgramFamily, guide: LogGuide) -> None:
        self._family, self._space, self._guide = family, family.space, guide
        self._starts = Starts.of(self._space.initial[None])
        self.jump_seconds = family.jump_seconds
        self.has_b = self._space.program.observable != "activity"
        self.clone_bytes = 8 * (self._space.initial.size + self._space.most_moves + 2)
        tables = guide.singles.lines.nbytes + guide.pairs.matrix.nbytes + guide.wells.fields.nbytes
        self.shared_bytes = 2 * self.clone_bytes + tables

    def starting(self, states: States, way: int = TOGETHER) -> Self:
        moved = copy.copy(self)
        moved._starts = Starts.of(states, way)
        return moved

    def states(self, clones: GuidedProgram) -> States:
        return clones.state

    def populate(self, s: float, count: int) -> GuidedProgram:
        space, guide, width = self._space, self._guide, 1 + len(self._space.program.counted)
        return GuidedProgram(
            code=space.memory(),
            s=s,
            guide=guide._replace(
                pairs=guide.pairs.with_own_scratch(), wells=guide.wells.with_own_scratch()
            ),
            starts=self._starts,
            state=np.zeros((count, space.initial.size), np.int64),
            rates=np.zeros((count, space.most_moves + 2)),
            after=space.initial.copy(),
            changed=space.initial.copy(),
            steps=np.zeros(space.initial.size),
            guided_rate=np.zeros(space.most_moves),
            increments=np.zeros(width),
            width=width,
        )

    def check(self, clones: GuidedProgram) -> None:
        self._space.check(clones.code, clones.s)

    def respond(self, s: float, states: States) -> Response:
        clones = self.starting(states.astype(np.int64)).populate(float(s), 1)
        response = Response(np.zeros((len(states), self._space.most_moves)), np.zeros(len(states)))
        self._family.responder(clones, len(states), *response)
        self.check(clones)
        return response

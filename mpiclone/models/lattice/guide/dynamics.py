"""A lattice under one guide, as the engines run it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.jit.memory import aligned_zeros
from mpiclone.models.dynamics import IN_ORDER, TOGETHER, Starts
from mpiclone.models.guidance import Response
from mpiclone.models.lattice.definition import Lattice, digits_of
from mpiclone.models.lattice.guide import tables
from mpiclone.models.lattice.guide.layout import (
    HEADER,
    IMAGES,
    NOTHING,
    PAIRS,
    Couplings,
    Far,
    GuidedClones,
    Tables,
)
from mpiclone.models.lattice.guide.slots import Slot
from mpiclone.models.lattice.guide.wiring import wire
from mpiclone.models.states import Floats, States

_RESPOND = "mpiclone.models.lattice.guide.clones_kernel:respond"


class Deferred(NamedTuple):
    """The pairs of a large lattice. Their fields in many states are quicker to work out at once, so
    a guide that a fit only tries on some states never needs its tables."""

    fields: Callable[[States], Floats]
    couplings: Callable[[], Couplings]
    kick_bytes: int


class Frame:
    """What all the guides of one family share."""

    def __init__(self, lattice: Lattice, slots: Sequence[Slot], base: int) -> None:
        self.lattice, self.initial = lattice, digits_of(lattice.initial)[None]
        self.forms = list(dict.fromkeys(layer.form for slot in slots for layer in slot.layers))
        self.wiring = wire(slots, self.forms, lattice.geometry.sites, base)
        self.entries = sum(base**form.width for form in self.forms)
        self._latest: tuple[float, tables.Unguided] | None = None
        plain = GuidedLattice(self, None, Far(), 0.0).populate(0.0, 1)
        self.respond = kernel(_RESPOND, (plain, np.zeros(0), np.zeros(0)))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": None}  # which would only make this larger to send

    @property
    def jump_seconds(self) -> float:
        """Nominal, for the windows: a jump looks up the slots that read its sites."""
        return 1e-9 * (70 + 5 * self.wiring.readers.items.shape[0] / self.wiring.slots)

    def unguided(self, s: float) -> tables.Unguided:
        if (latest := self._latest) is None or latest[0] != s:
            latest = self._latest = (
                s,
                tables.unguided(self.lattice, self.forms, self.wiring.base, s),
            )
        return latest[1]


class GuidedLattice:
    kernel_module = "mpiclone.models.lattice.guide.clones_kernel"

    def __init__(
        self,
        frame: Frame,
        window_tables: Floats | None,
        far: Far,
        jump_seconds: float,
        deferred: Deferred | None = None,
    ) -> None:
        self._frame, self._window_tables, self._far = frame, window_tables, far
        self._starts = Starts.of(frame.initial)
        self._deferred = deferred and deferred._replace(couplings=cache(deferred.couplings))
        self._tables: dict[float, Tables] = {}  # shared with the copies that start elsewhere
        wiring, tree = frame.wiring, frame.wiring.tree
        beside = {NOTHING: 0, PAIRS: 3 * tree.leaves, IMAGES: tree.leaves + far.images.terms}
        self._stride = HEADER + tree.length + beside[far.kind]
        self._layered = HEADER + tree.length * (far.kind != NOTHING)
        if wiring.codes > wiring.slots:
            self._layered = self._stride
            self._stride += wiring.codes // wiring.slots * tree.leaves
        self.jump_seconds, self.has_b = jump_seconds, bool(frame.lattice.b)
        self.clone_bytes = 8 * self._stride + 4 * wiring.codes + wiring.sites
        largest = far.couplings.kicks.table.nbytes + far.images.factors.nbytes
        self.shared_bytes = 64 * frame.entries + 2 * (deferred.kick_bytes if deferred else largest)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_tables": {}, "_far": self._whole(), "_deferred": None}

    def starting(self, states: States, way: int = TOGETHER) -> Self:
        moved = object.__new__(type(self))  # a copy would go through `__getstate__`
        vars(moved).update(vars(self), _starts=Starts.of(states, way))
        return moved

    def states(self, clones: GuidedClones) -> States:
        return clones.state

    def populate(self, s: float, count: int) -> GuidedClones:
        return self._populate(s, count, self._whole())

    def _whole(self) -> Far:
        if not self._deferred:
            return self._far
        return self._far._replace(couplings=self._deferred.couplings())

    def _populate(self, s: float, count: int, far: Far) -> GuidedClones:
        if s not in self._tables:
            self._tables[s] = self._tabulate(s)
        wiring, starts = self._frame.wiring, self._starts
        if self._deferred and starts.way == IN_ORDER:
            known = self._deferred.fields(starts.states)
            far = far._replace(
                couplings=far.couplings._replace(known_starts=len(known), known=known)
            )
        return GuidedClones(
            wiring=wiring,
            tables=self._tables[s],
            far=far._replace(images=far.images._replace(shares=far.images.shares.copy())),
            starts=starts,
            stride=self._stride,
            layered=self._layered,
            floats=aligned_zeros(count * self._stride),
            codes=np.zeros((count, wiring.codes), np.uint32),
            state=np.zeros((count, wiring.sites), np.uint8),
        )

    def check(self, clones: GuidedClones) -> None:
        """The rules were checked when they were read."""

    def respond(self, s: float, states: States) -> Response:
        rates, growth = np.zeros((len(states), self._frame.wiring.slots)), np.zeros(len(states))
        clones = self.starting(states, IN_ORDER)._populate(s, 1, self._far)
        self._frame.respond(clones, rates, growth)
        return Response(rates=rates, growth=growth)

    def _tabulate(self, s: float) -> Tables:
        frame, plain = self._frame, self._frame.unguided(s)
        rate = np.abs(plain.rate) if self._far.kind == NOTHING else plain.rate
        if self._window_tables is not None:
            rate = rate * np.exp(
                tables.log_ratios(frame.forms, frame.wiring.base, self._window_tables)
            )
        return Tables(
            rate=rate,
            loss=plain.loss,
            has_b=int(self.has_b),
            b=plain.b,
            width=plain.increments.shape[1],
            increments=plain.increments,
        )

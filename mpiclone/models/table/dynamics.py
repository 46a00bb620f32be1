"""A finite chain as the engines run it."""

from typing import Any

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.jit.sources import Loader
from mpiclone.models.starts import Starts
from mpiclone.models.states import Chain, Floats
from mpiclone.models.table.layout import Cells, Table, TableClones
from mpiclone.models.tilt import tilt

_KEPT_BYTES = 2**24  # of tables for other values of s


class TableDynamics:
    clone_bytes = 4
    jump_seconds = 1e-8

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.has_b = bool(chain.b.any())
        self._tables: dict[float, Table] = {}
        self._balance = kernel(_balance_cells, self._unbalanced(chain.rate, chain.b))

    @property
    def loader(self) -> Loader:
        return _load_kernel

    @property
    def shared_bytes(self) -> int:
        states = 0 if self.chain.states is None else self.chain.states.nbytes
        return 96 * len(self.chain.rate) + 64 * len(self.chain.b) + states

    def populate(self, s: float, count: int) -> TableClones:
        if (table := self._tables.get(s)) is None:
            if len(self._tables) * self.shared_bytes > _KEPT_BYTES:
                self._tables.clear()
            table = self._tables[s] = self.table(s, *tilt(self.chain.rate, self.chain.a, s))
        return TableClones(table, np.zeros(count, np.uint32))

    def check(self, clones: TableClones) -> None:
        """A table was checked whole when it was made."""

    def table(self, s: float, rates: Floats, gains: Floats) -> Table:
        """The table in which the moves have these rates, and exceed W by these gains."""
        chain = self.chain
        source, count = chain.source, len(chain.b)
        escape = np.bincount(source, rates, count).astype(np.float64)
        arguments = self._unbalanced(rates, escape)
        self._balance(*arguments)
        cells, increments = arguments[0], chain.increments
        states = np.zeros((count, 0), np.uint8) if chain.states is None else chain.states
        return Table(
            initial=int(chain.initial),
            starts=Starts.of(np.full((1, 1), chain.initial, np.uint32)),
            escape_rate=escape,
            growth_rate=np.bincount(source, gains, count) - s * chain.b,
            b=np.ascontiguousarray(chain.b, np.float64),
            cells=cells._replace(sides=chain.target[cells.sides].astype(np.uint32)),
            columns=tuple(range(increments.shape[1])),
            increments=increments[cells.sides],
            state_bytes=states[0].nbytes,
            states=np.ascontiguousarray(states).view(np.uint8),
        )

    def _unbalanced(self, rates: Floats, escape: Floats) -> tuple[Any, ...]:
        """The arguments of `balance_cells`: each cell starts with its own move on both sides."""
        first = np.ascontiguousarray(self.chain.first, np.int64)
        sides = np.repeat(np.arange(len(rates), dtype=np.uint32), 2)
        cells = Cells(first=first, threshold=np.zeros(len(rates), np.uint64), sides=sides)
        return cells, len(escape), escape, rates.copy(), np.zeros(np.diff(first).max(), np.int64)


def _load_kernel() -> None:
    import mpiclone.models.table.clones_kernel  # noqa: F401


def _balance_cells() -> Any:
    from mpiclone.models.table.alias_kernel import balance_cells

    return balance_cells

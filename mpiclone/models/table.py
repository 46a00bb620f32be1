"""A model whose states are all listed. A clone is the number of its state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.jit.cache import kernel
from mpiclone.models.definitions import Chain
from mpiclone.models.tilt import Floats, tilt


class Table(NamedTuple):
    """Walker's alias method: pick one of the state's cells, then one of the cell's two targets."""

    initial: int
    escape_rate: Floats
    growth_rate: Floats
    first: NDArray[np.int64]  # a state's cells are first[state]:first[state + 1]
    threshold: NDArray[np.uint64]  # the chance of a cell's second target, in units of 2^−64
    targets: NDArray[np.uint32]  # cells × 2


class TableClones(NamedTuple):
    table: Table
    state: NDArray[np.uint32]


class TableModel:
    clone_bytes = 4

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._tables: dict[float, Table] = {}
        self._fill_cells = kernel(f"{__name__}_kernel", "fill_cells", self._blank_table(0.0))

    @property
    def shared_bytes(self) -> int:
        return 80 * len(self._chain.rate) + 64 * len(self._chain.b)

    def populate(self, s: float, count: int) -> TableClones:
        if s not in self._tables:
            if len(self._tables) * self.shared_bytes > 2**24:
                self._tables.clear()
            arguments = self._blank_table(s)
            self._fill_cells(*arguments)
            self._tables[s] = arguments[0]
        return TableClones(self._tables[s], np.zeros(count, np.uint32))

    def check(self, clones: TableClones) -> None:
        """A table was checked whole when it was made."""

    def _blank_table(self, s: float) -> tuple[Table, int, Floats, NDArray[np.int64]]:
        """The arguments of `fill_cells`: each cell starts with its own move as both targets."""
        chain = self._chain
        states, degree = len(chain.b), np.diff(chain.first)
        source = np.repeat(np.arange(states), degree)
        tilted, gain = tilt(chain.rate, chain.a, s)
        table = Table(
            int(chain.initial),
            np.bincount(source, tilted, states).astype(np.float64),
            np.bincount(source, gain, states) - s * chain.b,
            np.ascontiguousarray(chain.first, np.int64),
            np.zeros(len(tilted), np.uint64),
            np.repeat(chain.target, 2).astype(np.uint32),
        )
        return table, states, tilted, np.zeros(degree.max(), np.int64)

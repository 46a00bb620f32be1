"""The model interface on a table of states."""

import numpy as np

from mpiclone.jit.random import Random
from mpiclone.jit.toolkit import Pointer, compiled, high_product, inlined, int64
from mpiclone.models.table import Table, TableClones


def reset(clones: TableClones, i: int) -> None:
    clones.state[i] = clones.table.initial


def copy(clones: TableClones, source: int, target: int) -> None:
    clones.state[target] = clones.state[source]


def escape_rate(clones: TableClones, i: int) -> float:
    return clones.table.escape_rate[clones.state[i]]


def growth_rate(clones: TableClones, i: int) -> float:
    return clones.table.growth_rate[clones.state[i]]


def jump(clones: TableClones, i: int, word: np.uint64, random: Random) -> None:
    table, state = clones.table, int64(clones.state[i])
    first = table.first[state]
    cells = table.first[state + 1] - first
    cell = first + high_product(word, cells)
    # The low half of the same product is uniform too.
    second = word * np.uint64(cells) < table.threshold[cell]
    clones.state[i] = table.targets[2 * cell + second]


@compiled
def fill_cells(table: Table, states: int, share: Pointer, stack: Pointer) -> int:
    """Set the thresholds and first targets. `share` comes in as the tilted rates, and is spent."""
    for state in range(states):
        if table.escape_rate[state] > 0.0:
            _balance(table, table.first[state], table.first[state + 1], share, stack, state)
    return 0


@inlined
def _balance(
    table: Table, start: int, end: int, share: Pointer, stack: Pointer, state: int
) -> None:
    """Vose's construction: top up each cell that is under full from one that is over."""
    cells = end - start
    under, over = 0, cells  # two stacks, growing from the two ends of one array
    for cell in range(start, end):
        share[cell] = share[cell] / table.escape_rate[state] * cells
        if share[cell] < 1.0:
            stack[under] = cell
            under += 1
        else:
            over -= 1
            stack[over] = cell
    while under > 0 and over < cells:
        small, large = stack[under - 1], stack[over]
        table.threshold[small] = np.uint64(share[small] * 2.0**64)
        table.targets[2 * small] = table.targets[2 * large + 1]
        share[large] = (share[large] + share[small]) - 1.0
        if share[large] < 1.0:
            stack[under - 1] = large
            over += 1
        else:
            under -= 1

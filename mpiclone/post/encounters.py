"""What the runs of one size met on their way, from the engines' diagnostics."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpiclone.engines.runs import Diagnostics, Runs


class Encounters(NamedTuple):
    jumps: float  # of one clone in one run
    typical: Diagnostics  # the mean over runs
    lowest: Diagnostics


def encounters(clones: int, blocks: Iterable[Runs]) -> Encounters:
    runs, events, totals, lowest = 0, 0.0, np.zeros(1), np.full(1, np.inf)
    for block in blocks:
        runs += len(block.events)
        events += block.events.sum(dtype=float)
        totals = totals + block.diagnostics.sum(axis=0)
        lowest = np.minimum(lowest, block.diagnostics.min(axis=0))
    return Encounters(
        jumps=events / (runs * clones),
        typical=Diagnostics._make((totals / runs).tolist()),
        lowest=Diagnostics._make(lowest.tolist()),
    )

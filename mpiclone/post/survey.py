"""The first look at one (s, N_c): all that the answer and its verdict are made from.

The log growth is read at a few stored times, the marks. Its rate between any two marks is then
known, with an error that comes from the scatter between realizations.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import Diagnostics, Runs
from mpiclone.post.moments import Floats, Moments


class Survey(NamedTuple):
    clones: int
    realizations: int
    rates: Floats  # the mean growth rate from each mark to the next
    covariance: Floats  # of those means
    jumps: float  # of one clone in one run
    typical: Diagnostics  # the mean over realizations
    lowest: Diagnostics


def survey(clones: int, blocks: Iterable[Runs], times: Floats, marks: NDArray[np.int64]) -> Survey:
    """`times` starts with 0, which has no column in the file, and `marks` index it."""
    rates, lengths = Moments(len(marks) - 1, joint=True), np.diff(times[marks])
    events, totals, lowest = 0.0, np.zeros(1), np.full(1, np.inf)
    for block in blocks:
        growth = np.where(marks > 0, block.log_growth[:, marks - 1], 0.0)
        rates.add(np.diff(growth) / lengths)
        events += block.events.sum(dtype=float)
        totals = totals + block.diagnostics.sum(axis=0)
        lowest = np.minimum(lowest, block.diagnostics.min(axis=0))
    n = rates.count
    # A variance from few values is itself uncertain, and this factor is Student's allowance for it.
    covariance = rates.scatter / n * (n - 1) / max(n - 3, 0.5)
    met = Diagnostics(*(totals / n).tolist()), Diagnostics(*lowest.tolist())
    return Survey(clones, n, rates.mean, covariance, events / (n * clones), *met)

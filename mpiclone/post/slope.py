"""The rate at which a running sum grows, in the limit of infinite time and infinite N_c.

    marks = marks_for(times)                       # `times` starts with 0
    sizes = [measure_sum(clones, blocks, times, marks) for ...]
    slope = limit_slope(sizes, times[marks])
    slope.value, slope.error

`transient` finds the window in time, and `extrapolation` the limit in N_c.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.post.extrapolation import Limit, extrapolate
from mpiclone.post.increments import Increments
from mpiclone.post.moments import Floats
from mpiclone.post.transient import Transient, find_transient, window_weights


class Slope(NamedTuple):
    transient: Transient
    limit: Limit

    @property
    def value(self) -> float:
        return self.limit.rate.value

    @property
    def statistical_error(self) -> float:
        return self.limit.rate.error

    @property
    def systematic_error(self) -> float:
        return math.hypot(self.limit.error, np.fmax(self.transient.error, 0))

    @property
    def error(self) -> float:
        return math.hypot(self.statistical_error, self.systematic_error)


def limit_slope(sizes: Sequence[Increments], marked: Floats, chosen: int | None = None) -> Slope:
    """`marked` are the times of the marks, and `chosen` is where a user starts the window."""
    return slope_after(find_transient(sizes, marked, chosen), sizes, marked)


def slope_after(
    transient: Transient,
    sizes: Sequence[Increments],
    marked: Floats,
    kurtosis: float = 0.0,
    tail_index: float = math.nan,
) -> Slope:
    """The same once the transient is known. `extrapolate` explains the last two arguments."""
    window, length = window_weights(marked, transient.start), marked[-1] - marked[transient.start]
    return Slope(transient, extrapolate(sizes, window, length, kurtosis, tail_index))

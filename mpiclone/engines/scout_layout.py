"""The memory of the scout."""

from typing import NamedTuple

import numpy as np

from mpiclone.models.states import Floats
from mpiclone.models.states import Integers as Counter


class Excursions(NamedTuple):
    """Short walks out of one state, a row each."""

    rows: int
    longest: int
    jumps: Counter  # until the walk was back, or 0 if it was not
    escape_rate: Floats  # of each state on the way, from the first
    stay_rate: Floats

    @classmethod
    def of(cls, rows: int, longest: int) -> "Excursions":
        shape = rows, longest
        return cls(rows, longest, np.zeros(rows, np.int64), np.zeros(shape), np.zeros(shape))

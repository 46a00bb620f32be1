"""The memory of `Lineage`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers

NOBODY = -1


class Descent(NamedTuple):
    size: int
    origin: NDArray[np.uint32]  # of each clone: its ancestor at the last stored time
    first: int  # the stored time of the first row of `parents`
    rows: int
    parents: NDArray[np.uint32]  # rows × size: `origin` at each of these stored times
    weights: Floats  # at the latest stored time
    sums: Floats  # of each clone: O along its ancestry
    followed: Integers  # for each stored time, the clone to record, or NOBODY
    width: int
    states: NDArray[np.uint8]  # stored times × width: the bytes of its state
    observed: Floats  # and its O
    reached: Integers  # how many stored times have passed, for another thread to watch

    @classmethod
    def of(cls, size: int, samples: int, rows: int, width: int) -> "Descent":
        return cls(
            size=size,
            origin=np.zeros(size, np.uint32),
            first=0,
            rows=rows,
            parents=np.zeros((rows, size), np.uint32),
            weights=np.zeros(size),
            sums=np.zeros(size),
            followed=np.full(samples, NOBODY, np.int64),
            width=width,
            states=np.zeros((samples, width), np.uint8),
            observed=np.zeros(samples),
            reached=np.zeros(1, np.int64),
        )

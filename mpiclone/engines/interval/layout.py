"""The memory that the interval engine works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.jit.random import BLOCK
from mpiclone.models.states import Floats

_COHORT_BYTES = 2**15  # the clones that advance side by side should fit in the first-level cache


class Cohort(NamedTuple):
    """Clones that advance side by side. Those still moving in this interval are at the front."""

    size: int
    clone: NDArray[np.uint32]
    time_left: Floats
    wait: Floats  # r_s, and then the time that the clone sits in its state
    gain: Floats  # δr_s, and then its integral

    @classmethod
    def of(cls, size: int) -> "Cohort":
        time_left, wait, gain = np.zeros((3, size))
        return cls(size, clone=np.zeros(size, np.uint32), time_left=time_left, wait=wait, gain=gain)


class IntervalWork(NamedTuple):
    interval: float
    cohort: Cohort
    log_weight: Floats
    weight: Floats
    dead: NDArray[np.uint32]
    parents: NDArray[np.uint32]
    waits: Floats  # a stock of exponentials
    words: NDArray[np.uint64]  # and one of random words, for the jumps that end the waits

    @classmethod
    def of(cls, size: int, interval: float, clone_bytes: int) -> "IntervalWork":
        return cls(
            interval=interval,
            cohort=Cohort.of(min(max(_COHORT_BYTES // clone_bytes, 1), BLOCK)),
            log_weight=np.zeros(size),
            weight=np.zeros(size),
            dead=np.zeros(size + 1, np.uint32),
            parents=np.zeros(size + 4, np.uint32),
            waits=np.zeros(2 * BLOCK),
            words=np.zeros(2 * BLOCK, np.uint64),
        )

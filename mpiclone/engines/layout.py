"""The memory that the engines work in. All of it is allocated before a batch starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import DIAGNOSTICS
from mpiclone.jit.random import BLOCK, LANES

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Counter = NDArray[np.int64]

RECENT = 64  # how many of the latest rates the event queue tunes itself on


class Batch(NamedTuple):
    """What to run, and where its rows go."""

    size: int  # N_c
    samples: int
    times: Floats
    count: int
    realizations: NDArray[np.int64]
    stop: NDArray[np.uint8]  # set from another thread
    log_growth: Floats
    events: Counter
    diagnostics: Floats

    @classmethod
    def of(
        cls, size: int, times: Floats, realizations: NDArray[np.int64], stop: NDArray[np.uint8]
    ) -> "Batch":
        count, samples = len(realizations), len(times)
        return cls(
            *(size, samples, times, count, realizations, stop),
            np.empty((count, samples)),
            np.empty(count, np.int64),
            np.empty((count, len(DIAGNOSTICS))),
        )


class Ancestry(NamedTuple):
    size: int
    founder: Indices  # of each clone's family
    members: Indices  # of each founder's family
    related: Counter  # pairs of clones in the same family
    coalescences: Floats  # −ln(share of unrelated pairs), summed over the finished epochs

    @classmethod
    def of(cls, size: int) -> "Ancestry":
        return cls(size, _indices(size), _indices(size), np.zeros(1, np.int64), np.zeros(1))


class Alarms(NamedTuple):
    """A binary heap of clones by the time of their alarm. It starts at place 1."""

    count: Counter
    time: Floats
    clone: Indices
    place: Indices  # of each clone, or 0

    @classmethod
    def of(cls, size: int) -> "Alarms":
        return cls(np.zeros(1, np.int64), np.zeros(size + 2), _indices(size + 2), _indices(size))


class Queue(NamedTuple):
    size: int
    cap: Floats  # the rate at which each clone gets ticks
    time: Floats  # a block of ticks, in order
    clone: Indices
    level: Floats  # uniform below the cap
    alarms: Alarms
    recent: Floats

    @classmethod
    def of(cls, size: int) -> "Queue":
        ticks = BLOCK + LANES
        return cls(
            *(size, np.zeros(1), np.zeros(ticks), _indices(ticks), np.zeros(ticks)),
            *(Alarms.of(size), np.zeros(RECENT)),
        )


class EventWork(NamedTuple):
    queue: Queue
    ancestry: Ancestry
    entered: Floats  # when each clone came into its state

    @classmethod
    def of(cls, size: int) -> "EventWork":
        return cls(Queue.of(size), Ancestry.of(size), np.zeros(size))


class IntervalWork(NamedTuple):
    interval: float
    cohort: int  # how many clones advance side by side
    ancestry: Ancestry
    log_weight: Floats
    weight: Floats
    dead: Indices
    parents: Indices
    moving: Indices  # the clones of the cohort that have a jump ahead in this interval
    time_left: Floats  # for each of those
    waits: Floats  # a stock of exponentials

    @classmethod
    def of(cls, size: int, interval: float, cohort: int) -> "IntervalWork":
        return cls(
            *(interval, cohort, Ancestry.of(size), np.zeros(size), np.zeros(size)),
            *(_indices(size + 1), _indices(size + 4), _indices(cohort + 1), np.zeros(cohort + 1)),
            np.zeros(2 * BLOCK),
        )


def _indices(count: int) -> Indices:
    return np.zeros(count, np.uint32)

"""The memory that the engines work in. All of it is allocated before a batch starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.engines.runs import DIAGNOSTICS
from mpiclone.jit.random import BLOCK

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Counter = NDArray[np.int64]

RECENT = 64  # how many of the latest rates the event queue tunes itself on


class Batch(NamedTuple):
    """What to run, and where its rows go."""

    size: int  # N_c
    samples: int
    times: Floats
    rows: int
    realizations: NDArray[np.int64]
    stop: NDArray[np.uint8]  # set from another thread
    log_growth: Floats
    events: Counter
    diagnostics: Floats

    @classmethod
    def of(
        cls, size: int, times: Floats, realizations: NDArray[np.int64], stop: NDArray[np.uint8]
    ) -> "Batch":
        rows, samples = len(realizations), len(times)
        return cls(
            *(size, samples, times, rows, realizations, stop),
            np.empty((rows, samples)),
            np.empty(rows, np.int64),
            np.empty((rows, len(DIAGNOSTICS))),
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

    pending: Counter
    time: Floats
    clone: Indices
    place: Indices  # of each clone, or 0

    @classmethod
    def of(cls, size: int) -> "Alarms":
        return cls(np.zeros(1, np.int64), np.zeros(size + 2), _indices(size + 2), _indices(size))


class Queue(NamedTuple):
    """Rates up to the cap are held as whole numbers of shares, so that their total never drifts."""

    size: int
    shift: int  # a clone's shares are its chance without this many low bits
    cap: Floats
    shares_per_rate: Floats
    total: Counter  # of all shares
    chance: NDArray[np.uint64]  # that a clone's ticket wins, in units of 2^−64
    tickets: NDArray[np.uint64]  # a block of random words
    alarms: Alarms
    recent: Floats
    effort: Counter  # since the cap was last tuned, in tickets

    @classmethod
    def of(cls, size: int) -> "Queue":
        return cls(
            *(size, size.bit_length() + 1, np.zeros(1), np.zeros(1), np.zeros(1, np.int64)),
            *(np.zeros(size, np.uint64), np.zeros(BLOCK, np.uint64), Alarms.of(size)),
            *(np.zeros(RECENT), np.zeros(1, np.int64)),
        )


class EventWork(NamedTuple):
    queue: Queue
    ancestry: Ancestry
    entered: Floats  # when each clone came into its state

    @classmethod
    def of(cls, size: int) -> "EventWork":
        return cls(Queue.of(size), Ancestry.of(size), np.zeros(size))


class Cohort(NamedTuple):
    """Clones that advance side by side. Those still moving in this interval are at the front."""

    size: int
    clone: Indices
    time_left: Floats
    rate: Floats
    gain: Floats  # δr_s, and after the wait its integral

    @classmethod
    def of(cls, size: int) -> "Cohort":
        return cls(size, _indices(size), np.zeros(size), np.zeros(size), np.zeros(size))


class IntervalWork(NamedTuple):
    interval: float
    cohort: Cohort
    ancestry: Ancestry
    log_weight: Floats
    weight: Floats
    dead: Indices
    parents: Indices
    waits: Floats  # a stock of exponentials
    words: NDArray[np.uint64]  # and one of random words, for the jumps that end the waits

    @classmethod
    def of(cls, size: int, interval: float, cohort: int) -> "IntervalWork":
        return cls(
            *(interval, Cohort.of(cohort), Ancestry.of(size), np.zeros(size), np.zeros(size)),
            *(_indices(size + 1), _indices(size + 4), np.zeros(2 * BLOCK)),
            np.zeros(2 * BLOCK, np.uint64),
        )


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


def _indices(count: int) -> Indices:
    return np.zeros(count, np.uint32)

"""The memory of the collectors, and what the engines tell them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers

NOT_MARKED = -1


class Summary(NamedTuple):
    """What an engine counts for itself, in registers. `runs.Diagnostics` explains the names."""

    duration: float
    events: int
    min_rate: float
    max_copies: float
    takeovers: float
    mean_ess: float
    min_ess: float
    tail_index: float


class GrowthLog(NamedTuple):
    samples: int
    log_growth: Floats


class Ancestry(NamedTuple):
    size: int
    founder: NDArray[np.uint32]  # of each clone's family
    members: NDArray[np.uint32]  # of each founder's family
    related: Integers  # pairs of clones in the same family
    coalescences: Floats  # −ln(share of unrelated pairs), summed over the finished epochs


class HealthLog(NamedTuple):
    ancestry: Ancestry
    events: Integers
    diagnostics: Floats


class Carried(NamedTuple):
    """Running sums that each clone carries, and hands to its copies."""

    size: int
    width: int
    sums: Floats  # size × width
    mark: Integers  # for each stored time, which mark it is
    marks: int
    means: Floats  # rows × marks × width


class ObservableSum(NamedTuple):
    has_b: int
    sums: Floats


class JumpCounts(NamedTuple):
    counts: int  # they are the first of a clone's sums
    width: int
    sums: Floats


class Snapshots(NamedTuple):
    space: Any
    size: int
    first: int  # of a clone's sums that are functions of the state
    width: int
    sums: Floats
    span: Floats  # for each stored time, how long its snapshot stands for, or 0 if it has none
    state: NDArray[Any]
    state_bytes: NDArray[np.uint8]  # the same memory

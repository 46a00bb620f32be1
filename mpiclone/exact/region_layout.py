"""The memory of a growing set of states, as its kernel sees it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.moves import Moves
from mpiclone.models.states import Floats, Integers, States

FORBIDDEN = 0  # the label of every state that may not join
OUTSIDE, QUEUED = -1, -2  # in place of a member's number
MEMBERS, LABELS = 0, 1  # the places in `Atlas.totals`


class Naming(NamedTuple):
    """How a state gets its key: Σ state[k] × powers[k], modulo 2^64.

    Among the million states that a search meets, two share a key with a chance of about 10⁻⁷.
    """

    size: int
    powers: NDArray[np.uint64]  # 1, B, B², … B^size
    period: int  # if not 0, all rolls of a state by its multiples share a key
    frozen: Integers  # the coordinates that no move may change
    frozen_total: int


class Atlas(NamedTuple):
    """Every state that was met has a label. Members have a number too, and their moves listed."""

    totals: Integers
    # Of each member.
    states: States
    first: Integers
    b: Floats
    # Of each move of a member.
    room: int
    moves: Moves
    target: NDArray[np.int32]  # a label
    # Of each label.
    key: NDArray[np.uint64]
    member: NDArray[np.int32]
    parent: NDArray[np.int32]  # the member and the move by which it was first met
    move: Integers
    inflow: Floats
    queue: NDArray[np.int32]
    # From keys to labels.
    buckets: NDArray[np.int32]
    bucket_mask: int
    neighbour: States  # room for one state

"""What a kind of model tells the search for phases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.space import Space
from mpiclone.models.states import Integers, States


class Landmarks(NamedTuple):
    """Reachable states in which a phase may live. They know nothing of s."""

    states: States
    endless: NDArray[np.bool_]  # it lies far out on a way that showed no end

    @classmethod
    def of(cls, states: States) -> "Landmarks":
        return cls(states, np.zeros(len(states), bool))


class Tile(NamedTuple):
    """A part of a state that may move while a frame around it stands still, as a small model.

    The whole state holds `copies` such parts, and no rate depends on two of them. On the states
    that they reach, the tilted generator is then a sum of independent terms, so each part adds to
    the top eigenvalue what it adds in the small model.
    """

    space: Space  # its initial state is the part as it stands
    frozen: Integers  # the frame
    copies: int
    side: int  # of the part
    dimension: int
    room: float  # for how many parts of side 1 the whole state has space, with no frames

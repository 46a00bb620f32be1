"""The states in which the clones of a guided run start."""

from typing import NamedTuple

import numpy as np

from mpiclone.models.states import States

IN_ORDER = 0  # clone i takes state i
APART = 1  # each clone draws its own, which is best if the states are an exact sample
# A run draws one for all its clones. Whatever the runs remember of a start then shows in their
# scatter, where a population drawn from a rough sample would hand its bias to every run alike.
TOGETHER = 2


class Starts(NamedTuple):
    choices: int
    way: int
    states: States

    @classmethod
    def of(cls, states: States, way: int = IN_ORDER) -> "Starts":
        return cls(choices=len(states), way=way, states=np.ascontiguousarray(states))

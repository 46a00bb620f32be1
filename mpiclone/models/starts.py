"""The states in which the clones of a guided run start."""

from typing import NamedTuple

import numpy as np

from mpiclone.models.states import States


class Starts(NamedTuple):
    choices: int
    in_order: int  # if not, each clone draws its own
    states: States

    @classmethod
    def of(cls, states: States, in_order: bool) -> "Starts":
        return cls(choices=len(states), in_order=int(in_order), states=np.ascontiguousarray(states))

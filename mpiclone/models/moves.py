"""Memory for a list of moves."""

from typing import NamedTuple

import numpy as np

from mpiclone.models.states import Floats, Integers


class Moves(NamedTuple):
    """Moves of positive rate. `number` tells the model's `Space` which one to make."""

    number: Integers
    rate: Floats
    a: Floats

    @classmethod
    def of(cls, room: int) -> "Moves":
        return cls(np.empty(room, np.int64), np.empty(room), np.empty(room))

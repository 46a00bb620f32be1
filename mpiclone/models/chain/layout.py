"""A chain as kernels see it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers


class Graph(NamedTuple):
    first: Integers
    target: NDArray[np.int32]
    rate: Floats
    a: Floats
    b: Floats
    profile: int  # whether it is measured

"""What either engine is told to run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers


class Orders(NamedTuple):
    size: int  # N_c
    samples: int
    times: Floats
    rows: int
    realizations: Integers
    stop: NDArray[np.uint8]  # set from another thread
    most_events: int  # in one run of the interval engine, which past them ends as if stopped

"""Finding a value that the user typed among those of a file."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mpiclone.errors import InputError


def position(axis: ArrayLike, value: float, name: str) -> int:
    """Where a value that the user asked for lies on one of the file's axes."""
    values = np.asarray(axis, dtype=float)
    if not values.size:
        raise InputError(f"There is nothing finished to draw at {name} = {value:g}.")
    i = int(np.abs(values - value).argmin())
    # Loose enough for a value copied from the six digits that we print.
    if not math.isclose(values[i], value, rel_tol=1e-5, abs_tol=1e-12):
        raise InputError(f"The results hold no {name} = {value:g}. The nearest is {values[i]:g}.")
    return i

"""The tilted rates W_s = exp(−s a) W, and the gain W_s − W that adds up to δr_s."""

import numpy as np
from numpy.typing import NDArray

from mpiclone.errors import InputError

Floats = NDArray[np.float64]

# Sums of rates, and their products with times, must stay finite.
MAX_RATE = 1e290


def tilt(rate: Floats, a: Floats, s: float) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore", under="ignore"):
        tilted, gain = rate * np.exp(-s * a), rate * np.expm1(-s * a)
    if not np.all(tilted < MAX_RATE):
        move = np.argmax(tilted)
        raise InputError(
            f"the tilt overflows at s = {s:g}: a move with rate {rate[move]:g} and "
            f"a = {a[move]:g} gets the rate {tilted[move]:g}. Use a smaller |s| or rescale a."
        )
    return tilted, gain

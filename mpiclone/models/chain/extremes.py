"""The landmarks of a chain, whose states can all be looked at."""

import numpy as np

from mpiclone.models.landmarks import Landmarks
from mpiclone.models.states import Chain

_DIRECTIONS = 8


def landmarks(reachable: Chain) -> Landmarks:
    """Those on the rim of the cloud of (escape rate, mean of O / t)."""
    size, source = reachable.b.size, reachable.source
    escape = np.bincount(source, reachable.rate, size)
    mean = np.bincount(source, reachable.rate * reachable.a, size) + reachable.b
    x, y = (values / (np.ptp(values) or 1) for values in (escape, mean))
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    rim = [np.argmax(np.cos(angle) * x + np.sin(angle) * y) for angle in angles]
    assert reachable.states is not None
    return Landmarks.of(reachable.states[np.unique(rim)])

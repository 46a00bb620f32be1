"""What the engines hand back."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Raised whenever the same seed would give other numbers, so that such rows are never mixed.
STREAM_VERSION = 1


# Running sums are stored at these shares of the run, and at its end. The file format fixes them.
_MARKED_SHARES = (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75)


@functools.cache
def marked_samples(samples: int) -> NDArray[np.int64]:
    """Which of the stored times are marks, counted from 0."""
    inner = {min(max(round(share * samples), 1), samples - 1) for share in _MARKED_SHARES}
    return np.array(sorted((inner | {samples}) - {0})) - 1


class Diagnostics(NamedTuple):
    """What one realization met. NaN where a number does not apply to the engine."""

    min_rate: float  # the smallest escape rate r_s of any clone
    max_copies: float  # the largest y (event), or the most offspring in one resampling (interval)
    takeovers: float  # selections in which one clone filled more than half of the population
    coalescence_rate: float  # the rate at which two clones come to share an ancestor
    mean_ess: float  # interval: the effective sample size / N_c before resampling, on average
    min_ess: float  # and at its lowest
    # event: the least r_s / δr_s of the states that had y > 1. Y has moments only below that order.
    tail_index: float


DIAGNOSTICS = Diagnostics._fields


class Runs(NamedTuple):
    """Finished realizations at one (s, N_c), one row each."""

    log_growth: NDArray[np.float64]  # realizations × times
    events: NDArray[np.int64]
    diagnostics: NDArray[np.float64]  # realizations × DIAGNOSTICS

    def select(self, rows: slice | NDArray[np.bool_]) -> "Runs":
        return Runs(self.log_growth[rows], self.events[rows], self.diagnostics[rows])


class Pilot(NamedTuple):
    """What short runs with a fixed seed found out about one s. It does not depend on N_c."""

    interval: float  # τ (NaN for event)

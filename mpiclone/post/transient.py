"""Where the transient ends, and how much of it may be left.

Past the transient the mean log growth is a straight line, which is the 1/t scaling of Ψ̄. Its slope
over a window that ends at T is then free of any bias in t. All sizes are pooled to find the window.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.post.ladder import ROUNDING, Ladder
from mpiclone.post.moments import Floats
from mpiclone.post.survey import Survey

STARTS = (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75)  # of the windows, as shares of T
FEWEST_SAMPLES = 4  # one for each quarter of the run
STEADY_SIGMAS = 2.5
DRIFT_SIGMAS = 3.7
SLOWEST_DECAY = 0.6  # of the drift from one quarter to the next, if it is to count as dying out
LEAST_LEFT = 0.2  # of the earlier drift: a rate that is about to turn only seems to settle fast
LARGEST_DRIFT = 0.01  # into the last quarter, relative to the growth rate
LONGEST_MEMORY = 0.2  # the correlation of the last two quarters, when T is 13 relaxation times


class Transient(NamedTuple):
    start: int  # the mark at which the window starts
    error: float = math.nan  # what is left of the transient in the window's slope
    time_needed: float | None = None  # a T that should do, if the growth rate still drifts
    start_needed: float | None = None  # a later start, if the one that was set is too early


def marks_for(times: Floats, chosen: int | None) -> NDArray[np.int64]:
    """Indices into `times`, which starts with 0: the starts of all windows, and the end."""
    last = len(times) - 1
    starts = {min(max(round(share * last), 1), last - 1) for share in STARTS}
    return np.array(sorted({*starts, last} | ({chosen} if chosen is not None else set())))


def window_weights(marked: Floats, start: int, end: int = -1) -> Floats:
    """What turns `Survey.rates` into the rate from one of the marked times to another."""
    inside = (marked[:-1] >= marked[start]) & (marked[1:] <= marked[end])
    return inside * np.diff(marked) / (marked[end] - marked[start])


def find_transient(surveys: Sequence[Survey], marked: Floats, chosen: int | None) -> Transient:
    """`chosen` is the mark at which the user starts the window."""
    ladder, duration = _pooled(surveys, marked), marked[-1]
    quarters = [int(np.abs(marked[:-1] - k * duration / 4).argmin()) for k in (1, 2, 3)]
    if len(set(quarters)) < 3 or not np.isfinite(ladder.covariance).all():
        return Transient(quarters[0] if chosen is None else chosen)
    steady = ladder.first_steady(STEADY_SIGMAS)
    # A transient that has only just sunk into the noise is still as large as the noise.
    start = min(steady + 1, quarters[-1]) if chosen is None else chosen

    second, third, fourth = (
        window_weights(marked, *ends) for ends in zip(quarters, [*quarters[1:], -1], strict=True)
    )
    early, late, whole = map(ladder.measure, (third - second, fourth - third, fourth - second))
    final = ladder.measure(fourth)
    error = ladder.shift(start, max(start, quarters[-1])).excess()
    if any(drift.exceeds(DRIFT_SIGMAS) for drift in (early, late, whole)):
        decay = (abs(late.value) + late.error) / max(abs(early.value), early.error)
        large = late.exceeds(DRIFT_SIGMAS) and abs(late.value) > LARGEST_DRIFT * abs(final.value)
        if decay > SLOWEST_DECAY or large:
            return Transient(start, max(error, abs(whole.value)), _time_needed(duration, decay))
        # What an exponential with this decay would leave in the last quarter.
        left = max(decay**2 / (1 - decay), LEAST_LEFT)
        error = max(error, abs(late.value) / 2, abs(early.value) * left)
    elif early.exceeds(STEADY_SIGMAS) or whole.exceeds(STEADY_SIGMAS):
        # Too faint to be called a drift, and so too faint to show whether it dies out.
        error = max(error, abs(early.value), abs(whole.value))
    # At a turning point of the transient nothing drifts, but the runs still remember their past.
    if (memory := _memory(surveys, third, fourth)) > LONGEST_MEMORY:
        return Transient(start, error, duration * min(memory / LONGEST_MEMORY * 4, 20))
    if start < steady and ladder.shift(start, steady).exceeds(DRIFT_SIGMAS):
        return Transient(start, error, start_needed=float(marked[min(steady + 1, quarters[-1])]))
    return Transient(start, error)


def _pooled(surveys: Sequence[Survey], marked: Floats) -> Ladder:
    precision = np.array([float(survey.clones * survey.realizations) for survey in surveys])
    shares = precision / precision.sum()
    return Ladder(
        np.array([window_weights(marked, start) for start in range(len(marked) - 1)]),
        shares @ [survey.rates for survey in surveys],
        np.tensordot(shares**2, [survey.covariance for survey in surveys], 1),
    )


def _memory(surveys: Sequence[Survey], one: Floats, other: Floats) -> float:
    """The correlation of two rates between realizations, at the low end of its error."""
    scores, counts = [], []
    for survey in surveys:
        (first, joint), (_, second) = [one, other] @ survey.covariance @ np.transpose([one, other])
        if min(first, second) > (ROUNDING * np.abs(survey.rates).max()) ** 2:
            scores.append(np.arctanh(np.clip(joint / np.sqrt(first * second), -0.99, 0.99)))
            counts.append(max(survey.realizations - 3, 0))
    if not sum(counts):
        return 0.0
    return float(np.tanh(np.average(scores, weights=counts) - 2 / np.sqrt(sum(counts))))


def _time_needed(duration: float, decay: float) -> float:
    """Long enough for the drift to fall twentyfold in a quarter, within 2 to 10 times as long."""
    return duration * min(max(math.log(0.05) / math.log(min(decay, 0.99)), 2), 10)

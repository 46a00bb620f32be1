"""Where the transient ends, and how much of it may be left.

Past the transient the mean log growth is a straight line, which is the 1/t scaling of Ψ̄. Its slope
over a window that ends at T is then free of any bias in t. All sizes are pooled to find the window.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.post.increments import Increments
from mpiclone.post.ladder import STEADY_SIGMAS, Ladder
from mpiclone.post.moments import Floats

STARTS = (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.75)  # of the windows, as shares of T
FEWEST_SAMPLES = 4  # one for each quarter of the run
DRIFT_SIGMAS = 3.7  # for a drift to count as seen
SLOWEST_DECAY = 0.6  # of the drift from one quarter to the next, if it is to count as dying out
LEAST_LEFT = 0.2  # of the earlier drift: a rate that is about to turn only seems to settle fast
LARGEST_DRIFT = 0.01  # into the last quarter, relative to the growth rate
LONGEST_MEMORY = 0.2  # the correlation of the last two quarters, when T is 13 relaxation times


class Transient(NamedTuple):
    start: int  # the mark at which the window starts
    error: float = math.nan  # what is left of the transient in the window's slope
    time_needed: float | None = None  # a T that should do, if the growth rate still drifts
    start_needed: float | None = None  # a later start, if the one that was set is too early
    rise: float = 0.0  # of the rate from the second quarter to the last, beyond its noise


def marks_for(times: Floats, chosen: int | None = None) -> NDArray[np.int64]:
    """Indices into `times`, which starts with 0: the starts of all windows, and the end."""
    last = len(times) - 1
    starts = {min(max(round(share * last), 1), last - 1) for share in STARTS}
    return np.array(sorted({*starts, last} | ({chosen} if chosen is not None else set())))


def window_weights(marked: Floats, start: int, end: int = -1) -> Floats:
    """What turns `Increments.rates` into the rate from one of the marked times to another."""
    inside = (marked[:-1] >= marked[start]) & (marked[1:] <= marked[end])
    return inside * np.diff(marked) / (marked[end] - marked[start])


def find_transient(sizes: Sequence[Increments], marked: Floats, chosen: int | None) -> Transient:
    """`chosen` is the mark at which the user starts the window."""
    ladder, duration = _pooled(sizes, marked), marked[-1]
    quarters = [int(np.abs(marked[:-1] - k * duration / 4).argmin()) for k in (1, 2, 3)]
    if len(set(quarters)) < 3 or not np.isfinite(ladder.covariance).all():
        return Transient(start=quarters[0] if chosen is None else chosen)
    steady = ladder.first_steady()
    # A transient that has only just sunk into the noise is still as large as the noise.
    safe = min(steady + 1, quarters[-1])
    start = safe if chosen is None else chosen

    second, third, fourth = (
        window_weights(marked, *ends) for ends in zip(quarters, [*quarters[1:], -1], strict=True)
    )
    left, decay = _drift(ladder, second, third, fourth)
    error = max(ladder.shift(start, max(start, quarters[-1])).excess(), left)
    change = ladder.measure(fourth - second)
    found = Transient(start=start, error=error, rise=math.copysign(change.excess(), change.value))
    if decay is not None:
        return found._replace(time_needed=_time_needed(duration, decay))
    # At a turning point of the transient nothing drifts, but the runs still remember their past.
    if (memory := _memory(sizes, third, fourth)) > LONGEST_MEMORY:
        return found._replace(time_needed=duration * min(4 * memory / LONGEST_MEMORY, 20))
    if start < steady and ladder.shift(start, steady).exceeds(DRIFT_SIGMAS):
        return found._replace(start_needed=float(marked[safe]))
    return found


def _drift(
    ladder: Ladder, second: Floats, third: Floats, fourth: Floats
) -> tuple[float, float | None]:
    """What the drift between the last three quarters leaves, and its decay unless it dies out."""
    early, late, whole = map(ladder.measure, (third - second, fourth - third, fourth - second))
    if any(drift.exceeds(DRIFT_SIGMAS) for drift in (early, late, whole)):
        decay = (abs(late.value) + late.error) / max(abs(early.value), early.error, 1e-300)
        large = abs(late.value) > LARGEST_DRIFT * abs(ladder.measure(fourth).value)
        if decay > SLOWEST_DECAY or (large and late.exceeds(DRIFT_SIGMAS)):
            return abs(whole.value), decay
        # An exponential leaves early × (decay² + decay³ + …) in the last quarter.
        left = max(decay**2 / (1 - decay), LEAST_LEFT)
        return max(abs(late.value) / 2, abs(early.value) * left), None
    if early.exceeds(STEADY_SIGMAS) or whole.exceeds(STEADY_SIGMAS):
        # Too faint to be called a drift, and so too faint to show whether it dies out.
        return max(abs(early.value), abs(whole.value)), None
    return 0.0, None


def _pooled(sizes: Sequence[Increments], marked: Floats) -> Ladder:
    precision = np.array([float(size.clones * size.realizations) for size in sizes])
    shares = precision / precision.sum()
    return Ladder(
        weights=np.array([window_weights(marked, start) for start in range(len(marked) - 1)]),
        data=shares @ [size.rates for size in sizes],
        covariance=np.tensordot(shares**2, [size.covariance for size in sizes], 1),
        rounding=sizes[-1].rounding,
    )


def _memory(sizes: Sequence[Increments], one: Floats, other: Floats) -> float:
    """The correlation of two rates between realizations, at the low end of its error."""
    scores, counts = [], []
    for size in sizes:
        (first, joint), (_, second) = [one, other] @ size.covariance @ np.transpose([one, other])
        if min(first, second) > size.rounding**2:
            scores.append(np.arctanh(np.clip(joint / np.sqrt(first * second), -0.99, 0.99)))
            counts.append(max(size.realizations - 3, 0))
    if not sum(counts):
        return 0.0
    return float(np.tanh(np.average(scores, weights=counts) - 2 / np.sqrt(sum(counts))))


def _time_needed(duration: float, decay: float) -> float:
    """Long enough for the drift to fall twentyfold in a quarter, within 2 to 10 times as long."""
    return duration * min(max(math.log(0.05) / math.log(min(decay, 0.99)), 2), 10)

"""Averages in the biased ensemble at one s: the mean of O / t, and whatever `measure` names."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.protocol import Measure, Model
from mpiclone.post import checks_average
from mpiclone.post.branches import switching_rate
from mpiclone.post.estimate import Average, Estimate, Value
from mpiclone.post.increments import Increments
from mpiclone.post.series import Series
from mpiclone.post.slope import Slope
from mpiclone.post.sums import Sums

EDGE_SIGMAS = 3.0  # a value that is impossible by less than this is put on the edge of its range
ROUNDING = 1e-9


@np.errstate(all="ignore")
def with_averages(
    estimate: Estimate, model: Model, top: Series, others: Sequence[Series], window: float | None
) -> Estimate:
    """`top` is the series that gave ψ, and `others` are the other branches of a guided study."""
    sums = Sums(top, window)
    # The weights have not settled before the growth has, unless there are none.
    settled = 0 if sums.is_unweighted else int(np.sum(sums.marked[:-2] < estimate.window))
    slope = sums.slope(sums.mean, settled)
    if not math.isfinite(slope.value):  # some rows come from a file without the sums
        return estimate
    start, shared = slope.transient.start, checks_average.of_the_runs(estimate, sums)
    mixed = _mixed_share(estimate)
    rivals = [Sums(series, window) for series in others] if mixed else []

    mixing = mixed * max((abs(p.mean - slope.value) for p in estimate.phases[1:]), default=0.0)
    reasons = shared or checks_average.of_the_mean(slope, sums)
    mean = _possible(
        Average(slope.value, math.hypot(slope.error, mixing), reasons), model.mean_range
    )
    rate = _rate(estimate, sums, mean.value, start, mixing)
    if rate.value < -EDGE_SIGMAS * rate.error - ROUNDING * abs(estimate.psi):
        mean = mean._replace(reasons=mean.reasons or (checks_average.NEGATIVE_RATE,))
    elif rate.value < 0:
        rate = rate._replace(value=0.0)

    columns = model.columns(len(sums.measures)) if model.measure else {}
    averages = {
        measure.name: _average(measure, places, sums, start, mean.reasons, rivals, mixed)
        for measure, places in columns.items()
    }
    return replace(estimate, mean=mean, rate=rate, averages=averages)


def _average(
    measure: Measure,
    places: NDArray[np.int64],
    sums: Sums,
    start: int,
    reasons: tuple[str, ...],
    rivals: Sequence[Sums],
    mixed: float,
) -> Average:
    """It has the doubts of the mean, whose runs it shares, or else its own."""
    slopes: list[Slope] = [sums.slope(sums.measures[k], start) for k in places.flat]
    value, error = np.array([(slope.value, slope.error) for slope in slopes]).T
    for rival in rivals:
        there = [rival.measures[k][-1].rates[-1] for k in places.flat]
        error = np.hypot(error, mixed * (there - value))
    if measure.shape:
        # A site or state that few clones reached, or none, may hold as much as one clone would.
        error = np.hypot(error, 1 / (sums.cells[-1].clones * sums.cells[-1].done))
    reasons = reasons or checks_average.of_slopes(slopes, sums)
    average = Average(value.reshape(places.shape), error.reshape(places.shape), reasons)
    return _possible(average, measure.limits)


def _possible(average: Average, limits: tuple[float, float]) -> Average:
    """Noise may carry a value just out of its range, whose edge is then nearer to the truth."""
    value, error = np.asarray(average.value), np.asarray(average.error)
    nearest = value.clip(*limits)
    beyond = np.abs(nearest - value) > EDGE_SIGMAS * error + ROUNDING * np.abs(nearest)
    value = np.where(beyond, value, nearest) + 0.0
    reasons = average.reasons or (checks_average.IMPOSSIBLE,) * bool(beyond.any())
    if value.ndim:
        return Average(value, error, reasons)
    return Average(float(value), float(error), reasons)


def _rate(estimate: Estimate, sums: Sums, mean: float, start: int, mixing: float) -> Value:
    """I = −s × mean − ψ. Its two terms come from the same runs, and their noise largely cancels.

    So the error is that of the slope of −s O − G, and the distance from that slope.
    """
    s = estimate.s
    if s == 0:
        return Value(0.0, 0.0)
    value = -s * mean - estimate.psi
    joint = sums.slope([_rate_sum(size, s) for size in sums.mean], start)
    # Only the error of ψ allows for what a second phase may add to it.
    of_psi = estimate.error if estimate.phases[1:] else 0.0
    return Value(value, math.hypot(joint.error, value - joint.value, s * mixing, of_psi))


def _rate_sum(size: Increments, s: float) -> Increments:
    """From the sum O to −s O − G."""
    cross, growth = size.cross_covariance, size.growth_covariance
    return size._replace(
        rates=-s * size.rates - size.growth_rates,
        covariance=s * s * size.covariance + s * (cross + cross.T) + growth,
        # It sets the expected bias, which for G is half of the covariance with itself.
        cross_covariance=-s * cross - growth / 2,
        rounding=abs(s) * size.rounding,
    )


def _mixed_share(estimate: Estimate) -> float:
    """The share of its time that a long trajectory may spend in the next phase.

    It is (1 − gap / √(gap² + 4 γ²)) / 2 if the two switch at the rate γ.
    """
    if len(estimate.phases) < 2:
        return 0.0
    gap = estimate.psi - estimate.phases[1].psi
    return (1 - gap / math.hypot(gap, 2 * switching_rate(estimate))) / 2

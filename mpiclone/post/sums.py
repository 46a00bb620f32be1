"""The slopes of the running sums that the clones of one series carried.

    sums = Sums(series)
    slope = sums.slope(sums.mean)

The slope in t of a sum's mean over the population is the average in the middle of a long
trajectory. It has biases in t and N_c like those of the log growth, and loses them the same way.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpiclone.engines.runs import marked_samples
from mpiclone.post.encounters import encounters
from mpiclone.post.estimate import Value
from mpiclone.post.extrapolation import expected_bias
from mpiclone.post.fluctuations import Shape, shape
from mpiclone.post.growth import usable_cells
from mpiclone.post.increments import Increments, measure_sums
from mpiclone.post.ladder import STEADY_SIGMAS
from mpiclone.post.series import Series
from mpiclone.post.slope import Slope, slope_after
from mpiclone.post.transient import find_transient, window_weights

Sum = Sequence[Increments]  # one running sum, at each size

EVEN_WEIGHTS = 1.0  # the largest variance of the log growth in a window, for sizes to be pooled
BIAS_ALLOWANCE = 2.0  # what a pool may keep of its bias, in units of what the identity expects


class Sums:
    """For a series that has begun, and whose rows hold `mean_sums`."""

    def __init__(self, series: Series, window: float | None = None) -> None:
        """No slope starts before the time `window`."""
        self.series = series
        self.cells = usable_cells([cell for cell in series.cells if cell.done])
        self.met = [encounters(cell.clones, cell.blocks()) for cell in self.cells]
        self._samples = marked_samples(len(series.times))
        self._times = np.concatenate([[0.0], series.times[self._samples]])
        self._marks = np.arange(len(self._samples) > 1, len(self._times))
        self.marked = self._times[self._marks]
        self._earliest = int(np.sum(self.marked[:-2] < (window or 0) * (1 - 1e-9)))

    @cached_property
    def mean(self) -> Sum:
        return self._read("mean_sums")[0]

    @cached_property
    def measures(self) -> list[Sum]:
        """One for each number that `measure` asks for."""
        return self._read("measure_sums")

    @cached_property
    def is_unweighted(self) -> bool:
        """Whether all runs grew alike, as at s = 0 or under a perfect guide."""
        return all(met.lowest.min_ess > 1 - 1e-9 for met in self.met)

    def slope(self, sizes: Sum, earliest: int = 0) -> Slope:
        """`earliest` is a mark before which the transient is known to last."""
        transient, earliest = (
            find_transient(sizes, self.marked, None),
            max(earliest, self._earliest),
        )
        if transient.start < earliest:
            transient = find_transient(sizes, self.marked, earliest)
        return self._pooled(_with_likely_bend(slope_after(transient, sizes, self.marked)), sizes)

    def shape(self, start: int) -> Shape:
        """Of the slopes of O from this mark on, in the leading runs of the largest size."""
        sums = np.pad(next(iter(self.cells[-1].blocks())).mean_sums, ((0, 0), (1, 0)))
        return shape(sums[:, -1] - sums[:, self._marks[start]])

    def _read(self, field: str) -> list[Sum]:
        by_size = []
        for cell, met in zip(self.cells, self.met, strict=True):
            width = np.atleast_3d(next(iter(cell.blocks()))[field]).shape[2]
            blocks = (
                (np.atleast_3d(b[field]), b.log_growth[:, self._samples]) for b in cell.blocks()
            )
            by_size.append(
                measure_sums(cell.clones, blocks, width, self._times, self._marks, met.jumps)
            )
        return list(zip(*by_size, strict=True))

    def _pooled(self, slope: Slope, sizes: Sum) -> Slope:
        """A fit in 1/N_c doubles the noise, in vain if a good guide leaves next to no bias.

        The sizes are then averaged, each with the bias Cov(X, G) / length added back.
        """
        start, fit = slope.transient.start, slope.limit
        window, length = window_weights(self.marked, start), self.marked[-1] - self.marked[start]
        spread = max(window @ z.growth_covariance @ window * z.realizations for z in sizes)
        if not spread * length**2 < EVEN_WEIGHTS:
            return slope
        shares = np.array([float(z.clones * z.realizations) for z in sizes])
        shares /= shares.sum()
        bias = float(shares @ [expected_bias(z, window, length, 0.0).value for z in sizes])
        variance = shares**2 @ [max(window @ z.covariance @ window, 0) for z in sizes]
        rate = Value(
            float(shares @ [window @ z.rates for z in sizes]) + bias,
            math.sqrt(variance + sizes[-1].rounding ** 2),
        )
        left = BIAS_ALLOWANCE * abs(bias)
        agrees = abs(rate.value - fit.rate.value) <= STEADY_SIGMAS * fit.rate.error
        if self.is_unweighted or (agrees and math.hypot(rate.error, left) < fit.rate.error):
            none = Value(0.0, 0.0)
            return slope._replace(
                limit=fit._replace(rate=rate, error=left, bend=none, mismatch=none)
            )
        return slope


def _with_likely_bend(slope: Slope) -> Slope:
    """An average is noisy beside its bias, so a bend that is not clearly seen is mostly noise. It
    then counts for no more than the term in 1/N_c that it would correct."""
    limit, bend = slope.limit, slope.limit.bend.excess()
    if limit.bend.exceeds(STEADY_SIGMAS):
        return slope
    likely = min(bend, max(abs(limit.bias), abs(limit.expected_bias.value)))
    error = math.sqrt(max(limit.error**2 - bend**2, 0.0) + likely**2)
    return slope._replace(limit=limit._replace(error=error))


@np.errstate(all="ignore")
def measured_mean(series: Series) -> Slope:
    """−ψ′(s)."""
    sums = Sums(series)
    return sums.slope(sums.mean)

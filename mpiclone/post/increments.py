"""How fast a running sum grows at one size, such as the log growth or an observable.

The sum is read at a few stored times, the marks. Its rate between any two marks is then known,
with an error that comes from the scatter between runs.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.post.moments import Floats, Moments

RATE_ROUNDING = 1e-11  # of a rate, relative to its size
JUMP_ROUNDING = 1e-14  # and to the rate of jumps, whose terms may cancel in the sum


class Increments(NamedTuple):
    """Every vector and matrix runs over the spans from one mark to the next."""

    clones: int
    realizations: int
    rates: Floats  # the mean over runs
    covariance: Floats  # of those means
    growth_rates: Floats  # the same two for the log growth
    growth_covariance: Floats
    cross_covariance: Floats  # between the sum and the log growth
    is_growth: bool  # whether the sum is the log growth itself
    rounding: float  # the error that arithmetic alone leaves in a rate


def measure_growth(
    clones: int, log_growth: Iterable[Floats], times: Floats, marks: NDArray[np.int64], jumps: float
) -> Increments:
    """`times` starts with 0, which has no column in a block, and `marks` index it.

    `jumps` are those of one clone in one run.
    """
    pairs = ((block, block) for block in log_growth)
    return measure_sum(clones, pairs, times, marks, jumps)._replace(is_growth=True)


def measure_sum(
    clones: int,
    blocks: Iterable[tuple[Floats, Floats]],
    times: Floats,
    marks: NDArray[np.int64],
    jumps: float = 0.0,
) -> Increments:
    """Each block is the sum's mean over the population, and the log growth, both runs × times."""
    pairs = ((sums[..., None], growth) for sums, growth in blocks)
    return measure_sums(clones, pairs, 1, times, marks, jumps)[0]


def measure_sums(
    clones: int,
    blocks: Iterable[tuple[Floats, Floats]],
    width: int,
    times: Floats,
    marks: NDArray[np.int64],
    jumps: float = 0.0,
) -> list[Increments]:
    """The same for several sums in one pass. Their blocks are runs × times × width."""
    lengths = np.diff(times[marks])
    moments = Moments(width, 2 * lengths.size, joint=True)
    for sums, log_growth in blocks:
        pair = np.broadcast_arrays(sums.swapaxes(1, 2), log_growth[:, None])
        at_marks = [np.where(marks > 0, block[..., marks - 1], 0.0) for block in pair]
        moments.add(np.concatenate([np.diff(values) / lengths for values in at_marks], axis=-1))
    n, own, growth = moments.count, slice(lengths.size), slice(lengths.size, None)
    # A variance from few values is itself uncertain, and this factor is Student's allowance for it.
    covariances = moments.scatter / n * (n - 1) / max(n - 3, 0.5)
    return [
        Increments(
            clones=clones,
            realizations=n,
            rates=rates[own],
            growth_rates=rates[growth],
            covariance=covariance[own, own],
            growth_covariance=covariance[growth, growth],
            cross_covariance=covariance[own, growth],
            is_growth=False,
            rounding=float(RATE_ROUNDING * abs(rates[own][-1]) + JUMP_ROUNDING * jumps / times[-1]),
        )
        for rates, covariance in zip(moments.mean, covariances, strict=True)
    ]

"""The limit of infinite N_c, from the rates of several sizes past the transient.

The fit is a line in 1/N_c. Where the data bend it gains a second term, and then loses its smallest
sizes. An identity gives a second opinion that needs no fit. With G the log growth, exp(G) has the
same mean at every N_c, and so has X exp(G) for the population's mean X of any running sum. Up to
terms in 1/N_c², the mean of G then falls short by Var(G) / 2, and that of X by Cov(X, G).

What may be left of the bias is √(bend² + mismatch² + slow²). Each counts only beyond its noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.post.estimate import Value
from mpiclone.post.fits import polynomial_weights
from mpiclone.post.increments import Increments
from mpiclone.post.ladder import Ladder
from mpiclone.post.moments import Floats

MOST_RUNGS = 6
RUNG_SPACING = 1.4  # the least ratio of the smallest sizes of two fits in a row
COMPARED_RATIO = 2.5  # of the two sizes between which an exponent is measured
LOWEST_POWER = 0.3  # of 1/N_c, that any term of the bias is taken to have
NOISELESS = 100.0  # runs that differ by less than this many roundings are the same


class Limit(NamedTuple):
    rate: Value  # with its statistical error
    error: float  # what may be left of the bias in N_c
    bias: float  # of the largest size, as the fit has it
    expected_bias: Value  # and as the identity has it
    mismatch: Value  # expected_bias − bias
    bend: Value  # the limit of the next richer fit − that of the chosen one
    exponent: Value  # γ in Var(G) ∝ N_c^−γ, among the larger sizes
    noiseless: bool  # every run of every size gives the same rate, to rounding


def extrapolate(
    sizes: Sequence[Increments], window: Floats, length: float, kurtosis: float, tail_index: float
) -> Limit:
    """`window` weighs `Increments.rates`, and is `length` long.

    `kurtosis` is the excess of the largest size's rates, and sets the error of their variance.
    `tail_index` is that of the event engine's copies, or NaN.
    """
    counts, rounding = np.array([size.realizations for size in sizes]), sizes[-1].rounding
    rates = np.array([window @ size.rates for size in sizes])
    variances = np.array([window @ size.covariance @ window for size in sizes]).clip(min=0)
    ladder = Ladder(_fits(sizes, tail_index), rates, np.diag(variances), rounding)
    rung = ladder.first_steady() if np.isfinite(variances).all() else 0
    fit, largest = ladder.weights[rung], np.eye(len(sizes))[-1]

    bias, bend = ladder.measure(fit - largest), _bend(ladder, rung)
    expected = expected_bias(sizes[-1], window, length, kurtosis)
    mismatch = Value(expected.value - bias.value, math.hypot(expected.error, bias.error))
    exponent = _variance_exponent(sizes, window, kurtosis)
    # A bias b ∝ N_c^−γ is 1/γ times what a line in 1/N_c makes of it: slow = b (1 − γ) / γ.
    shortfall = Value(1 - exponent.value, exponent.error).excess() if exponent.value < 1 else 0.0
    slow = expected.value * shortfall / max(1 - shortfall, LOWEST_POWER)
    spread = np.sqrt(np.max(variances * counts) + np.ptp(rates) ** 2)
    return Limit(
        rate=ladder.measure(fit),
        error=math.hypot(bend.excess(), mismatch.excess(), slow),
        bias=bias.value,
        expected_bias=expected,
        mismatch=mismatch,
        bend=bend,
        exponent=exponent,
        noiseless=bool(spread <= NOISELESS * rounding),
    )


def smaller_size(clones: Sequence[int]) -> tuple[int, float]:
    """Which size to compare the largest with, and the logarithm of their ratio."""
    spans = [math.log(clones[-1] / size) for size in clones[:-1]] or [math.nan]
    return min(enumerate(spans), key=lambda pair: abs(pair[1] - math.log(COMPARED_RATIO)))


def _bend(ladder: Ladder, rung: int) -> Value:
    """From the chosen fit to the next richer one, or into the richest from the one before."""
    if len(ladder.weights) == 1:
        return Value(0.0, 0.0)
    lower = min(rung, len(ladder.weights) - 2)
    return ladder.shift(lower, lower + 1)


def expected_bias(size: Increments, window: Floats, length: float, kurtosis: float) -> Value:
    """Cov(X, G) / length over the window, and half of that where X is G itself."""
    # Rates are sums / length, and the covariance of their means is that of one run / runs.
    scale = size.realizations * length * (0.5 if size.is_growth else 1.0)
    own, growth, cross = (
        float(window @ matrix @ window)
        for matrix in (size.covariance, size.growth_covariance, size.cross_covariance)
    )
    # The variance of a sample covariance, from n runs: (Var X Var G + (1 + kurtosis) Cov²) / n.
    noise = (abs(own * growth) + (1 + np.fmax(kurtosis, 0)) * cross**2) / size.realizations
    return Value(scale * cross, scale * float(np.sqrt(noise)))


def _variance_exponent(sizes: Sequence[Increments], window: Floats, kurtosis: float) -> Value:
    """γ = ln(Var G at a smaller size / Var G at the largest) / ln(their ratio)."""
    low, span = smaller_size([size.clones for size in sizes])
    pair = sizes[low], sizes[-1]
    small, large = (window @ size.growth_covariance @ window * size.realizations for size in pair)
    noise = sum((2 + np.fmax(kurtosis, 0)) / size.realizations for size in pair)
    if not min(small, large) > sizes[-1].rounding ** 2:
        return Value()
    return Value(math.log(small / large) / span, float(np.sqrt(noise)) / span)


def _fits(sizes: Sequence[Increments], tail_index: float) -> Floats:
    """The weights that give each fit's limit, from the plainest fit to the most cautious."""
    x = sizes[0].clones / np.array([size.clones for size in sizes], float)
    # The expected errors, since measured ones would favour the sizes whose runs were lucky.
    errors = np.sqrt(x / [size.realizations for size in sizes])
    fits = [polynomial_weights(x, min(len(x) - 1, 1), errors)[0]]
    # The second term is 1/N_c², unless a heavy tail of the copies allows a slower one.
    power = float(np.clip(np.fmin(tail_index - 1, 2), LOWEST_POWER, 2))
    # This tends to x ln x as the power tends to 1, and so stays apart from the line.
    curve = x * np.log(x) if power == 1 else (x**power - x) / (power - 1)
    first = 0
    while len(x) - first >= 3 and len(fits) < MOST_RUNGS:
        design = np.column_stack([np.ones(len(x)), x, curve])[first:] / errors[first:, None]
        fits.append(np.pad(np.linalg.pinv(design)[0] / errors[first:], (first, 0)))
        first = max(first + 1, int(np.sum(x > x[first] / RUNG_SPACING)))
    return np.array(fits)

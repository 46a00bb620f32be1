"""The limit of infinite N_c, from the growth rates of several sizes past the transient.

The fit is a line in 1/N_c. Where the data bend it gains a second term, and then loses its smallest
sizes. An identity gives a second opinion that needs no fit: exp(log growth) has the same mean at
every N_c, so the mean of the log growth falls short by half its variance, up to terms in 1/N_c².
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.post.estimate import Value
from mpiclone.post.fits import polynomial_weights
from mpiclone.post.ladder import Ladder
from mpiclone.post.moments import Floats
from mpiclone.post.survey import Survey

STEADY_SIGMAS = 2.5
MOST_RUNGS = 6


class Limit(NamedTuple):
    psi: Value  # with its statistical error
    error: float  # what may be left of the bias in N_c
    bias: float  # of the largest size, as the fit has it
    expected_bias: Value  # and as its variance has it
    mismatch: Value  # the second less the first
    bend: Value  # what the next richer fit would change
    exponent: Value  # of the variance in 1/N_c, among the larger sizes


def extrapolate(surveys: Sequence[Survey], window: Floats, length: float, kurtosis: float) -> Limit:
    """`window` weighs `Survey.rates`, and is `length` long.

    `kurtosis` is the excess of the largest size's slopes, and sets the error of their variance.
    """
    slopes = np.array([window @ survey.rates for survey in surveys])
    variances = np.array([window @ survey.covariance @ window for survey in surveys]).clip(min=0)
    ladder = Ladder(_fits(surveys), slopes, np.diag(variances))
    rung = ladder.first_steady(STEADY_SIGMAS) if np.isfinite(variances).all() else 0
    fit, largest = ladder.weights[rung], np.eye(len(surveys))[-1]

    counts = np.array([survey.realizations for survey in surveys])
    halves, noise = variances * counts * length / 2, np.sqrt((2 + np.fmax(kurtosis, 0)) / counts)
    expected = Value(float(halves[-1]), float(halves[-1] * noise[-1]))
    low, span = smaller_size(surveys)
    exponent = Value(
        np.log(halves[low] / halves[-1]) / span, np.hypot(noise[low], noise[-1]) / span
    )
    # A bias that falls with this exponent is 1 / exponent times what a line in 1/N_c makes of it.
    shortfall = Value(1 - exponent.value, exponent.error).excess() if exponent.value < 1 else 0.0
    slow = expected.value * shortfall / max(1 - shortfall, 0.3)
    bias = ladder.measure(fit - largest)
    mismatch = Value(expected.value - bias.value, math.hypot(expected.error, bias.error))
    if len(ladder.weights) == 1:
        bend = Value(0.0, 0.0)
    elif rung + 1 < len(ladder.weights):
        bend = ladder.shift(rung, rung + 1)
    else:
        bend = ladder.shift(rung - 1, rung)
    error = math.hypot(bend.excess(), mismatch.excess(), slow)
    return Limit(ladder.measure(fit), error, bias.value, expected, mismatch, bend, exponent)


def smaller_size(surveys: Sequence[Survey]) -> tuple[int, float]:
    """Which size to compare the largest with, and the logarithm of their ratio."""
    spans = [math.log(surveys[-1].clones / survey.clones) for survey in surveys[:-1]] or [math.nan]
    return min(enumerate(spans), key=lambda pair: abs(pair[1] - math.log(2.5)))


def _fits(surveys: Sequence[Survey]) -> Floats:
    """The weights that give each fit's limit, from the plainest fit to the most cautious."""
    x = surveys[0].clones / np.array([survey.clones for survey in surveys], float)
    # The expected errors, since measured ones would favour the sizes whose runs were lucky.
    errors = np.sqrt(x / [survey.realizations for survey in surveys])
    fits = [polynomial_weights(x, min(len(x) - 1, 1), errors)[0]]
    # The second term is 1/N_c², unless a heavy tail of the copies allows a slower one.
    power = float(np.clip(np.fmin(surveys[-1].lowest.tail_index - 1, 2), 0.3, 2))
    # This tends to x ln x as the power tends to 1, and so stays apart from the line.
    curve = x * np.log(x) if power == 1 else (x**power - x) / (power - 1)
    first = 0
    while len(x) - first >= 3 and len(fits) < MOST_RUNGS:
        design = np.column_stack([np.ones(len(x)), x, curve])[first:] / errors[first:, None]
        fits.append(np.pad(np.linalg.pinv(design)[0] / errors[first:], (first, 0)))
        first = max(first + 1, int(np.sum(x > x[first] / 1.4)))
    return np.array(fits)

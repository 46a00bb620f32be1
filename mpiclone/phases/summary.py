"""The one comparison of populations: how far apart they lie, in units of their own spread.

A summary of a state is a few numbers that the model's symmetries leave unchanged, such as its
densities and the size of its longest waves (`models.coordinates`). Over a population each has a
mean and a spread, and

    distance = the most, over the coordinates, of (|difference of the means| − 3 errors) / spread

This is how Markov chain Monte Carlo is judged (Gelman and Rubin), and it answers three questions:

    late against early                  has it settled?         distance ≤ SETTLED
    one run against the others          have they mixed?        distance ≤ SETTLED
    one start or guide against another  is it the same phase?   distance ≤ SAME_PHASE
"""

from typing import Any, NamedTuple, Self

import numpy as np

from mpiclone.models.states import Floats, Integers

SIGMAS = 3.0
# A mode that relaxes in the time τ keeps 4 τ / T of its spread from one quarter of a run to the
# next. So this asks for a run of about 13 τ.
SETTLED = 0.3
ROUGHLY_SETTLED = 0.8  # for a trial. A steady drift gives 2.3, and noise about 0.4.
CARRIED = 1.5  # such a drift is no diffusion, and so will not turn back while the rates stay
SAME_PHASE = 3.0  # farther apart, two Gaussians have a valley between them of under 2/3 their peaks
ROUNDING = 1e-6  # of a coordinate, which a row keeps in single precision
# Rates that differ by over a factor of 2 tell phases apart.
_RATE_SPREAD = 0.21


class Summary(NamedTuple):
    """Of a population. Each has an entry for each coordinate."""

    mean: Floats
    spread: Floats
    error: Floats  # of the mean

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Self:
        """From the coordinates of some states, a row for each."""
        mean = np.average(values, axis=0, weights=weights)
        spread = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
        return cls(mean, spread, np.zeros_like(mean))

    @classmethod
    def of_rates(cls, mean: float, jump_rate: float, mean_error: float = 0.0) -> Self:
        """A coarse one, from O / t and the rate of jumps."""
        rates = np.array([mean, jump_rate])
        return cls(rates, _RATE_SPREAD * np.abs(rates), np.nan_to_num([mean_error, 0.0]))

    @classmethod
    def of_mean(cls, mean: float, error: float) -> Self:
        """Of O / t alone."""
        return cls.of_rates(mean, np.nan, error)

    def blurred(self, spread: float) -> Self:
        return self._replace(spread=np.hypot(self.spread, spread))

    def is_like(self, other: "Summary") -> bool:
        """Whether the two are one phase."""
        spread = np.sqrt((self.spread**2 + other.spread**2) / 2)
        error = np.hypot(self.error, other.error) + ROUNDING * np.abs(self.mean)
        return distance(self.mean - other.mean, error, spread) <= SAME_PHASE

    def is_nearer(self, values: Floats, other: "Summary") -> Any:
        """Whether these lie on its side of the middle, in the coordinate that parts the two
        best."""
        apart = np.nan_to_num(self.mean - other.mean)
        k = np.argmax(np.abs(apart) / np.fmax(np.hypot(self.spread, other.spread), 1e-300))
        return (values[..., k] - other.mean[k]) / apart[k] > 0.5


class Course(NamedTuple):
    """How the summary moved in some runs, over the last three quarters of each."""

    quarters: Floats  # runs × 3 × coordinates: its mean in each quarter
    variance: Floats  # runs × coordinates: about the mean of that run
    groups: Integers | None = None  # runs are compared only within their group, such as their size

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From times × runs × coordinates."""
        late = values[-3 * (len(values) // 4) :]
        return cls(
            late.reshape(3, -1, *late.shape[1:]).mean(axis=1).swapaxes(0, 1), late.var(axis=0)
        )

    @property
    def summary(self) -> Summary:
        means = self.quarters.mean(axis=1)
        spread = np.sqrt(self.variance.mean(axis=0) + means.var(axis=0))
        return Summary(means.mean(axis=0), spread, _error(means))

    @property
    def beginning(self) -> Summary:
        """Of the typical run in the second quarter, which a few that left their phase do not
        move."""
        mean, variance = np.median(self.quarters[:, 0], axis=0), np.median(self.variance, axis=0)
        return Summary(mean, np.sqrt(variance), np.zeros_like(mean))

    def has_settled(self, free: Floats | None = None) -> bool:
        """For a trial, whose few runs are no measure of their own noise."""
        return self.unsettled(free, sigmas=0) <= ROUGHLY_SETTLED

    def unsettled(self, free: Floats | None = None, sigmas: float = SIGMAS) -> float:
        """The larger of two distances: the last quarter's from the second, and a run's from all.

        The second is √|Cov(an earlier quarter, the fourth)|, the part of a run's offset that lasts.
        An oscillator's comes back with the other sign.
        `free` marks the coordinates that may fall for ever, and those that may rise: 2 × them.
        """
        summary = self.summary
        change = self.quarters[:, 2] - self.quarters[:, 0]
        drift, error = change.mean(axis=0), _error(change) * sigmas / SIGMAS
        offsets = self.quarters.copy()
        groups = np.zeros(len(offsets), np.int64) if self.groups is None else self.groups
        for group in np.unique(groups):
            offsets[groups == group] -= offsets[groups == group].mean(axis=0)
        products = offsets[:, :2] * offsets[:, 2:]
        covariance = np.abs(products.mean(axis=0)) - sigmas * _error(products)
        lasting = np.sqrt(covariance.max(axis=0).clip(min=0))
        spread = summary.spread
        if free is not None and free.shape[1:] == drift.shape:
            is_carried = (np.where(drift > 0, free[1], free[0]) > 0) & (
                np.abs(drift) > CARRIED * spread
            )
            spread = np.where(free.all(axis=0) | is_carried, np.inf, spread)
        rounding = ROUNDING * np.abs(summary.mean)
        return max(distance(drift, error + rounding, spread), distance(lasting, rounding, spread))


def distance(difference: Floats, error: Floats, spread: Floats) -> float:
    """A coordinate that is not known counts as equal."""
    clear = np.nan_to_num(np.abs(difference) - SIGMAS * error, nan=0.0).clip(min=0)
    return float(np.max(clear / np.fmax(spread, 1e-300), initial=0.0))


def _error(values: Floats) -> Floats:
    """Of the mean over the first axis. From a single run it is not known."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))

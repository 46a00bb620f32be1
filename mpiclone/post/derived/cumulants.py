"""Beyond ψ: the observable's mean, variance and rate function from ψ on a grid of s.

    beyond = cumulants(s, psi, error, reliable)
    beyond.mean, beyond.mean_error    # −ψ′(s), the O / t that the bias s makes typical
    beyond.variance                   # ψ″(s) = Var O / t there
    beyond.rate                       # I(mean) = s ψ′(s) − ψ(s), where P(O / t) ~ exp(−t I)
    beyond.warnings()

ψ is convex, so ψ′ at a point lies between the slopes of the chords to its two neighbours, and
ψ(0) = 0 is a neighbour for free. At an end of the grid one chord is missing: ψ may turn there by
any amount without a trace, so an end has a value and is never reliable. With fewer than three
values of ψ everything is NaN.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiclone.post.derived import differences
from mpiclone.post.moments import Floats

Flags = NDArray[np.bool_]

FARTHEST_ZERO = 2.0  # in steps of the grid, for ψ(0) = 0 to enter the differences
ROUNDING = 1e-9  # a value that is impossible by less than this share of its scale is on the edge


class Cumulants(NamedTuple):
    """One entry for each s."""

    s: Floats
    mean: Floats
    mean_error: Floats
    variance: Floats
    variance_error: Floats
    rate: Floats
    rate_error: Floats
    reliable: Flags  # every ψ that went into this entry is, and the four flags below hold
    convex: Flags  # false only where the errors rule it out
    resolved: Flags  # false where ψ″ changes too fast for the grid
    bracketed: Flags  # false at the ends, and where too few points can test ψ″
    possible: Flags  # false for a negative variance or rate, or a mean out of range
    mean_reliable: Flags  # the same for the mean and the rate alone, if they were measured
    mean_source: Literal["measured", "difference"] = "difference"
    mismatches: tuple[str, ...] = ()  # where measured means do not integrate to ψ
    jumps: tuple[str, ...] = ()  # and where that is only because the grid is coarse

    def warnings(self, is_listed: bool = True) -> list[str]:
        """Only a user who listed the values of s is told to add more."""
        texts = [*self.mismatches, *self.jumps * is_listed]
        needs = "variance" if self.mean_source == "measured" else "mean, variance and rate function"
        if not self.convex.all():
            texts.append(
                f"ψ(s) is not convex at s = {self._places(~self.convex)}, beyond its errors. The "
                "true ψ always is, so an estimate there or nearby is wrong, and so are the mean, "
                "variance and rate function."
            )
        if is_listed and not self.resolved.all():
            texts.append(
                f"ψ(s) bends too sharply for this grid at s = {self._places(~self.resolved)}. For "
                f"the {needs} there, add values of `s` in between."
            )
        return texts

    def notes(self, is_listed: bool = True) -> list[str]:
        """The reasons for `unreliable` that cast no doubt on ψ itself."""
        texts = []
        if not self.bracketed.all():
            texts.append(
                f"At s = {self._places(~self.bracketed)} the grid cannot show how sharply ψ turns"
                f"{', which is the variance' * (self.mean_source == 'measured')}: "
                "add values of `s` on both sides."
            )
        if not (is_listed or self.resolved.all()):
            texts.append(
                f"At s = {self._places(~self.resolved)} the variance changes too fast for the "
                "chosen values, which serve the mean. For the variance, list a finer grid."
            )
        if not self.possible.all():
            texts.append(
                f"At s = {self._places(~self.possible)} the differences give an impossible value: "
                "lower the errors of ψ, or change the spacing of `s`."
            )
        return texts

    def _places(self, chosen: Flags) -> str:
        return ", ".join(f"{s:g}" for s in self.s[chosen])


@np.errstate(all="ignore")
def cumulants(
    s: ArrayLike,
    psi: ArrayLike,
    error: ArrayLike,
    reliable: ArrayLike = True,
    mean_range: tuple[float, float] = (-math.inf, math.inf),
) -> Cumulants:
    """Differentiate ψ over ascending `s`. Entries whose ψ is NaN or None are stepped over."""
    grid, values, errors = (np.asarray(x, dtype=float) for x in (s, psi, error))
    trusted = np.broadcast_to(np.asarray(reliable, dtype=bool), grid.shape) & np.isfinite(errors)
    table, sound = np.full((6, grid.size), np.nan), np.zeros(grid.size, bool)
    convex, resolved, bracketed, possible = np.ones((4, grid.size), bool)
    rows = np.flatnonzero(np.isfinite(values))
    if rows.size >= 3:
        points = np.array([grid, values, errors, trusted])[:, rows]
        anchored, given = _with_zero(points)
        convex[rows] = differences.convex(*anchored[:3])[given]
        if _zero_is_near(points[0]):
            points = anchored
        else:
            given = np.arange(rows.size)
        x, y, sigma, good = points
        good[given] *= convex[rows]
        steady = differences.steady(x, y, sigma)
        for i, row in zip(given, rows, strict=True):
            near = differences.window(i, min(5, x.size), x.size)
            table[:, row] = differences.derivatives(x[near], y[near], sigma[near], i - near[0])
            bracketed[row] = 0 < i < x.size - 1 and x.size > 3
            sound[row] = good[near].all()
            resolved[row] = steady[i] or not (sound[row] and bracketed[row])
        lowest, highest = np.array([mean_range, (0, math.inf), (0, math.inf)]).T[..., None]
        allowed = table[::2].clip(lowest, highest)
        beyond = np.abs(allowed - table[::2]) > ROUNDING * np.nanmax(np.abs(table[::2]))
        table[::2] = np.where(beyond, table[::2], allowed)
        possible = ~(beyond.any(axis=0) & sound & bracketed)
    mean, mean_error, variance, variance_error, rate, rate_error = table + 0.0  # no −0.0
    return Cumulants(
        s=grid,
        mean=mean,
        mean_error=mean_error,
        variance=variance,
        variance_error=variance_error,
        rate=rate,
        rate_error=rate_error,
        reliable=sound & resolved & bracketed & possible,
        convex=convex,
        resolved=resolved,
        bracketed=bracketed,
        possible=possible,
        mean_reliable=sound & resolved & bracketed & possible,
    )


def _with_zero(points: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """The columns (s, ψ, error, trusted) with that of ψ(0) = 0, and where the given ones went."""
    given = np.arange(points.shape[1])
    if 0 in points[0]:
        return points, given
    place = int(np.searchsorted(points[0], 0))
    return np.insert(points, place, [0, 0, 0, 1], axis=1), given + (given >= place)


def _zero_is_near(x: Floats) -> bool:
    return bool(
        x[0] - FARTHEST_ZERO * (x[1] - x[0]) <= 0 <= x[-1] + FARTHEST_ZERO * (x[-1] - x[-2])
    )

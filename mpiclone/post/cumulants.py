"""Beyond ψ: the observable's mean, variance and rate function from ψ on a grid of s.

    beyond = cumulants(s, psi, error, reliable)
    beyond.mean, beyond.mean_error    # −ψ′(s), the O / t that the bias s makes typical
    beyond.variance                   # ψ″(s) = Var O / t there
    beyond.rate                       # I(mean) = s ψ′(s) − ψ(s), where P(O / t) ~ exp(−t I)
    beyond.warnings()

The grid may be uneven. Each derivative is that of the parabola through a point and its two
neighbours. Its error adds in quadrature the errors of ψ, taken as independent, and the error of
the finite difference, read off the change when more points are used. With fewer than three values
of ψ everything is NaN.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

CONCAVE_ERRORS = 3.0  # how far ψ must rise above a single chord to be called not convex
STEEPEST_CHANGE = 1.5  # the factor by which ψ″ may change from one point to the next


class Cumulants(NamedTuple):
    """One entry for each s."""

    s: Floats
    mean: Floats
    mean_error: Floats
    variance: Floats
    variance_error: Floats
    rate: Floats
    rate_error: Floats
    reliable: NDArray[
        np.bool_
    ]  # every ψ that went into this entry is, and it is convex and resolved
    convex: NDArray[np.bool_]  # false only where the errors rule it out
    resolved: NDArray[np.bool_]  # false where ψ″ changes too fast for the grid

    def warnings(self) -> list[str]:
        texts = []
        if not self.convex.all():
            texts.append(
                f"ψ(s) is not convex at s = {self._places(~self.convex)}, beyond its errors. The "
                "true ψ always is, so an estimate there or nearby is wrong, and so are the mean, "
                "variance and rate function."
            )
        if not self.resolved.all():
            texts.append(
                f"ψ(s) bends too sharply for this grid at s = {self._places(~self.resolved)}. For "
                "the mean, variance and rate function there, add values of `s` in between."
            )
        return texts

    def _places(self, chosen: NDArray[np.bool_]) -> str:
        return ", ".join(f"{s:g}" for s in self.s[chosen])


@np.errstate(all="ignore")
def cumulants(
    s: ArrayLike, psi: ArrayLike, error: ArrayLike, reliable: ArrayLike = True
) -> Cumulants:
    """Differentiate ψ over ascending `s`. Entries whose ψ is NaN or None are stepped over."""
    grid, values, errors = (np.asarray(x, dtype=float) for x in (s, psi, error))
    trusted = np.broadcast_to(np.asarray(reliable, dtype=bool), grid.shape) & np.isfinite(errors)
    table = np.full((6, grid.size), np.nan)
    marks, (convex, resolved) = np.zeros(grid.size, bool), np.ones((2, grid.size), bool)
    known = np.flatnonzero(np.isfinite(values))
    if known.size >= 3:
        x, y, sigma = grid[known], values[known], errors[known]
        convex[known] = _convex(x, y, sigma)
        steady = _steady(x, y, sigma)
        for i, row in enumerate(known):
            near = _window(i, min(5, x.size), x.size)
            table[:, row] = _differentiate(x[near], y[near], sigma[near], i - near[0])
            if trusted[known[near]].all() and convex[known[near]].all():
                marks[row] = resolved[row] = steady[max(i - 2, 0) : i + 2].all()
    return Cumulants._make([grid, *(table + 0.0), marks, convex, resolved])  # no −0.0


def _window(i: int, size: int, count: int) -> NDArray[np.int64]:
    """The indices of `size` points around point i."""
    return min(max(i - size // 2, 0), count - size) + np.arange(size)


def _differentiate(x: Floats, y: Floats, sigma: Floats, i: int) -> list[float]:
    """The mean, variance and rate at point i of three to five, each followed by its error."""
    weights = _weights(x, i, _window(i, 3, x.size))
    # Five points can raise the order of both derivatives. Fewer can only be checked against a
    # lower order, which overstates the error.
    windows = [np.arange(x.size), np.arange(x.size - 1), np.arange(1, x.size)]
    changes = np.array([_weights(x, i, w) - weights for w in windows if i in w])
    # The part of a change that the noise in ψ explains is already in the propagated error.
    squares, noise = (changes @ y) ** 2, changes**2 @ sigma**2
    truncation = (squares - noise).max(axis=0).clip(min=0)
    if i in (0, x.size - 1):
        # Nothing checks the far side of an end, so a change well above the noise counts twice.
        truncation += 3 * (squares - 9 * noise).max(axis=0).clip(min=0)
    errors = np.sqrt(weights**2 @ sigma**2 + truncation)
    return np.column_stack([weights @ y, errors]).ravel().tolist()


def _weights(x: Floats, i: int, window: NDArray[np.int64]) -> Floats:
    """Rows that turn ψ into −ψ′, ψ″ and s ψ′ − ψ at x[i], by the polynomial through `window`."""
    offsets = x[window] - x[i]
    # Lagrange's basis up to its quadratic terms, which holds however close two points are.
    constant, linear, quadratic = np.ones(window.size), *np.zeros((2, window.size))
    for k, root in enumerate(offsets):
        others = np.arange(window.size) != k
        gap = offsets[others] - root
        quadratic[others] = (linear[others] - root * quadratic[others]) / gap
        linear[others] = (constant[others] - root * linear[others]) / gap
        constant[others] *= -root / gap
    first, second = np.zeros((2, x.size))
    first[window], second[window] = linear, 2 * quadratic
    return np.array([-first, second, x[i] * first - (np.arange(x.size) == i)])


def _steady(x: Floats, y: Floats, sigma: Floats) -> NDArray[np.bool_]:
    """Whether ψ″ is steady across each step of the grid. If not, a peak may hide nearby."""
    low, middle, high = slice(-2), slice(1, -1), slice(2, None)
    left, right = (
        2 / (x[high] - x[low]) / np.diff(x)[side] for side in (slice(-1), slice(1, None))
    )
    terms = [(left, low), (-left - right, middle), (right, high)]
    curvature = sum(weight * y[part] for weight, part in terms)
    variance = sum(weight**2 * (sigma**2 + (1e-12 * y) ** 2)[part] for weight, part in terms)
    noise = CONCAVE_ERRORS * np.sqrt(variance)
    least, most = curvature - noise, STEEPEST_CHANGE * (curvature + noise).clip(min=0)
    steep = (least[1:] > most[:-1] + noise[1:]) | (least[:-1] > most[1:] + noise[:-1])
    return np.pad(~steep, 1, constant_values=True)


def _convex(x: Floats, y: Floats, sigma: Floats) -> NDArray[np.bool_]:
    """Whether each point lies below the chords across it. This needs no finite difference.

    Wide chords find a broad hump that a fine, noisy grid hides from the narrow ones.
    """
    reaches = [2**k for k in range(((x.size - 1) // 2).bit_length())]
    chords = sum(x.size - 2 * reach for reach in reaches)
    limit = math.sqrt(CONCAVE_ERRORS**2 + 2 * math.log(chords))  # many chords, many chances
    convex = np.ones(x.size, dtype=bool)
    for reach in reaches:
        left, mid, right = slice(-2 * reach), slice(reach, -reach), slice(2 * reach, None)
        share = (x[mid] - x[left]) / (x[right] - x[left])
        rise = y[mid] - (1 - share) * y[left] - share * y[right]
        noise = np.hypot(sigma[mid], np.hypot((1 - share) * sigma[left], share * sigma[right]))
        convex[mid] &= ~(rise > limit * noise + 1e-12 * np.abs(y).max())
    return convex

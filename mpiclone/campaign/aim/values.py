"""Which values of s to add to a range that the campaign fills by itself. A pure function.

ψ is convex, so the tangents at two neighbours cross at the centroid of the variance between them.
A new value goes there: to the middle of a smooth step, and straight to a jump wherever it hides.
At a jump itself two phases tie and no run can tell the mean, so a pair of values goes on either
side of it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpiclone.post.answers import Estimate
from mpiclone.post.transitions.curve import SIGMAS, Curve
from mpiclone.post.transitions.junction import Junction
from mpiclone.post.transitions.peaks import Peak, sharp_peaks
from mpiclone.post.transitions.profile import FEWEST_STEPS
from mpiclone.study.target import Target

LARGEST_FALL = 1 / 6  # in one step, of the fall of the mean over the whole range
# No smaller jump is looked for. It is a share of the mean, held between that fall and 1/10 of it.
SMALLEST_JUMP = 0.02
# A step may hide a jump if its centroid lies this share of it off the middle, or if it is so much
# steeper than its neighbours let one expect. An exponential must change ninefold for the first.
LARGEST_OFFSET, STEEPEST = 1 / 6, 1.3
STEPS_IN_A_PEAK = 3.5  # no step may hold more than one in so many of its fall, to show its shape
NARROWING = 4.0  # a pair stands off a crossing by its reach over this, since the branches bend
# The verdict tells two phases apart at 4 errors, so a value keeps a little farther from a crossing.
STAND_OFF = 5.0
FINEST = 1e-5  # of the range: no place needs to be known better
LEAST_GAIN = 1.5  # a value must be so many times nearer to a crossing than the one beside it
MOST_DOUBTED = 2  # in one step. Where more values were unreliable, another would be too.


class Offer(NamedTuple):
    s: float
    room: float  # that it needs to the next value, and within which it may be rounded


def next_values(estimates: Sequence[Estimate], target: Target) -> list[float]:
    """None once the curve is resolved."""
    curve, held = Curve.of(estimates), np.array([estimate.s for estimate in estimates])
    peaks, offers = sharp_peaks(curve), list[Offer]()
    steps = {k for k in range(curve.s.size - 1) if _is_coarse(curve, k)}
    for peak in peaks:
        offers += _for_peak(peak, _Precision.of(curve, peak.left, peak.right, target))
        steps = steps.union(peak.wide_neighbours(share=0.5)) - {*range(peak.left, peak.right)}
    for k in (k for k in sorted(steps) if _falls(curve, k)):
        precision = _Precision.of(curve, k, k + 1, target)
        # At an end of the range a jump shows as no peak, since it has only one flank.
        was_tried = ((curve.s[k] < held) & (held < curve.s[k + 1])).any()
        if was_tried or curve.fall(k, k + 1) > np.ptp(curve.mean) / 2:
            offers += _beside_crossing(curve, k, precision)
        else:
            offers += _at_crossing(curve, k, precision)

    values = list[float]()
    for s, room in offers:
        after = np.searchsorted(curve.s, s)
        if 0 < after < curve.s.size and np.abs(np.append(held, values) - s).min() >= room / 2:
            doubted = (curve.s[after - 1] < held) & (held < curve.s[after])
            digits = -math.floor(math.log10(room / 4))
            values += [round(float(s), digits) + 0.0] * bool(doubted.sum() <= MOST_DOUBTED)
    return sorted(values)


def _falls(curve: Curve, k: int) -> bool:
    """Whether the mean would clearly fall in both halves of the step from point k."""
    return bool(curve.fall(k, k + 1) > 2 * SIGMAS * curve.fall_error(k, k + 1))


def _is_coarse(curve: Curve, k: int) -> bool:
    fall, whole = curve.fall(k, k + 1), np.ptp(curve.mean)
    size = np.clip(np.abs(curve.mean[k : k + 2]).max(), whole / 10, whole)
    if not (_falls(curve, k) and fall > SMALLEST_JUMP * size):
        return False
    crossing, width = curve.crossing(k, k + 1), curve.s[k + 1] - curve.s[k]
    offset = abs(crossing.before - width / 2) - SIGMAS * crossing.noise
    is_steep = curve.variance(k, k + 1, -SIGMAS) > STEEPEST * _expected_variance(curve, k)
    return bool(fall > LARGEST_FALL * whole or offset > LARGEST_OFFSET * width or is_steep)


def _expected_variance(curve: Curve, k: int) -> float:
    """In step k, by an exponential through the two nearest other steps."""
    others = np.array(sorted(range(curve.s.size - 1), key=lambda other: abs(other - k))[1:3])
    if others.size < 2 or not ((most := curve.variance(others, others + 1, SIGMAS)) > 0).all():
        return math.inf
    near, far = curve.s[others] + curve.s[others + 1] - curve.s[k] - curve.s[k + 1]
    return float(most[0] * (most[1] / most[0]) ** np.clip(near / (near - far), -1, 1))


class _Precision(NamedTuple):
    """To which the crossing in a stretch can be known, and is to be known."""

    noise: float
    wanted: float

    @classmethod
    def of(cls, curve: Curve, i: int, j: int, target: Target) -> "_Precision":
        """An error of ψ moves it by that error over the fall. A share holds for the place too."""
        crossing, fall = curve.crossing(i, j), curve.fall(i, j)
        allowed = target.at(min(np.abs(curve.psi[[i, j]]).max(), abs(crossing.s) * fall)) / fall
        finest = FINEST * np.ptp(curve.s)
        return cls(crossing.noise, max(allowed if math.isfinite(allowed) else 0.0, finest))

    @property
    def stand_off(self) -> float:
        """A pair at ± d leaves the place an error of d / 2."""
        return max(STAND_OFF * self.noise, 2 * self.wanted)


def _at_crossing(curve: Curve, k: int, precision: _Precision) -> Iterator[Offer]:
    crossing = curve.crossing(k, k + 1)
    if (room := min(crossing.before, crossing.after)) > precision.stand_off:
        yield Offer(crossing.s, room)


def _beside_crossing(
    curve: Curve, k: int, precision: _Precision, better: float | None = None
) -> Iterator[Offer]:
    """`better` is where the branches cross, if that is known better than from their tangents."""
    crossing = curve.crossing(k, k + 1)
    distance = max(crossing.reach / NARROWING, precision.stand_off)
    return _pair(curve, k, crossing.s if better is None else better, distance)


def _pair(curve: Curve, k: int, s: float, distance: float) -> Iterator[Offer]:
    for sign, end in ((-1, curve.s[k]), (1, curve.s[k + 1])):
        if sign * (end - s) > LEAST_GAIN * distance:
            yield Offer(s + sign * distance, distance / 2)


def _for_peak(peak: Peak, precision: _Precision) -> Iterator[Offer]:
    curve, (low, high), junction = peak.curve, peak.span, Junction.of(peak)
    if junction.has_two_phases:
        # Runs near the crossing are dear, so the pair comes only as near as the bends require.
        if junction.spread > LEAST_GAIN * max(precision):
            needed = (high - low) / 2 * math.sqrt(max(precision) / junction.spread)
            distance = max(min(needed, (high - low) / 2 / NARROWING), precision.stand_off)
            yield from _pair(curve, peak.left, junction.s, distance)
        return
    for k in range(peak.left, peak.right):
        share = curve.fall(k, k + 1) / peak.fall if _falls(curve, k) else 0.0
        if share > 1 / 2:
            is_whole = peak.right - peak.left == 1
            yield from _beside_crossing(curve, k, precision, junction.s if is_whole else None)
        elif share > 1 / STEPS_IN_A_PEAK:
            yield from _at_crossing(curve, k, precision)
    if peak.right - peak.left >= FEWEST_STEPS:  # the fit needs its flanks too
        for edge, outward in ((low, low - high), (high, high - low)):
            yield Offer(edge + outward / 2, abs(outward) * 0.9)

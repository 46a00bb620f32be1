"""The features of a state's integers: how far each has come through each bin.

θ is then the slope of ln h in that bin. A bin that was never seen takes the slope of the wider
stretches that it lies in, and at last that of the integer's value, so h has no steps.
"""

from typing import Any

import numpy as np

from mpiclone.models.python.guided_layout import PER_OCTAVE
from mpiclone.models.states import Floats, Integers, offsets

_MOST_BINS = 1024  # of one sign, over all coordinates
_REACH = (4, 18 * PER_OCTAVE)
_STRETCHES = ((16, 0.5), (4, 0.2), (1, 0.1))  # in bins, and the θ that may be expected there
_MOST_OWN_VALUES = 1024  # coordinates; more only share their features


class Bins:
    def __init__(self, coordinates: int) -> None:
        self.coordinates = coordinates
        self.reach = int(np.clip(_MOST_BINS // coordinates, *_REACH))
        octave, step = np.divmod(np.arange(self.reach), PER_OCTAVE)
        self.knots = np.where(octave, (PER_OCTAVE + step) << (octave - 1).clip(min=0), step)
        self._widths = np.diff(self.knots)
        self.basis = self._basis()

    def lines(self, theta: Floats) -> Floats:
        """For `LogGuide`."""
        slopes = (self.basis @ theta).reshape(self.coordinates, 2, self.reach)
        levels = np.zeros_like(slopes)
        levels[..., 1:] = np.cumsum(slopes[..., :-1] * self._widths, axis=-1)
        return np.stack([levels, slopes], axis=-1)

    def sums(
        self, count: int, row: Integers, coordinate: Integers, x: Integers, weight: Floats
    ) -> Floats:
        """Rows × features: the weighted sum of the features of these integers."""
        size = np.abs(x)
        k = np.searchsorted(self.knots, size, side="right") - 1
        place = ((row * self.coordinates + coordinate) * 2 + (x < 0)) * self.reach + k
        inside, passed = (
            np.bincount(place, values, count * self.basis.shape[0]).reshape(-1, self.reach)
            for values in (weight * (size - self.knots[k]), weight)
        )
        inside[:, :-1] += np.cumsum(passed[:, :0:-1], axis=1)[:, ::-1] * self._widths
        return inside.reshape(count, -1) @ self.basis

    def _basis(self) -> Any:
        """The sparse matrix that turns θ into the slope of every bin."""
        from scipy import sparse

        coordinate, sign, k = np.indices((self.coordinates, 2, self.reach)).reshape(3, -1)
        direction, groups = 1.0 - 2 * sign, []
        # Many coordinates are often alike, as the sites of a lattice are.
        owners = [0 * coordinate] * (self.coordinates > 1)
        for owner in owners + [coordinate] * (self.coordinates <= _MOST_OWN_VALUES):
            groups.append((owner, direction))
            for length, scale in _STRETCHES:
                if length < self.reach and (
                    owner is not coordinate or self.coordinates * self.reach <= _MOST_BINS
                ):
                    groups.append(
                        ((owner * 2 + sign) * self.reach + k // length, scale * direction)
                    )
        columns = [np.unique(group, return_inverse=True)[1] for group, _ in groups]
        starts = offsets([column.max() + 1 for column in columns])
        places = (
            np.tile(np.arange(k.size), len(groups)),
            np.concatenate(np.add(columns, starts[:-1, None])),
        )
        return sparse.csr_array((np.concatenate([values for _, values in groups]), places))

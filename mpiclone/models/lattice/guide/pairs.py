"""The features of long range: ln h gains f · n + ½ n · J n, where n is 1 on occupied sites.

J has a value for each distance between two sites, which conserved particles need, and which holds
a quiet phase together. With open ends, every site has a field, and J also has the products of a
few smooth modes, which is the form that a diffusive system takes.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mpiclone.models.lattice.geometry import Geometry
from mpiclone.models.lattice.guide.slots import Slot
from mpiclone.models.states import Floats, States

_MODES = 10
_DISTANCE_SCALE, _FIELD_SCALE = 0.3, 0.5  # the size that each θ may be expected to have


class Pairs:
    def __init__(self, geometry: Geometry, slots: Sequence[Slot]) -> None:
        self._geometry, self._open = geometry, not all(geometry.periodic)
        # The sites lie on a grid that is twice as long where it is open, so that nothing wraps.
        self._grid = [
            x * (1 if wraps else 2)
            for x, wraps in zip(geometry.sides, geometry.periodic, strict=True)
        ]
        coordinates = [geometry.coordinate(axis) for axis in geometry.axes]
        apart = np.ravel_multi_index(
            [np.subtract.outer(x, x) for x in coordinates], self._grid, "wrap"
        )
        # Two sites are the same distance apart as seen from either.
        self._shifts, distance = np.unique(np.minimum(apart, apart.T), return_inverse=True)
        self._distance = distance.reshape(apart.shape)
        self._mirrors = np.zeros_like(self._shifts)
        self._mirrors[self._distance] = np.maximum(apart, apart.T)
        self._modes = _smooth_modes(geometry) if self._open else np.zeros((geometry.sites, 0))
        self._products = np.triu_indices(self._modes.shape[1])
        self._ends = np.cumsum([self._shifts.size, self._products[0].size])
        self.size = int(self._ends[-1]) + geometry.sites * self._open
        self.filling = np.zeros((len(slots), geometry.sites))  # δn of each slot, going forward
        for row, slot in zip(self.filling, slots, strict=True):
            row[list(slot.change.sites)] = slot.change.filling
        self._own = self._forms(self.filling, self.filling) / 2

    def couplings(self, theta: Floats) -> tuple[Floats, Floats]:
        """J and f."""
        by_distance, by_modes, fields = np.split(theta, self._ends)
        mixing = np.zeros((self._modes.shape[1],) * 2)
        mixing[self._products] = by_modes / 2
        coupling = self._modes @ (mixing + mixing.T) @ self._modes.T
        coupling += _DISTANCE_SCALE * by_distance[self._distance]
        # The quadratic terms are those of n − ½, which keeps them apart from the fields.
        return coupling, -coupling.sum(axis=1) / 2 + (_FIELD_SCALE * fields if self._open else 0.0)

    def features(self, states: States) -> Floats:
        centred = (states != 0) - 0.5
        return self._with_fields(self._forms(centred, centred) / 2, centred)

    def gradient(self, states: States, signed_rates: Floats) -> Floats:
        """A move changes n · A n / 2 by δn · A n + δn · A δn / 2, and Σ W̃ δn is the drift."""
        drift = signed_rates @ self.filling
        quadratic = self._forms(drift, (states != 0) - 0.5) + np.abs(signed_rates) @ self._own
        return self._with_fields(quadratic, drift)

    def _with_fields(self, quadratic: Floats, linear: Floats) -> Floats:
        return np.hstack([quadratic, _FIELD_SCALE * linear]) if self._open else quadratic

    def _forms(self, left: Floats, right: Floats) -> Floats:
        """left · A right, for each row and for the matrix A of each quadratic feature."""
        axes, shape = tuple(axis + 1 for axis in self._geometry.axes), (-1, *self._geometry.sides)
        one, other = (np.fft.rfftn(x.reshape(shape), self._grid, axes) for x in (left, right))
        correlation = np.fft.irfftn(one * other.conj(), self._grid, axes).reshape(len(left), -1)
        both = correlation[:, self._mirrors] * (self._mirrors != self._shifts)
        by_distance = _DISTANCE_SCALE * (correlation[:, self._shifts] + both)
        u, v, (k, m) = left @ self._modes, right @ self._modes, self._products
        return np.hstack([by_distance, (u[:, k] * v[:, m] + u[:, m] * v[:, k]) / 2])


def _smooth_modes(geometry: Geometry) -> Floats:
    """Sites × modes: cosines across the open axes, the longest waves first."""
    axes = [axis for axis in geometry.axes if not geometry.periodic[axis]]
    phases = [np.pi * (geometry.coordinate(k) + 0.5) / geometry.sides[k] for k in axes]
    numbers = itertools.product(*(range(min(_MODES, geometry.sides[k])) for k in axes))
    longest = sorted(
        numbers,
        key=lambda ks: sum((k / geometry.sides[x]) ** 2 for k, x in zip(ks, axes, strict=True)),
    )
    modes = [np.cos(np.multiply(np.transpose(phases), ks)).prod(axis=1) for ks in longest[:_MODES]]
    return np.column_stack(modes) * (2 / np.sqrt(geometry.sites))

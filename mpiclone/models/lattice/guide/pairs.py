"""Features of long range: ln h gains f · x + ½ x · J x, where x = n − ½.

J depends on the displacement between two sites, which conserved particles need, and which holds a
quiet phase together. With open ends, J also has the products of a few smooth modes, which is the
form that a diffusive system takes. A wide family adds the squares of the shorter modes, which
couple each site to the others' mirror images in an end. Where the sites are not all alike, each has
a field f.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from mpiclone.models.lattice.definition import Lattice
from mpiclone.models.lattice.geometry import Geometry
from mpiclone.models.lattice.guide import distances
from mpiclone.models.lattice.guide.cells import Cells
from mpiclone.models.lattice.guide.channels import occupations
from mpiclone.models.lattice.guide.layout import Couplings
from mpiclone.models.states import Floats, Integers, States

_MODES, _WIDE_MODES = 10, 128
_DISTANCE_SCALE, _FIELD_SCALE = 0.3, 0.5  # the size that each θ may be expected to have
# Up to so many slots and sites, a short run can fit every distance and every site by itself.
_SMALL = 640


class _Block(NamedTuple):
    """The features that couple two channels, in the order of their θ."""

    one: int
    other: int
    by_distance: Any  # displacements × features
    products: tuple[Integers, ...]  # of which two modes
    fields: Any  # sites × features

    @property
    def sizes(self) -> list[int]:
        return [self.by_distance.shape[1], self.products[0].size, self.fields.shape[1]]


class Pairs:
    def __init__(
        self, lattice: Lattice, channels: States, cells: Cells, filling: Any, is_wide: bool
    ) -> None:
        from scipy import sparse

        geometry = self._geometry = lattice.geometry
        self._channels, self._cells, self._filling = channels, cells, filling
        self._grid = distances.grid_of(geometry)
        is_small, is_open = (
            max(filling.shape[0], geometry.sites) <= _SMALL,
            not all(geometry.periodic),
        )
        self._modes = (
            _smooth_modes(geometry, _WIDE_MODES if is_wide else _MODES)
            if is_open
            else np.zeros((geometry.sites, 0))
        )
        fields = sparse.eye_array(geometry.sites, format="csr")
        fields = fields if is_small else fields[cells.kind_of][:, : cells.first_sites.size]
        self._blocks, products = [], np.ones((min(self._modes.shape[1], _MODES),) * 2)
        squares = np.arange(_MODES, self._modes.shape[1])
        for one, other in itertools.combinations_with_replacement(range(len(channels)), 2):
            if is_small and other == 0:
                by_distance = distances.each_distance(geometry)
            else:
                by_distance = distances.smooth(geometry, is_even=one == other)
            which = np.nonzero(np.triu(products) if one == other else products)
            which = tuple(np.append(modes, squares) for modes in which)
            own = fields if one == other and not lattice.sites_are_alike else fields[:, :0]
            self._blocks.append(
                _Block(one, other, _DISTANCE_SCALE * by_distance, which, _FIELD_SCALE * own)
            )
        self._ends = np.cumsum([block.sizes for block in self._blocks])
        self.size = int(self._ends[-1])
        self.added = np.add.outer(self._ends[1::3] - squares.size, np.arange(squares.size)).ravel()
        self._first_moves = self._by_channel(filling[: cells.kinds].toarray())
        self._own = self._features(self._first_moves, self._first_moves, 0 * self._first_moves) / 2

    def features(self, states: States) -> Floats:
        centred = occupations(self._channels, states) - 0.5
        return self._features(centred, centred, 2 * centred) / 2

    def gradient(self, states: States, signed_rates: Floats) -> Floats:
        """A move changes x · A x / 2 by δn · A x + δn · A δn / 2, and Σ W̃ δn is the drift."""
        drift = self._by_channel(signed_rates @ self._filling)
        by_kind = np.abs(signed_rates).reshape(len(states), -1, self._cells.kinds).sum(axis=1)
        centred = occupations(self._channels, states) - 0.5
        return self._features(drift, centred, drift) + by_kind @ self._own

    def own(self, theta: Floats) -> Floats:
        """δn · J δn / 2 for each slot."""
        return np.tile(self._own @ theta, self._cells.count)

    def couplings(self, theta: Floats) -> Couplings:
        cells, (count, sites) = self._cells, self._first_moves.shape[1:]
        units = np.zeros((count, cells.first_sites.size, count, sites))
        for channel in range(count):
            units[channel, np.arange(cells.first_sites.size), channel, cells.first_sites] = 1.0
        pull, _ = self._acting(theta, units.reshape(-1, count, sites))
        if cells.count == 1:  # every site has its row already
            between = self._filling @ pull
        else:
            between, _ = self._acting(theta, self._first_moves)
        (empty,), field = self._acting(theta, np.full((1, count, sites), -0.5))

        cell, kind = np.divmod(np.arange(2 * cells.count * cells.kinds), 2 * cells.kinds)
        kicks = np.exp(np.stack([between, -between], axis=1)).reshape(2 * cells.kinds, -1)
        site_kinds = np.add.outer(np.arange(count) * cells.first_sites.size, cells.kind_of)
        runs, run_length = cells.runs()
        return Couplings(
            own=self.own(theta),
            offset=empty + field,
            pull=cells.rows(pull, site_kinds.ravel(), np.tile(cells.cell_of, count)),
            kicks=cells.rows(kicks, kind, cell),
            run_count=len(runs),
            run_length=run_length,
            runs=runs,
        )

    def fields(self, theta: Floats, states: States) -> Floats:
        """offset + pull · n of the `Couplings`, by Fourier transforms."""
        pulled, field = self._acting(theta, occupations(self._channels, states) - 0.5)
        return np.ascontiguousarray(pulled + field)

    def _features(self, left: Floats, right: Floats, linear: Floats) -> Floats:
        """left · A right for the matrix A of each quadratic feature, and the fields of `linear`."""
        u, v, p = left @ self._modes, right @ self._modes, self._waves(left)
        q = p if right is left else self._waves(right)
        columns = []
        for one, other, by_distance, (k, m), fields in self._blocks:
            spectrum = p[:, one] * q[:, other].conj() + q[:, one] * p[:, other].conj()
            columns += [
                self._on_grid(spectrum / 2).reshape(len(left), -1) @ by_distance,
                (u[:, one, k] * v[:, other, m] + v[:, one, k] * u[:, other, m]) / 2,
                linear[:, one] @ fields,
            ]
        return np.hstack(columns)

    def _acting(self, theta: Floats, x: Floats) -> tuple[Floats, Floats]:
        """δn · J x for each x and slot, and δn · f for each slot."""
        parts, waves, amounts = iter(np.split(theta, self._ends)), self._waves(x), x @ self._modes
        spectrum, mixed, field = np.zeros_like(waves), np.zeros_like(amounts), np.zeros_like(x[0])
        for one, other, by_distance, products, fields in self._blocks:
            coupling = np.fft.rfftn((by_distance @ next(parts) / 2).reshape(self._grid))
            spectrum[:, one] += coupling * waves[:, other]
            spectrum[:, other] += coupling.conj() * waves[:, one]
            mixing = np.zeros((self._modes.shape[1],) * 2)
            mixing[products] = next(parts) / 2
            mixed[:, one] += amounts[:, other] @ mixing.T
            mixed[:, other] += amounts[:, one] @ mixing
            field[one] += fields @ next(parts)
        inside: Any = (..., *map(slice, self._geometry.sides))
        pulled = self._on_grid(spectrum)[inside].reshape(x.shape) + mixed @ self._modes.T
        return pulled.reshape(len(x), -1) @ self._filling.T, self._filling @ field.ravel()

    def _by_channel(self, rows: Floats) -> Floats:
        return rows.reshape(len(rows), len(self._channels), -1)

    def _waves(self, x: Floats) -> Any:
        shaped = x.reshape(*x.shape[:2], *self._geometry.sides)
        return np.fft.rfftn(shaped, self._grid, range(-len(self._grid), 0))

    def _on_grid(self, spectrum: Any) -> Floats:
        return np.fft.irfftn(spectrum, self._grid, range(-len(self._grid), 0))


def _smooth_modes(geometry: Geometry, count: int) -> Floats:
    """Sites × modes: cosines across the open axes, the longest waves first."""
    axes = [axis for axis in geometry.axes if not geometry.periodic[axis]]
    phases = [np.pi * (geometry.coordinate(k) + 0.5) / geometry.sides[k] for k in axes]
    numbers = itertools.product(*(range(min(count, geometry.sides[k])) for k in axes))
    longest = sorted(
        numbers,
        key=lambda ks: sum((k / geometry.sides[x]) ** 2 for k, x in zip(ks, axes, strict=True)),
    )
    modes = [np.cos(np.multiply(np.transpose(phases), ks)).prod(axis=1) for ks in longest[:count]]
    return np.column_stack(modes) * (2 / np.sqrt(geometry.sites))

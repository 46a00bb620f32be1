"""A guide with many wells: ln h gains ln Σₖ exp(cₖ + fₖ · n).

Term k is one field, shifted to site k. So h can hold a jam, a wave or a shock that may be anywhere.
One more term has no such field, for a uniform phase. Where the sites are not all alike, each term
has an offset cₖ of its own, and all share a field that stays in place.

This is not linear in θ. Near any θ, its features are φ = ∂ ln h/∂θ.
"""

from typing import Any

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.jit.tree import SIDE
from mpiclone.models.lattice.definition import Lattice
from mpiclone.models.lattice.guide import distances
from mpiclone.models.lattice.guide.channels import occupations
from mpiclone.models.lattice.guide.layout import Images, Lists, Terms
from mpiclone.models.states import Floats, States

_ABSENT = -1e6  # the offset of a term that only fills a vector
_SCALE = 0.3  # of the field's step from one site to the next
_PATTERN = 8.0  # a wave stands out if it has so many times the mean power
_SLOPES = "mpiclone.models.lattice.guide.images_kernel:slopes"


class ImageFeatures:
    def __init__(self, lattice: Lattice, channels: States, filling: Any) -> None:
        from scipy.linalg import block_diag

        geometry = lattice.geometry
        self._channels, self._filling = channels, filling
        self._sites, self._sides = geometry.sites, geometry.sides
        apart = distances.displacements(geometry)  # of a site, from a term's
        shifted = _SCALE * _random_walk(distances.grid_of(geometry))
        fixed = (
            [_SCALE * _random_walk(geometry.sides)] * (not lattice.sites_are_alike) * len(channels)
        )
        offset = np.arange(geometry.sites) * (not lattice.sites_are_alike)
        width, first_offset = len(shifted), len(channels) * len(shifted)
        self._first_fixed = first_offset + offset[-1] + 1
        # It turns θ into the shifted field, the offsets and the fixed field.
        self._basis = block_diag(*[shifted] * len(channels), np.eye(offset[-1] + 1), *fixed)
        self.size = len(self._basis)
        self.terms = -(-(geometry.sites + 1) // SIDE) * SIDE
        self._layout = Terms(
            shifts=geometry.sites,
            places=filling.shape[1],
            size=self.size,
            field=np.vstack([apart + k * width for k in range(len(channels))]).astype("i4"),
            offset=(first_offset + offset).astype(np.int32),
            changed=Lists(filling.indptr.astype(np.int32), filling.indices.astype(np.int32)),
            change=filling.data,
        )
        nothing = np.zeros((0, geometry.sites), np.uint8)
        self._slopes = kernel(_SLOPES, self._arguments(np.zeros(self.size), nothing, np.zeros(0)))

    def suits(self, states: States) -> bool:
        """Whether the states hold a pattern. A poor guide may have pinned it to one place."""
        n = occupations(self._channels, states)
        centred = (n - n.mean(axis=2, keepdims=True)).reshape(*n.shape[:2], *self._sides)
        power = (np.abs(np.fft.fftn(centred, axes=range(2, centred.ndim))) ** 2).mean(axis=0)
        power = power.reshape(len(self._channels), -1)
        return bool((power[:, 1:] > _PATTERN * power.mean(axis=1, keepdims=True)).any())

    def beginning(self, state: States) -> Floats:
        """The θ whose middle term is this state."""
        theta, (n,) = np.zeros(self.size), occupations(self._channels, state[None])
        centred = n - n.mean(axis=1, keepdims=True)
        theta[self._layout.field[:, self._sites // 2]] = centred.ravel()
        return np.linalg.solve(self._basis, theta).astype(float)

    def log_h(self, theta: Floats, states: States) -> Floats:
        return np.logaddexp.reduce(self._exponents(self.images(theta), states), axis=1)

    def features(self, theta: Floats, states: States) -> Floats:
        return self._run(theta, states, np.zeros((len(states), self._filling.shape[0])))[0]

    def gradient(self, theta: Floats, states: States, signed_rates: Floats) -> Floats:
        return self._run(theta, states, signed_rates)[1]

    def images(self, theta: Floats) -> Images:
        theta = self._basis @ theta
        fields, offsets = np.zeros((self._layout.places, self.terms)), np.full(self.terms, _ABSENT)
        fields[:, : self._sites] = theta[self._layout.field]
        offsets[: self._sites + 1] = *theta[self._layout.offset], 0.0
        if (fixed := theta[self._first_fixed :]).size:
            fields += fixed[:, None]
        steps = self._filling @ fields
        factors = np.exp(np.stack([steps, -steps], axis=1))
        return Images(self.terms, offsets, fields, steps, factors, np.zeros(self.terms))

    def _exponents(self, images: Images, states: States) -> Floats:
        n = occupations(self._channels, states).reshape(len(states), len(images.fields))
        return n @ images.fields + images.offsets

    def _run(self, theta: Floats, states: States, rates: Floats) -> tuple[Floats, Floats]:
        arguments = self._arguments(theta, states, rates)
        self._slopes(*arguments)
        features, gradient = arguments[-2:]
        if self._first_fixed < self.size:
            n = occupations(self._channels, states).reshape(len(states), -1)
            features[:, self._first_fixed :] = n
            gradient[:, self._first_fixed :] = rates @ self._filling
        return features @ self._basis, gradient @ self._basis

    def _arguments(self, theta: Floats, states: States, rates: Floats) -> tuple[Any, ...]:
        images = self.images(theta)
        exponents = self._exponents(images, states)
        shares = np.exp(exponents - exponents.max(axis=1, keepdims=True)).clip(min=1e-100)
        shares /= shares.sum(axis=1, keepdims=True)
        n = np.ascontiguousarray(occupations(self._channels, states))
        given = (
            len(states),
            self._filling.shape[0],
            n,
            shares,
            rates,
            np.zeros(self.terms, np.int64),
        )
        return self._layout, images, *given, *np.zeros((2, len(states), self.size))


def _random_walk(grid: tuple[int, ...]) -> Floats:
    """The matrix that makes a field with steps of order 1 from numbers of order 1. A hop feels
    those steps, and a whole jam moves by their sum."""
    places = np.indices(grid).reshape(len(grid), -1)
    squares = sum(4 * np.sin(np.pi * k / side) ** 2 for k, side in zip(places, grid, strict=True))
    row = np.fft.ifftn((np.where(squares, squares, 1.0) ** -0.5).reshape(grid)).real
    return row[tuple(np.subtract.outer(x, x) for x in places)]

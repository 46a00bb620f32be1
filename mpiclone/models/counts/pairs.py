"""The features that couple two integers: ln h gains ½ u · J u, with u = ±√|x|.

For large counts, ln h is the volume times a function of the concentrations. The product of two
roots grows in just that way, so one θ of order 1 suits tens of molecules and millions, and the
rates under it stay in proportion. For sites that hold 0 or 1 it is the product itself.
"""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.counts.features import Flows
from mpiclone.models.counts.layout import Coupling
from mpiclone.models.states import Floats, Integers, States, offsets

ALL_PAIRS = 32  # up to so many integers, each pair has a feature of its own
_SCALE = 0.3  # the size that a θ may be expected to have
_BLOCKS = 8
_UNUSED = -1

# For each pair i < j, a number that it shares with the others of its feature, and their scale.
Grouping = tuple[Integers, float]


class Pairs:
    def __init__(self, integers: int, groupings: Sequence[Grouping]) -> None:
        from scipy import sparse

        self._integers, places, features, scales = integers, [], [], []
        for groups, scale in groupings:
            i, j = np.nonzero(np.triu(groups != _UNUSED, 1))
            places.append(i * integers + j)
            features.append(np.unique(groups[i, j], return_inverse=True)[1])
            scales.append(np.full(i.size, scale))
        starts = offsets([feature.max(initial=-1) + 1 for feature in features])
        self.size = int(starts[-1])
        columns = np.concatenate(
            [own + start for own, start in zip(features, starts, strict=False)]
        )
        self._basis: Any = sparse.csr_array(  # from θ to the upper half of J
            (np.concatenate(scales), (np.concatenate(places), columns)), (integers**2, self.size)
        )

    @classmethod
    def among(cls, linked: NDArray[np.bool_]) -> Self:
        """All pairs of a few integers, and else those that are linked."""
        size = len(linked)
        each = np.arange(size**2).reshape(size, size)
        return cls(size, [(np.where(linked | (size <= ALL_PAIRS), each, _UNUSED), _SCALE)])

    @classmethod
    def of_sites(cls, size: int) -> Self:
        """For integers that may stand for sites in their order, of a ring, a line or a grid.

        Pairs at one distance round the ring share a feature, and so do those in the same two
        blocks of sites. Neighbours have their own as well.
        """
        i, j = np.indices((size, size))
        distance = np.minimum((i - j) % size, (j - i) % size)
        blocks = i * _BLOCKS // size * _BLOCKS + j * _BLOCKS // size
        own = np.where((distance == 1) | (size <= ALL_PAIRS), i * size + j, _UNUSED)
        if size <= _BLOCKS:
            return cls(size, [(own, _SCALE)])
        return cls(size, [(distance, _SCALE), (blocks, 1 / size), (own, _SCALE / 3)])

    def shared(self) -> Self:
        """For fits on a ring: only the features of `of_sites` that go by distance are not 0."""
        ring, distances = copy.copy(self), self._integers // 2
        if self._integers > _BLOCKS:
            ring._basis = self._basis.multiply(np.arange(self.size) < distances).tocsr()
            ring._basis.eliminate_zeros()
        return ring

    def coupling(self, theta: Floats) -> Coupling:
        size = self._integers
        upper = (self._basis @ theta).reshape(size, size)
        return Coupling(size, upper + upper.T, roots=np.zeros(size), field=np.zeros(size))

    def features(self, states: States) -> Floats:
        u = _roots(states)
        return (u[:, :, None] * u[:, None, :]).reshape(len(u), -1) @ self._basis

    def gradient(self, flows: Flows) -> Floats:
        """A move changes uᵢ uⱼ by δuᵢ uⱼ + uᵢ δuⱼ + δuᵢ δuⱼ, and Σ rate × δu is the drift."""
        from scipy import sparse

        (count, size), moves = flows.states.shape, flows.rate.size
        step, place = _roots(flows.new) - _roots(flows.old), flows.place
        flow, slot = flows.rate[flows.move] * step, flows.source[flows.move] * size + place
        drift = np.bincount(slot, flow, count * size).reshape(count, size)
        weighted = sparse.csr_array((flow, (slot, flows.move)), (count * size, moves))
        steps = sparse.csr_array((step, (flows.move, place)), (moves, size))
        mixed = drift[:, :, None] * _roots(flows.states)[:, None, :]
        changes = mixed + mixed.swapaxes(1, 2) + (weighted @ steps).toarray().reshape(mixed.shape)
        return changes.reshape(count, -1) @ self._basis


def uncoupled() -> Coupling:
    return Coupling(0, np.zeros(0), np.zeros(0), np.zeros(0))


def _roots(integers: States) -> Floats:
    return np.sign(integers) * np.sqrt(np.abs(integers))

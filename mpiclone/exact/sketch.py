"""Rough eigenvectors of a growing subset, which say where to grow. No bound rests on them.

Each sweep solves 𝒲 h = ψ h for one state's component from its neighbours', as Jacobi's method
does. It subtracts nothing, so tiny components are as accurate as large ones.
"""

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Chain

SWEEPS = 12
DAMPING = 0.15  # the share of a component that a sweep keeps, or cycles would persist
TINY = 1e-100


class Sketch:
    def __init__(self, s: float) -> None:
        self.s, self.psi = s, -np.inf
        self.left = self.right = self.flow = np.ones(1)

    def update(self, chain: Chain, outward: NDArray[np.bool_]) -> None:
        """The chain must begin with the states of the last one."""
        from scipy.sparse import csr_array

        size, source = chain.b.size, chain.source
        tilted = chain.rate * np.exp(-self.s * chain.a)
        inside = np.flatnonzero(~outward)
        first = np.searchsorted(inside, chain.first).astype(np.int32)
        moves = csr_array((tilted[inside], chain.target[inside], first), shape=(size, size))
        backward = moves.T
        escape = np.bincount(source, chain.rate, size)
        stay = -escape - self.s * chain.b
        left, right = np.full((2, size), TINY)
        left[: self.left.size], right[: self.right.size] = self.left, self.right
        # ψ lies above every stay rate, and a state that is never left would divide by 0.
        lowest = stay.max() + 1e-3 * (escape[stay.argmax()] or escape.max())
        for _ in range(SWEEPS):
            onward, inward = moves @ right, backward @ left
            self.psi = float(np.sum(left * (onward + stay * right)) / np.sum(left * right))
            gap = (max(self.psi, lowest) - stay) / (1 - DAMPING)
            right, left = DAMPING * right + onward / gap, DAMPING * left + inward / gap
            right, left = (np.fmax(vector / vector.max(), TINY) for vector in (right, left))
        self.left, self.right = left, right
        self.flow = left[source] * tilted

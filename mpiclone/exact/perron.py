"""Bounds on ψ for any finite chain: `Perron(chain).bounds(s)`.

ψ is the largest Perron root among the chain's communicating classes, all of which are reachable.
Each class goes to the solver that suits its shape, and to the next if that one falls short.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mpiclone.exact import inverse
from mpiclone.exact.tilted import GOAL, ROUNDING, SMALLEST, Bounds, Indices, Tilted, tilt
from mpiclone.models.states import Chain
from mpiclone.models.tilt import factors

_DENSE_STATES = 150
_DENSE_STEPS = 40
_CHEAP_FRONT = 40  # up to here an LU is faster than Arnoldi iteration
_LARGEST_FRONT = 3_000  # and past here it takes too much time or memory
_QUICK_FRONT = 100
_ENOUGH = 1e-10  # the relative error at which no other solver is tried


class Perron:
    def __init__(self, chain: Chain, quick: bool = False) -> None:
        """With `quick`, settle for wide bounds where narrow ones would take long."""
        self.chain, self.quick = chain, quick
        # Errors are relative to |ψ|, or near ψ = 0 to the rate of the model that is nearest to 1.
        self.unit = float(np.clip(1, chain.rate.min(), chain.rate.max()))

    def relative_error(self, bounds: Bounds) -> float:
        return bounds.width / 2 / max(abs(bounds.middle), self.unit)

    def bounds(self, s: float) -> Bounds:
        if s == 0:
            return Bounds(0.0, 0.0)  # probability is conserved
        with np.errstate(all="ignore"):  # a solver's overflow only spoils its proposal
            faint = self.chain.rate * factors(self.chain.a, s)[0] < SMALLEST
            if faint.any():
                # ψ grows with every weight, so leaving these out and rounding them up enclose it.
                below, above = self._by_class(s, faint), self._by_class(s, None)
                return Bounds(below.lower, above.upper)
            if self.chain.b.size <= _DENSE_STATES:
                bounds = inverse.iterate(tilt(self.chain, s), inverse.dense_factor, _DENSE_STEPS)
                if bounds.width <= _ENOUGH * bounds.size:
                    return bounds
            return self._by_class(s, None)

    @cached_property
    def _labels(self) -> Indices:
        return _classes(self.chain, np.ones(self.chain.rate.size, bool))

    def _by_class(self, s: float, cut: np.ndarray | None) -> Bounds:
        labels = self._labels if cut is None else _classes(self.chain, ~cut)
        leaving = labels[self.chain.source] != labels[self.chain.target]
        matrix = tilt(self.chain, s, leaving if cut is None else leaving | cut)
        if labels.max() == 0:
            return self._irreducible(matrix)
        highest = np.full(labels.max() + 1, -np.inf)
        np.maximum.at(highest, labels, matrix.row_sum + matrix.noise)
        lower = upper = -np.inf
        for label, block in _blocks(matrix, labels, np.argsort(-highest)):
            if highest[label] <= upper:
                break
            found = self._irreducible(block, beaten_by=upper)
            lower, upper = max(lower, found.lower), max(upper, found.upper)
        return Bounds(lower, upper)

    def _irreducible(self, matrix: Tilted, beaten_by: float = -np.inf) -> Bounds:
        bounds = matrix.bounds()
        if matrix.size == 1:
            return bounds
        # The weight of staying in one state for ever.
        bounds &= Bounds(float((matrix.diagonal - 4 * ROUNDING * matrix.gross).max()), np.inf)
        if bounds.width <= GOAL * bounds.size:
            return bounds
        if matrix.size <= _DENSE_STATES:
            bounds &= inverse.iterate(matrix, inverse.dense_factor, _DENSE_STEPS)
            if bounds.width <= _ENOUGH * bounds.size or bounds.upper <= beaten_by:
                return bounds

        from mpiclone.exact.arnoldi import arnoldi
        from mpiclone.exact.bisection import Elimination, bisect

        elimination = Elimination(matrix)
        if elimination.front > _CHEAP_FRONT and matrix.size > _DENSE_STATES:
            has_fallback = elimination.front <= (_QUICK_FRONT if self.quick else _LARGEST_FRONT)
            # About as long as the LUs would take, so that neither choice wastes much.
            restarts = min(elimination.front, _LARGEST_FRONT) ** 3 // (30 * matrix.size)
            least = 20 if has_fallback else 300
            bounds = arnoldi(matrix, bounds, 20 if self.quick else max(least, min(restarts, 3000)))
            if self.relative_error(bounds) <= _ENOUGH or not has_fallback:
                return bounds
        return bisect(matrix, elimination, bounds)


def _classes(chain: Chain, present: np.ndarray) -> Indices:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = chain.source[present], chain.target[present]
    links = coo_array((np.ones(ends[0].size, bool), ends), shape=(chain.b.size,) * 2)
    return connected_components(links.tocsr(), connection="strong")[1]


def _blocks(matrix: Tilted, labels: Indices, wanted: Indices) -> Iterator[tuple[int, Tilted]]:
    """The diagonal block of each wanted class. No entry of `matrix` may join two classes."""
    states, state_starts = _grouped(labels, wanted.size)
    moves, move_starts = _grouped(labels[matrix.source], wanted.size)
    place = (np.argsort(states) - state_starts[labels]).astype(np.int32)
    for label in wanted:
        i = states[state_starts[label] : state_starts[label + 1]]
        k = moves[move_starts[label] : move_starts[label + 1]]
        entries = place[matrix.source[k]], place[matrix.target[k]], matrix.weight[k]
        rows = matrix.diagonal[i], matrix.gross[i], matrix.row_sum[i], matrix.noise[i]
        yield label, Tilted(*entries, *rows)


def _grouped(labels: Indices, count: int) -> tuple[Indices, Indices]:
    order = np.argsort(labels, kind="stable")
    return order, np.searchsorted(labels[order], np.arange(count + 1))

"""The parts of a guide, as kernels see them."""

from typing import NamedTuple

import numpy as np

from mpiclone.models.states import Floats, Integers

PER_OCTAVE = 16  # bins, beyond the first as many, which are one wide


class Lines(NamedTuple):
    """An integer x in bin k of its sign adds level + slope × (|x| − knots[k]) to ln h."""

    signs: int  # 1 if no integer is negative, and else 2
    reach: int  # bins of each sign; the last has no end
    knots: Integers
    lines: Floats  # coordinates × signs × bins × (level, slope)


class Coupling(NamedTuple):
    """It adds ½ u · J u to ln h, where u is the signed root of each integer."""

    size: int  # of a state, or 0 if the guide has no such part
    matrix: Floats  # J, which is symmetric and has a diagonal of 0
    roots: Floats  # scratch for u
    field: Floats  # and for J u

    def with_own_scratch(self) -> "Coupling":
        return self._replace(roots=self.roots.copy(), field=self.field.copy())


class Wells(NamedTuple):
    """It adds ln Σₖ exp(fₖ · x) to ln h."""

    terms: int = 0  # as many as a state has integers, or 0 if the guide has no such part
    fields: Floats = np.zeros(0)  # integers × terms
    exponents: Floats = np.zeros(0)  # scratch for the logarithm of each term's share
    moved: Floats = np.zeros(0)  # and for the same after a move

    def with_own_scratch(self) -> "Wells":
        return self._replace(exponents=self.exponents.copy(), moved=self.moved.copy())

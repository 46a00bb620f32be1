"""Where the sites are, apart from what happens on them.

Sites are numbered from 0, with the last axis running fastest.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpiclone.models.states import Integers

OUTSIDE = -1  # in place of a site beyond an open end


@dataclass(frozen=True)
class Geometry:
    sides: tuple[int, ...]
    periodic: tuple[bool, ...]  # for each axis

    @property
    def sites(self) -> int:
        return math.prod(self.sides)

    @property
    def axes(self) -> range:
        return range(len(self.sides))

    def coordinate(self, axis: int) -> Integers:
        """That of each site."""
        return np.arange(self.sites) // math.prod(self.sides[axis + 1 :]) % self.sides[axis]

    def shift(self, axis: int, steps: int) -> Integers:
        """For each site, the one that lies so many steps along the axis."""
        here, side = self.coordinate(axis), self.sides[axis]
        there = (here + steps) % side
        found = np.arange(self.sites) + (there - here) * math.prod(self.sides[axis + 1 :])
        return found if self.periodic[axis] else np.where(there == here + steps, found, OUTSIDE)

    def lines(self, axis: int, width: int) -> Integers:
        """Each run of `width` consecutive sites along the axis, as a row."""
        lines = np.column_stack([self.shift(axis, step) for step in range(width)])
        return lines[lines[:, -1] != OUTSIDE]

    def neighbours(self) -> Integers:
        """Sites × 2d. On a periodic side of 2 one site stands twice, and on 1 it is the site."""
        return np.column_stack([self.shift(axis, step) for axis in self.axes for step in (-1, 1)])

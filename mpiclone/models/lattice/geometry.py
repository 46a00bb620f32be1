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

    def coordinate(self, axis: int, sites: Integers | None = None) -> Integers:
        """That of each site. Here and below, `sites` are all of them unless they are given."""
        sites = np.arange(self.sites) if sites is None else sites
        return sites // math.prod(self.sides[axis + 1 :]) % self.sides[axis]

    def shift(self, axis: int, steps: int, sites: Integers | None = None) -> Integers:
        """For each site, the one that lies so many steps along the axis."""
        sites = np.arange(self.sites) if sites is None else sites
        here = self.coordinate(axis, sites)
        there = (here + steps) % self.sides[axis]
        found = sites + (there - here) * math.prod(self.sides[axis + 1 :])
        return found if self.periodic[axis] else np.where(there == here + steps, found, OUTSIDE)

    def lines(self, axis: int, width: int, sites: Integers | None = None) -> Integers:
        """The run of `width` consecutive sites along the axis from each site, where it fits."""
        lines = np.column_stack([self.shift(axis, step, sites) for step in range(width)])
        return lines[lines[:, -1] != OUTSIDE]

    def neighbours(self) -> Integers:
        """Sites × 2d. On a periodic side of 2 one site stands twice, and on 1 it is the site."""
        return np.column_stack([self.shift(axis, step) for axis in self.axes for step in (-1, 1)])

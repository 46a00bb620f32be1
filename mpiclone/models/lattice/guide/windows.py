"""The features of short range: how often each pattern stands in a small block of sites.

All places share one table of patterns. A window that touches an open end has a table of its own
besides, and narrower windows are features too, so that a rare pattern borrows from its parts.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from mpiclone.models.lattice.geometry import OUTSIDE, Geometry
from mpiclone.models.states import Integers, offsets

Shape = tuple[int, ...]

WIDEST, _WIDEST_ADDED = 8, 10  # in one dimension
_PARTS = (1, 2, 4)  # the widths of the narrower windows
_WHOLE_SCALE = 0.3  # of θ for a whole window, which only corrects what its parts say


def choices(geometry: Geometry) -> Iterator[list[Shape]]:
    """Sets of shapes, from the richest down to single sites."""
    long = [axis for axis in geometry.axes if geometry.sides[axis] > 1]
    block = partial(_block, geometry)
    if len(long) > 1:
        squares = [block(2, *plane) for plane in itertools.combinations(long, 2)]
        yield squares + [block(3, axis) for axis in long]
        yield squares
    for width in range(WIDEST if len(long) == 1 else 2, 1, -1):
        yield [block(width, axis) for axis in long] or [block(1)]
    yield [block(1)]


def wide_choices(geometry: Geometry) -> Iterator[Shape]:
    """Blocks of which a long training may add one, the widest first."""
    long = [axis for axis in geometry.axes if geometry.sides[axis] > 1]
    for width in range(_WIDEST_ADDED, 1, -1):
        yield _block(geometry, width, *long)


def _block(geometry: Geometry, width: int, *axes: int) -> Shape:
    return tuple(min(width, side) if k in axes else 1 for k, side in enumerate(geometry.sides))


class Windows:
    """Window k covers `sites[k]`, and its patterns are counted from entry `start[k]` on."""

    def __init__(
        self, geometry: Geometry, base: int, shapes: Sequence[Shape], added: Sequence[Shape] = ()
    ) -> None:
        """The shapes that are `added` leave their parts and their ends to the others."""
        self.base, self.shapes, self.entries = base, list(dict.fromkeys(shapes)), 0
        self.added_entries = sum(base ** math.prod(shape) for shape in added)
        self.sites: list[tuple[int, ...]] = []
        self.start: list[int] = []
        self._tables: list[tuple[int, list[int]]] = []  # each shape's width, and its bulk and ends
        for shape in [*self.shapes, *added]:
            sites, ends = _placed(geometry, shape)
            ends *= shape in self.shapes
            # The bulk is kind 0, even on a lattice so short that it has none.
            kinds, kind = np.unique(np.append(0, ends), return_inverse=True)
            starts = self.entries + np.arange(kinds.size + 1) * base ** sites.shape[1]
            self._tables.append((sites.shape[1], starts[:-1].tolist()))
            self.sites += map(tuple, sites.tolist())
            self.start += starts[kind[1:]].tolist()
            self.entries = int(starts[-1])

    def basis(self) -> Any:
        """The sparse matrix, entries × features, that turns θ into the tables."""
        from scipy import sparse

        rows, columns, values, widths = [], [], [], list[int]()

        def add(entries: Integers, features: Integers, value: float) -> None:
            rows.append(entries.ravel())
            columns.append(offsets(widths)[-1] + np.broadcast_to(features, entries.shape).ravel())
            values.append(np.full(entries.size, value))

        for number, (width, starts) in enumerate(self._tables):
            codes = np.arange(self.base**width)
            everywhere = np.add.outer(starts, codes)
            for part in [part for part in _PARTS if part < width and number < len(self.shapes)]:
                for offset in range(places := width - part + 1):
                    add(everywhere, codes // self.base**offset % self.base**part, 1 / places)
                widths.append(self.base**part)
            add(everywhere, codes, _WHOLE_SCALE if width > 1 else 1.0)
            widths.append(codes.size)
            for end in everywhere[1:]:
                add(end, codes, 1.0)
                widths.append(codes.size)
        where = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), where), (self.entries, sum(widths)))


def _placed(geometry: Geometry, shape: Shape) -> tuple[Integers, Integers]:
    """The sites of each window of this shape, and a number for the open ends that it touches."""
    sites, ends = np.arange(geometry.sites)[:, None], np.zeros(geometry.sites, np.int64)
    inside = np.ones(geometry.sites, bool)
    for axis, width in enumerate(shape):
        sites = np.hstack([geometry.shift(axis, step)[sites] for step in range(width)])
        inside &= geometry.shift(axis, width - 1) != OUTSIDE
        if not geometry.periodic[axis]:
            here = geometry.coordinate(axis)
            ends = 4 * ends + (here == 0) + 2 * (here + width == geometry.sides[axis])
    return sites[inside], ends[inside]

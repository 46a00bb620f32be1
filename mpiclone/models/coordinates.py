"""What the integers of a state stand for, as far as its summary and its symmetries need to know.

    coordinates = model.coordinates()
    coordinates.of(states)          # densities, bonds, waves and counts: a row for each state
    coordinates.candidates()        # maps that may be symmetries, which `phases.symmetry` tests

`Digits` serves sites that each hold a digit, and `Counts` any list of integers. They hold no code
of the model, so they can be sent to any rank.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers, States

MOST_PERMUTED = 4  # digits or integers, of which every order is tried
FEW_COUNTS, MOST_COUNTS = (
    8,
    64,
)  # more than the first may be a lattice. Up to the second, each counts.


class Symmetry(NamedTuple):
    """A map of states: its image holds at place k what stood at `order[k]`, relabelled."""

    order: Integers
    digits: tuple[int, ...] = ()  # what each digit becomes, if any changes
    mirror: int | None = None  # x becomes mirror − x
    axis: int | None = None  # if it is one step along this axis

    def __call__(self, states: States) -> States:
        return self.relabelled(states[..., self.order])

    def relabelled(self, values: States) -> States:
        if self.digits:
            return np.array(self.digits, values.dtype)[values]
        return values if self.mirror is None else self.mirror - values


class Coordinates(ABC):
    sides: tuple[int, ...]  # of the grid that the integers fill

    @abstractmethod
    def of(self, states: States) -> Floats:
        """A symmetry must turn each into another, or into its negative, or it is left out."""

    @abstractmethod
    def local(self, states: States) -> Floats:
        """States × places × channels: what stands at each place."""

    @abstractmethod
    def random_states(self, random: np.random.Generator, count: int) -> States:
        """They need not be reachable, or even valid."""

    def holds(self, states: States) -> NDArray[np.bool_]:
        """For each, whether its integers may stand in a state. Kernels take that on trust."""
        return np.ones(len(states), bool)

    def totals(self, states: States) -> Floats:
        """Sums among which to look for conserved quantities."""
        return self.local(states).sum(axis=1)

    def candidates(self) -> Iterator[Symmetry]:
        return iter(())

    def profile_image(self, symmetry: Symmetry) -> tuple[Integers, int, float] | None:
        """Entry k of the image's profile is centre + sign × (entry `order[k]` − centre).

        The three are returned in that order: `order`, sign, centre. None if there is no such form.
        """
        return None


class Digits(Coordinates):
    def __init__(self, sides: Sequence[int], periodic: Sequence[bool], digits: Sequence[int]):
        """`digits` are those that a site may hold, with 0 first."""
        self.sides, self._periodic = tuple(sides), tuple(periodic)
        self._digits = np.array(digits, np.uint8)

    def of(self, states: States) -> Floats:
        grid = states.reshape(-1, *self.sides)
        return np.hstack([_of_field(grid == digit, self._periodic) for digit in self._digits])

    def local(self, states: States) -> Floats:
        return (np.arange(10)[:, None] == self._digits).astype(np.float32).take(states, axis=0)

    def holds(self, states: States) -> NDArray[np.bool_]:
        return np.asarray(np.isin(states, self._digits).all(axis=1))

    def random_states(self, random: np.random.Generator, count: int) -> States:
        """Dilute and dense ones alike."""
        shares = random.dirichlet(np.full(self._digits.size, 2.0), count)
        return np.array([random.choice(self._digits, math.prod(self.sides), p=p) for p in shares])

    def candidates(self) -> Iterator[Symmetry]:
        """Shifts, and then all that reflect and exchange the axes and exchange the digits."""
        places, axes = np.arange(math.prod(self.sides)).reshape(self.sides), range(len(self.sides))
        shapes = list(zip(self.sides, self._periodic, strict=True))
        for axis, (side, periodic) in enumerate(shapes):
            if periodic and side > 1:
                yield Symmetry(np.roll(places, 1, axis).ravel(), axis=axis)
        for exchange in itertools.permutations(axes):
            if [shapes[axis] for axis in exchange] == shapes:
                for signs in itertools.product(*((1, -1)[: min(side, 2)] for side in self.sides)):
                    order = places.transpose(exchange)[tuple(slice(None, None, k) for k in signs)]
                    yield from (Symmetry(order.ravel(), digits) for digits in self._exchanges())

    def profile_image(self, symmetry: Symmetry) -> tuple[Integers, int, float] | None:
        species = self._digits[1:].tolist()
        before = {new: old for old, new in enumerate(symmetry.digits)}
        origins = [before.get(digit, digit) for digit in species]
        if origins == [0]:
            return symmetry.order, -1, 0.5
        if 0 in origins:  # a profile has no entry for the digit 0
            return None
        columns = np.array([species.index(digit) for digit in origins] or [0])
        return (symmetry.order[:, None] * columns.size + columns).ravel(), 1, 0.5

    def _exchanges(self) -> Iterator[tuple[int, ...]]:
        yield ()
        held = self._digits.tolist()
        for order in list(_orders(len(held)))[1:]:
            image = dict(zip(held, np.take(held, order).tolist(), strict=True))
            yield tuple(image.get(digit, digit) for digit in range(10))


class Counts(Coordinates):
    def __init__(self, seen: States, is_bounded: bool) -> None:
        """`seen` are some reachable states, which show the range of the integers."""
        self.sides, self._low, self._high = seen.shape[1:], int(seen.min()), int(seen.max())
        self._has_mirror = is_bounded and self._high > self._low

    def of(self, states: States) -> Floats:
        # A mirror only changes the sign of these.
        (size,), centre = self.sides, (self._low + self._high) / 2
        values = states - centre * self._has_mirror
        parts = [values] * (size <= MOST_COUNTS)
        if size > FEW_COUNTS:
            extremes = np.column_stack([values.max(axis=1), -values.min(axis=1)])
            parts += [_of_field(values, (True,)), (values**2).sum(axis=1)[:, None], extremes]
        return np.hstack(parts)

    def local(self, states: States) -> Floats:
        return states[..., None].astype(float)

    def totals(self, states: States) -> Floats:
        whole = states.sum(axis=1, keepdims=True)
        return (states if self.sides[0] <= MOST_COUNTS else whole).astype(float)

    def random_states(self, random: np.random.Generator, count: int) -> States:
        return random.integers(self._low - 9, self._high + 10, (count, *self.sides))

    def candidates(self) -> Iterator[Symmetry]:
        (size,), places = self.sides, np.arange(self.sides[0])
        if size > MOST_PERMUTED:
            yield Symmetry(np.roll(places, 1), axis=0)
        mirrors = [None, self._low + self._high][: 1 + self._has_mirror]
        for order, mirror in itertools.product(_orders(size, swaps=size <= FEW_COUNTS), mirrors):
            yield Symmetry(np.array(order), mirror=mirror)

    def profile_image(self, symmetry: Symmetry) -> tuple[Integers, int, float]:
        return symmetry.order, 1 if symmetry.mirror is None else -1, (self._low + self._high) / 2


class Listed(Coordinates):
    """For states that are numbered, with a row of coordinates for each."""

    sides = (1,)

    def __init__(self, table: Floats) -> None:
        self._table = table

    def of(self, states: States) -> Floats:
        return self._table[states[:, 0]]

    def local(self, states: States) -> Floats:
        return self.of(states)[:, None]

    def holds(self, states: States) -> NDArray[np.bool_]:
        return (states[:, 0] >= 0) & (states[:, 0] < len(self._table))

    def random_states(self, random: np.random.Generator, count: int) -> States:
        return random.integers(len(self._table), size=(count, 1))


def _of_field(field: States, periodic: Sequence[bool]) -> Floats:
    """From states × sides: the total, and along each axis its bonds, waves and slopes."""
    count, axes = len(field), range(1, field.ndim)
    kind = np.int32 if field.dtype == bool else float
    columns = [field.reshape(count, -1).sum(axis=1, dtype=kind)]
    for axis, wraps in zip(axes, periodic, strict=True):
        if (side := field.shape[axis]) == 1:
            continue
        for apart in (1, 2):
            products = (field * np.roll(field, apart, axis)).swapaxes(1, axis)
            inside = products if wraps else products[:, apart:]
            columns.append(inside.reshape(count, -1).sum(axis=1, dtype=kind))
        along = field.sum(axis=tuple(k for k in axes if k != axis), dtype=kind)
        angles = np.pi * np.outer(np.arange(side) + 0.5, [1, 2, 3, 4]) / side
        cosines, sines = (np.einsum("nx,xk->kn", along, wave(angles)) for wave in (np.cos, np.sin))
        columns += [*cosines[:3], *np.hypot(cosines, sines)[1::2]]
    return np.column_stack(columns).round(5)  # which leaves no rounding where a wave is absent


def _orders(size: int, swaps: bool = True) -> Iterator[tuple[int, ...]]:
    """The identity first. All orders of a few things, and else reversal, rolls and swaps."""
    if size <= MOST_PERMUTED:
        yield from itertools.permutations(range(size))
        return
    places = np.arange(size)
    rolls = [np.roll(places, k) for k in range(1, size) if size % k == 0][: 2 * MOST_PERMUTED]
    yield from map(tuple, [places, places[::-1], *rolls])
    for i, j in itertools.combinations(range(size), 2) if swaps else ():
        yield tuple(j if k == i else i if k == j else k for k in range(size))

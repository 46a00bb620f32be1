"""The features of single integers: ln h gains a function of each that is straight between knots.

A feature is how far its integer has come through some bins, so θ is a slope of ln h. A bin that
was never seen takes the slope of the wider stretches that it lies in, and at last that of the
integer's value, so h has no steps.
"""

from typing import Any, Self

import numpy as np

from mpiclone.models.counts.features import Flows
from mpiclone.models.counts.layout import PER_OCTAVE, Lines
from mpiclone.models.states import Floats, Integers, States, offsets

_MOST_BINS = 1024  # of one sign, over all coordinates
_REACH = (4, 18 * PER_OCTAVE)
_STRETCHES = ((16, 0.5), (4, 0.2), (1, 0.1))  # in bins, and the θ that may be expected there
_MOST_OWN_VALUES = 1024  # coordinates; more only share their features
_SMOOTH_REACH = 15 * PER_OCTAVE  # which is 262,144
_SMOOTH_SCALE = 0.2
# The bins at which a smooth slope may turn: 0, 1, 2, 4, 8 and 16, and then two in each octave.
_TURNS = np.array([0, 1, 2, 4, 8, *range(PER_OCTAVE, _SMOOTH_REACH, PER_OCTAVE // 2)])


class Bins:
    def __init__(self, coordinates: int, signs: int, basis: Any) -> None:
        """`basis` is the sparse matrix that turns θ into the slope of every bin."""
        self._coordinates, self._signs, self._basis = coordinates, signs, basis
        self._reach, self.size = basis.shape[0] // (coordinates * signs), int(basis.shape[1])
        octave, step = np.divmod(np.arange(self._reach), PER_OCTAVE)
        self._knots = np.where(octave, (PER_OCTAVE + step) << (octave - 1).clip(min=0), step)
        self._widths = np.diff(self._knots)

    @classmethod
    def stepped(cls, coordinates: int) -> Self:
        """For integers of which nothing is known: every bin of either sign has its own slope."""
        return cls(coordinates, 2, _stepped(coordinates))

    @classmethod
    def smooth(cls, coordinates: int) -> Self:
        """For counts, which may be large: the slope changes gradually with the count's log."""
        from scipy import sparse

        hats = [np.interp(range(_SMOOTH_REACH), _TURNS, row) for row in np.eye(_TURNS.size)]
        one = np.column_stack([np.ones(_SMOOTH_REACH), *np.multiply(_SMOOTH_SCALE, hats)])
        return cls(coordinates, 1, sparse.kron(sparse.eye_array(coordinates), one, "csr"))

    def shared(self) -> Self:
        """For fits that treat all integers alike. The features of any single one are 0."""
        rows = self._signs * self._reach
        first, second = self._basis[:rows], self._basis[rows : 2 * rows]
        return type(self)(1, self._signs, first.multiply(second != 0).tocsr())

    def lines(self, theta: Floats) -> Lines:
        slopes = (self._basis @ theta).reshape(self._coordinates, self._signs, self._reach)
        levels = np.zeros_like(slopes)
        levels[..., 1:] = np.cumsum(slopes[..., :-1] * self._widths, axis=-1)
        return Lines(self._signs, self._reach, self._knots, np.stack([levels, slopes], axis=-1))

    def features(self, states: States) -> Floats:
        row, place = np.nonzero(states)
        return self._sums(len(states), row, place, states[row, place], np.ones(row.size))

    def gradient(self, flows: Flows) -> Floats:
        row, place = np.tile(flows.source[flows.move], 2), np.tile(flows.place, 2)
        ends, rate = np.concatenate([flows.new, flows.old]), flows.rate[flows.move]
        return self._sums(len(flows.states), row, place, ends, np.concatenate([rate, -rate]))

    def _sums(
        self, count: int, row: Integers, coordinate: Integers, x: Integers, weight: Floats
    ) -> Floats:
        """Rows × features: the weighted sum of the features of these integers."""
        size = np.abs(x)
        k = np.searchsorted(self._knots, size, side="right") - 1
        # Only the signs and bins that occur, which are mostly a small part of all.
        signs, reach = 1 + int((x < 0).any()), 1 + int(k.max(initial=0))
        every = np.arange(self._basis.shape[0]).reshape(-1, self._signs, self._reach)
        used = every[:, :signs, :reach].ravel()
        place = ((coordinate % self._coordinates * signs + (x < 0)) * reach + k) * count + row
        inside, passed = (
            np.bincount(place, values, used.size * count).reshape(-1, reach, count)
            for values in (weight * (size - self._knots[k]), weight)
        )
        inside = inside.astype(float, copy=False)  # numpy counts an empty list in integers
        beyond = np.cumsum(passed[:, :0:-1], axis=1)[:, ::-1]
        inside[:, :-1] += beyond * self._widths[: reach - 1, None]
        return (self._basis[used].T @ inside.reshape(used.size, count)).T


class Total:
    """The same for the sum of the integers, which is all that matters if each meets all others."""

    def __init__(self) -> None:
        self._bins = Bins.stepped(1)
        self.size, self.lines = self._bins.size, self._bins.lines

    def features(self, states: States) -> Floats:
        return self._bins.features(states.sum(axis=1, keepdims=True))

    def gradient(self, flows: Flows) -> Floats:
        before, after = (x.sum(axis=1, keepdims=True) for x in (flows.states, flows.after))
        old, move = before[flows.source, 0], np.arange(len(after))
        totals = flows._replace(states=before, move=move, place=0 * move, old=old, new=after[:, 0])
        return self._bins.gradient(totals)


def _stepped(coordinates: int) -> Any:
    from scipy import sparse

    reach = int(np.clip(_MOST_BINS // coordinates, *_REACH))
    coordinate, sign, k = np.indices((coordinates, 2, reach)).reshape(3, -1)
    direction, groups = 1.0 - 2 * sign, []
    # Many coordinates are often alike, as the sites of a lattice are.
    owners = [0 * coordinate] * (coordinates > 1)
    for owner in owners + [coordinate] * (coordinates <= _MOST_OWN_VALUES):
        groups.append((owner, direction))
        for length, scale in _STRETCHES:
            if length < reach and (owner is not coordinate or coordinates * reach <= _MOST_BINS):
                groups.append(((owner * 2 + sign) * reach + k // length, scale * direction))
    columns = [np.unique(group, return_inverse=True)[1] for group, _ in groups]
    starts = offsets([column.max() + 1 for column in columns])
    places = (
        np.tile(np.arange(k.size), len(groups)),
        np.concatenate(np.add(columns, starts[:-1, None])),
    )
    return sparse.csr_array((np.concatenate([values for _, values in groups]), places))

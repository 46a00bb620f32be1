"""Which parts of a summary may drift for ever, as the place of a walker or an unstable queue does.

Such a drift leaves ψ right, if nothing changes on its way. An integer is free to rise if a move
raises it alike all the way up from every state that is tried, and no rate, a or b depends on it far
out. That is tested at every doubling, on the assumption that nothing lies hidden between two of
them.
"""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpiclone.errors import InputError
from mpiclone.models.coordinates import MOST_COUNTS
from mpiclone.models.protocol import Model
from mpiclone.models.space import Space
from mpiclone.models.states import Floats, States
from mpiclone.phases.symmetry import Symmetries

_NEAR = 8  # steps from a state or from 0, within which the rates may still change
_STEPS = np.array([*range(_NEAR), *2 ** np.arange(3, 51)])


class Freedom(NamedTuple):
    integers: list[tuple[int, int]]
    coordinates: Floats

    @classmethod
    def of(cls, model: Model) -> "Freedom":
        return cls(_free_integers(model), free_coordinates(model))


def _free_integers(model: Model) -> list[tuple[int, int]]:
    """The place of each in the state, and the way that it may go: +1 or −1."""
    if "free" not in model.remembered:
        space, found = model.space(), []
        start = space.initial
        if start.dtype == np.int64 and start.size <= MOST_COUNTS and model.untabulated():
            tried = np.array([start, *model.extreme_states(start[None])[0], *model.probes()])
            ways = itertools.product(range(start.size), (1, -1))
            found = [(place, way) for place, way in ways if _is_free(space, tried, place, way)]
            # Where the total is conserved, one can rise for ever only if another can fall.
            if len({way for _, way in found}) == 1 and _keeps_total(space, tried):
                found = []
        model.remembered["free"] = found
    return model.remembered["free"]


def free_coordinates(model: Model) -> Floats:
    """2 × coordinates: 1 for those that may fall, and for those that may rise."""
    start, symmetries = model.space().initial, Symmetries.of(model)
    free = np.zeros((2, symmetries.size))
    for place, way in _free_integers(model):
        far = start + np.outer([2**10, 2**11], way * (np.arange(start.size) == place))
        change = np.diff(symmetries.summarise(far), axis=0)[0]
        free = np.maximum(free, [change < 0, change > 0])
    return free


def _keeps_total(space: Space, states: States) -> bool:
    return not space.steps(states, space.expand(states)).sum(axis=1).any()


def _is_free(space: Space, tried: States, place: int, way: int) -> bool:
    can_move = False
    with suppress(InputError):
        for start in tried:
            steps = np.union1d(_STEPS, (np.arange(-_NEAR, _NEAR) - way * start[place]).clip(min=0))
            states = np.tile(start, (steps.size, 1))
            states[:, place] += way * steps
            moves = space.expand(states)
            before = states[moves.source]
            onward = way * (space.moved(before, moves.number) - before)[:, place] > 0
            if np.ptp(np.bincount(moves.source, onward, steps.size)):
                return False
            marks = moves.rate * np.cos(moves.number + 0.7 * moves.a)
            level = np.bincount(moves.source, marks, steps.size) + moves.b
            if np.ptp(level[(steps >= _NEAR) & (np.abs(states[:, place]) >= _NEAR)]):
                return False
            can_move = can_move or bool(onward.any())
        return can_move
    return False

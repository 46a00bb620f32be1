"""The states that a lattice can reach, breadth first and a block of states at a time.

The order of the states and of their moves decides the random streams of a table, so it is fixed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.lattice.definition import Lattice, Rule, digits_of
from mpiclone.models.lattice.geometry import OUTSIDE
from mpiclone.models.states import Chain, Integers, States, offsets

# The states of a larger lattice count for more than one, which bounds the memory and the time.
_SITES_PER_STATE = 256
_SITES_PER_BLOCK = 2**16

Array = NDArray[Any]


def state_limit(lattice: Lattice, limit: int) -> int:
    return min(limit, limit * _SITES_PER_STATE // lattice.geometry.sites)


def can_move(lattice: Lattice) -> bool:
    start = digits_of(lattice.initial)[None]
    return any(found.any() for _, _, found in _rule_matches(lattice, start))


def explore(lattice: Lattice, limit: int) -> Chain | None:
    limit, base = state_limit(lattice, limit), max(lattice.species, default=0) + 1
    queue = digits_of(lattice.initial)[None]
    index = {_keys(queue, base).tolist()[0]: 0}
    blocks = []
    while len(queue):
        size = max(1, _SITES_PER_BLOCK // lattice.geometry.sites)
        states, queue = queue[:size], queue[size:]
        if (moves := _moves(lattice, states, limit)) is None:
            return None
        source, arrived, rate, increments = moves
        keys, example, which = np.unique(
            _keys(arrived, base), return_index=True, return_inverse=True
        )
        known = len(index)
        numbers = np.array([index.setdefault(key, len(index)) for key in keys.tolist()], np.int32)
        if len(index) > limit:
            return None
        queue = np.concatenate([queue, arrived[example[numbers >= known]]])
        source, *merged = _merge(source, numbers[which], rate, increments)
        b = np.zeros(len(states))
        for pattern in lattice.b:
            found = _matches(states, pattern.digits, lattice.pattern_places(pattern))
            b += pattern.value * found.sum(axis=1)
        blocks.append((np.bincount(source, minlength=len(states)), *merged, b, states.copy()))
    degree, target, rate, a, counts, b, states = map(np.concatenate, zip(*blocks, strict=True))
    return Chain(offsets(degree), target, rate, a, b, initial=0, counts=counts, states=states)


def _keys(states: States, base: int) -> Array:
    sites = states.shape[1]
    if sites < 63 and base**sites < 2**63:
        return states @ base ** np.arange(sites)
    return np.ascontiguousarray(states).view(f"V{sites}").ravel()


def _matches(states: States, digits: str, places: Integers) -> Array:
    """For each state and place, whether the digits stand there."""
    found = states[:, places[:, 0]] == int(digits[0])
    for k in range(1, len(digits)):
        found &= states[:, places[:, k]] == int(digits[k])
    return found


def _rule_matches(lattice: Lattice, states: States) -> Iterator[tuple[Rule, Integers, Array]]:
    """Each rule, its places, and for each state and place whether it applies."""
    if any(rule.n is not None for rule in lattice.rules):
        neighbours = lattice.geometry.neighbours()
        occupied = ((states[:, neighbours] != 0) & (neighbours != OUTSIDE)).sum(axis=2)
    for rule in lattice.rules:
        places = lattice.places(rule)
        found = _matches(states, rule.before, places)
        if rule.n is not None:
            found &= occupied[:, places[:, 0]] == rule.n
        yield rule, places, found


def _moves(lattice: Lattice, states: States, limit: int) -> tuple[Array, ...] | None:
    """Each move's source, the state it arrives in, its rate and increments. None past the limit."""
    moves = []
    for rule, places, found in _rule_matches(lattice, states):
        if rule.before == rule.after:
            count = found.sum(axis=1)
            source = np.flatnonzero(count)
            rate, arrived = rule.rate * count[source], states[source]
        else:
            # k matches that do not touch act independently, and so lead to 2^k states.
            touching = (
                2 * len(rule.before) - 1 if rule.n is None else 2 * len(lattice.geometry.axes) + 1
            )
            if found.sum(axis=1).max() // touching >= limit.bit_length():
                return None
            source, place = np.nonzero(found)
            rate, arrived = np.full(source.size, rule.rate), states[source]
            np.put_along_axis(arrived, places[place], digits_of(rule.after), axis=1)
        moves.append((source, arrived, rate, np.tile([rule.a, *rule.counts], (source.size, 1))))
    return tuple(map(np.concatenate, zip(*moves, strict=True)))


def _merge(source: Array, target: Array, rate: Array, increments: Array) -> tuple[Array, ...]:
    """Sort the moves by source, and add up those with the same target and a.

    The counts of a merged move are the mean of its parts', which leaves their averages as they are.
    """
    order = np.lexsort((increments[:, 0], source << 32 | target))
    source, target, rate, a = source[order], target[order], rate[order], increments[order, 0]
    new = np.ones(source.size, bool)
    new[1:] = (source[1:] != source[:-1]) | (target[1:] != target[:-1]) | (a[1:] != a[:-1])
    total = np.add.reduceat(rate, np.flatnonzero(new))
    counts = np.add.reduceat(increments[order, 1:] * rate[:, None], np.flatnonzero(new))
    return source[new], target[new], total, a[new], counts / total[:, None]

"""The states that a model can reach from its initial one, as a finite chain.

    chain = reachable(define(study), limit=2**14)    # None if there are more

Tabulated engines and the exact solver both start from it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.definitions import Chain, Definition, Lattice

# The states of a longer lattice count for more than one, which bounds the memory and the time.
SITES_PER_STATE = 256
_SITES_PER_BLOCK = 2**16

Array = NDArray[Any]


def reachable(definition: Definition, limit: int) -> Chain | None:
    if isinstance(definition, Lattice):
        return _explore(definition, limit)
    if isinstance(definition, Chain):
        return _restrict(definition, limit)
    from mpiclone.models.python import dynamics as program

    return program.reachable(definition, limit)


def _restrict(chain: Chain, limit: int) -> Chain | None:
    """The reachable states keep their order."""
    states, seen = [chain.initial], {chain.initial}
    for state in states:
        new = set(chain.target[chain.first[state] : chain.first[state + 1]].tolist()) - seen
        seen |= new
        states += new
        if len(states) > limit:
            return None
        if len(states) == chain.b.size:
            return chain
    kept = np.zeros(chain.b.size, bool)
    kept[states] = True
    index, degree = (np.cumsum(kept) - 1).astype(np.int32), np.diff(chain.first)
    moves = np.repeat(kept, degree)
    return Chain(
        _offsets(degree[kept]),
        index[chain.target[moves]],
        chain.rate[moves],
        chain.a[moves],
        chain.b[kept],
        int(index[chain.initial]),
    )


def _offsets(degree: Array) -> Array:
    return np.concatenate([[0], np.cumsum(degree)]).astype(np.int64)


def _explore(lattice: Lattice, limit: int) -> Chain | None:
    """Breadth first, a block of states at a time. A state is a row of digits."""
    sites = len(lattice.initial)
    limit = min(limit, limit * SITES_PER_STATE // sites)
    base = int(max(lattice.initial + "".join(rule.after for rule in lattice.rules))) + 1
    queue = _digits(lattice.initial)[None]
    index = {_keys(queue, base).tolist()[0]: 0}
    blocks = []
    while len(queue):
        size = max(1, _SITES_PER_BLOCK // sites)
        states, queue = queue[:size], queue[size:]
        if (moves := _moves(lattice, states, limit)) is None:
            return None
        source, arrived, rate, a = moves
        keys, example, which = np.unique(
            _keys(arrived, base), return_index=True, return_inverse=True
        )
        known = len(index)
        numbers = np.array([index.setdefault(key, len(index)) for key in keys.tolist()], np.int32)
        if len(index) > limit:
            return None
        queue = np.concatenate([queue, arrived[example[numbers >= known]]])
        source, *merged = _merge(source, numbers[which], rate, a)
        b = np.zeros(len(states))
        for pattern, value in lattice.b:
            b += value * _matches(states, pattern, lattice.periodic).sum(axis=1)
        blocks.append((np.bincount(source, minlength=len(states)), *merged, b))
    degree, target, rate, a, b = map(np.concatenate, zip(*blocks, strict=True))
    return Chain(_offsets(degree), target, rate, a, b, 0)


def _digits(pattern: str) -> Array:
    return np.frombuffer(pattern.encode(), np.uint8) - ord("0")


def _keys(states: Array, base: int) -> Array:
    sites = states.shape[1]
    if sites < 63 and base**sites < 2**63:
        return states @ base ** np.arange(sites)
    return np.ascontiguousarray(states).view(f"V{sites}").ravel()


def _matches(states: Array, pattern: str, periodic: bool) -> Array:
    """For each state and site, whether the pattern starts there."""
    if periodic:
        states = np.concatenate([states, states[:, : len(pattern) - 1]], axis=1)
    starts = states.shape[1] - len(pattern) + 1
    found = states[:, :starts] == int(pattern[0])
    for k in range(1, len(pattern)):
        found &= states[:, k : k + starts] == int(pattern[k])
    return found


def _moves(lattice: Lattice, states: Array, limit: int) -> tuple[Array, ...] | None:
    """Each move's source, the state it arrives in, its rate and its a. None if over the limit."""
    moves = []
    for rule in lattice.rules:
        found = _matches(states, rule.before, lattice.periodic)
        if rule.at:
            found[:, slice(1, None) if rule.at == "left" else slice(-1)] = False
        width = len(rule.before)
        if rule.before == rule.after:
            count = found.sum(axis=1)
            source = np.flatnonzero(count)
            rate, arrived = rule.rate * count[source], states[source]
        else:
            # k matches that do not overlap act independently, and so lead to 2^k states.
            if found.sum(axis=1).max() // (2 * width - 1) >= limit.bit_length():
                return None
            source, site = np.nonzero(found)
            rate, arrived = np.full(source.size, rule.rate), states[source]
            window = (site[:, None] + np.arange(width)) % states.shape[1]
            np.put_along_axis(arrived, window, _digits(rule.after), axis=1)
        moves.append((source, arrived, rate, np.full(source.size, rule.a)))
    return tuple(map(np.concatenate, zip(*moves, strict=True)))


def _merge(source: Array, target: Array, rate: Array, a: Array) -> tuple[Array, ...]:
    """Sort the moves by source, and add up those that differ in nothing but their rate."""
    order = np.lexsort((a, source << 32 | target))
    source, target, rate, a = source[order], target[order], rate[order], a[order]
    new = np.ones(source.size, bool)
    new[1:] = (source[1:] != source[:-1]) | (target[1:] != target[:-1]) | (a[1:] != a[:-1])
    return source[new], target[new], np.add.reduceat(rate, np.flatnonzero(new)), a[new]

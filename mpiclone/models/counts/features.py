"""φ as several sets of features side by side, and its gradient from the moves of a `Space`."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mpiclone.models.space import Space
from mpiclone.models.states import Floats, Integers, States, offsets

_BLOCK_INTEGERS = 2**21  # of the states one move away, that are held at a time


class Flows(NamedTuple):
    """Some states, the moves out of them, and each integer that a move changes."""

    states: States
    # Of each move.
    source: Integers
    rate: Floats
    after: States
    # Of each change.
    move: Integers
    place: Integers
    old: Integers
    new: Integers

    @classmethod
    def of(cls, space: Space, states: States, rates: Floats) -> "Flows":
        source, number = np.nonzero(rates)
        before = states[source]
        after = space.moved(before, number)
        move, place = changed = np.nonzero(after != before)
        rate = rates[source, number]
        return cls(states, source, rate, after, move, place, before[changed], after[changed])


class Part(Protocol):
    @property
    def size(self) -> int: ...

    def features(self, states: States) -> Floats: ...

    def gradient(self, flows: Flows) -> Floats:
        """Σ rate × (φ(C′) − φ(C)) for each state."""


def gradient_by_states(part: Part, flows: Flows) -> Floats:
    """From the features of every state that is one move away."""
    here = part.features(flows.states)
    change, sums = part.features(flows.after) - here[flows.source], np.zeros_like(here)
    np.add.at(sums, flows.source, flows.rate[:, None] * change)
    return sums


class Features:
    """All that a `Family` needs, but for its dynamics."""

    def __init__(self, space: Space, parts: Sequence[Part]) -> None:
        self.space, self._parts = space.prepare(), parts
        self._ends = offsets([part.size for part in parts])
        self.size = int(self._ends[-1])

    def split(self, theta: Floats) -> list[Floats]:
        """The θ of each part."""
        return [np.ascontiguousarray(own) for own in np.split(theta, self._ends[1:-1])]

    def features(self, states: States) -> Floats:
        blocks = (states[block] for block in self._blocks(states))
        return np.block([[part.features(some) for part in self._parts] for some in blocks])

    def gradient(self, states: States, rates: Floats) -> Floats:
        flows = (Flows.of(self.space, states[k], rates[k]) for k in self._blocks(states))
        return np.block([[part.gradient(some) for part in self._parts] for some in flows])

    def _blocks(self, states: States) -> list[slice]:
        size = self.space.initial.size
        step = max(1, _BLOCK_INTEGERS // (max(self.space.most_moves, size) * size))
        return [slice(k, k + step) for k in range(0, len(states), step)]

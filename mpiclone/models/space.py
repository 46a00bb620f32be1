"""The moves of any states, without a population and without s.

    space = model.space()
    found = space.expand(space.initial[None])
    neighbours = space.moved(space.initial[None][found.source], found.number)

A state is a row of integers, of the size and type of `space.initial`. Kernels reach the same
through `space_kernel`. The kernels are compiled when they are first used, or by `prepare`, after
which a space can be sent to ranks that have no compiler.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.jit.machine import MachineCode
from mpiclone.models.states import Floats, Integers, States, offsets

_BLOCK_MOVES = 2**18  # listed at a time, which takes 6 MB
_EXPAND_ALL = "mpiclone.models.space_kernel:expand_all"
_MOVE_ALL = "mpiclone.models.space_kernel:move_all"
_OBSERVE_ALL = "mpiclone.models.space_kernel:observe_all"


class Moves(NamedTuple):
    """Moves of positive rate. `number` tells the model's `Space` which one to make."""

    number: Integers
    rate: Floats
    a: Floats

    @classmethod
    def of(cls, capacity: int) -> "Moves":
        return cls(np.empty(capacity, np.int64), np.empty(capacity), np.empty(capacity))


class Expansion(NamedTuple):
    """The moves out of state k are `first[k]:first[k + 1]`."""

    first: Integers
    number: Integers
    rate: Floats
    a: Floats
    b: Floats  # of each state

    @property
    def source(self) -> Integers:
        return np.repeat(np.arange(self.b.size), np.diff(self.first))


class Space(ABC):
    kernel_module: str  # the one that implements `space_kernel` for it
    initial: States  # one state
    most_moves: int  # out of any state
    observed: int  # how many numbers the measured functions of a state make

    @abstractmethod
    def memory(self) -> Any:
        """What kernels are given as their `space`."""

    def check(self, memory: Any) -> None:  # noqa: B027
        """Raise InputError if the model misbehaved while a kernel used this memory."""

    def prepare(self) -> Self:
        _ = self._expand, self._move, self.observed and self._observe
        return self

    def expand(self, states: States) -> Expansion:
        blocks = zip(*self._expanded(self._rows(states)), strict=True)
        degree, number, rate, a, b = map(np.concatenate, blocks)
        return Expansion(first=offsets(degree), number=number, rate=rate, a=a, b=b)

    def moved(self, states: States, numbers: Integers) -> States:
        """Each state after its move."""
        after = self._rows(states).copy()
        self._call(self._move, after, np.ascontiguousarray(numbers, np.int64))
        return after

    def steps(self, states: States, moves: Expansion) -> States:
        """What each of these moves adds to the counts of its state."""
        before = self._rows(states)[moves.source]
        return self.moved(before, moves.number) - before

    def changes(self, states: States, moves: Expansion) -> tuple[Integers, Integers, States]:
        """Each change that these moves make: which move, at which place, and the new value."""
        step, source, found = max(1, _BLOCK_MOVES // self.initial.size), moves.source, []
        for first in range(0, max(source.size, 1), step):
            before = states[source[first : first + step]]
            after = self.moved(before, moves.number[first : first + step])
            move, place = np.nonzero(after != before)
            found.append((first + move, place, after[move, place]))
        move, place, new = map(np.concatenate, zip(*found, strict=True))
        return move, place, new

    def observe(self, states: States, weights: Floats) -> Floats:
        """The weighted sum of each measured function of the state."""
        sums = np.zeros(self.observed)
        if self.observed:
            self._call(
                self._observe, self._rows(states), np.ascontiguousarray(weights, float), sums
            )
        return sums

    def counts(self, states: States, numbers: Integers) -> Floats:
        """What each state's move adds to the measures that count jumps.

        A kind that is always solved from its `Chain` is not asked.
        """
        raise NotImplementedError

    def compile(self, function: str, *arguments: Any) -> MachineCode:
        """A kernel that takes this space's memory, and then arguments like these."""
        return kernel(function, (self.memory(), *arguments), self.kernel_module)

    @cached_property
    def _expand(self) -> MachineCode:
        first, b = np.zeros(1, np.int64), np.zeros(0)
        return self.compile(_EXPAND_ALL, 0, 0, self.initial, first, Moves.of(0), b)

    @cached_property
    def _move(self) -> MachineCode:
        return self.compile(_MOVE_ALL, 0, 0, self.initial, np.zeros(0, np.int64))

    @cached_property
    def _observe(self) -> MachineCode:
        return self.compile(_OBSERVE_ALL, 0, 0, self.initial, np.zeros(0), np.zeros(0))

    def _expanded(self, states: States) -> Iterator[tuple[Any, ...]]:
        step = max(1, _BLOCK_MOVES // self.most_moves)
        moves = Moves.of(min(step, len(states)) * self.most_moves)
        for start in range(0, max(len(states), 1), step):
            block = states[start : start + step]
            first, b = np.zeros(len(block) + 1, np.int64), np.zeros(len(block))
            self._call(self._expand, block, first, moves, b)
            yield np.diff(first), *(column[: first[-1]].copy() for column in moves), b

    def _rows(self, states: States) -> States:
        return np.ascontiguousarray(states, self.initial.dtype).reshape(-1, self.initial.size)

    def _call(self, code: MachineCode, states: States, *arguments: Any) -> None:
        memory = self.memory()
        code(memory, self.initial.size, len(states), states, *arguments)
        self.check(memory)

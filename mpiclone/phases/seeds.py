"""The states that a search starts from, and the way along a drift to its end."""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mpiclone.errors import InputError
from mpiclone.models.space import Space
from mpiclone.models.states import Floats, States

FARTHEST = 2**50  # steps along a line. A way that is still open there counts as endless.


class Seeds(NamedTuple):
    """Reachable states, no two of which have the same rates."""

    states: States
    endless: NDArray[np.bool_]  # it lies far out on a way that has no end
    escape_rate: Floats
    b: Floats
    current: Floats  # Σ rate × a

    @classmethod
    def of(cls, space: Space, states: States, endless: NDArray[np.bool_] | None = None) -> Self:
        traits: dict[tuple[float, ...], int] = {}
        for k, state in enumerate(states):
            with suppress(InputError):  # if the runs get there too, they will say so
                moves = space.expand(state)
                sums = np.sum(moves.rate), moves.b[0], np.sum(moves.rate * moves.a), state.sum()
                traits.setdefault(tuple(float(f"{value:.12g}") for value in sums), k)
        kept, (escape_rate, b, current, _) = list(traits.values()), np.array(list(traits)).T
        endless = np.zeros(len(states), bool) if endless is None else endless
        return cls(states[kept], endless[kept], escape_rate=escape_rate, b=b, current=current)

    def joined(self, space: Space, more: list[States]) -> Self:
        endless = np.pad(self.endless, (0, len(more)))
        return self.of(space, np.array([*self.states, *more]), endless)

    def stay_rate(self, s: float) -> Floats:
        return -self.escape_rate - s * self.b


class Line(NamedTuple):
    """The states that one move leads to, if it is made again and again.

    A count may have a limit that is millions of steps away. Doubling and bisection find it in a
    hundred looks, on the assumption that nothing lies hidden between two of them.
    """

    space: Space
    start: States
    move: int
    step: States

    @classmethod
    def along(cls, space: Space, start: States, direction: Floats) -> Self | None:
        """That of the move which goes most nearly this way."""
        if start.dtype != np.int64:
            return None
        moves = space.expand(start)
        steps = space.steps(start, moves)
        progress = steps @ direction / np.sqrt((steps**2).sum(axis=1) + 1e-9)
        if not progress.size or progress.max() <= 0:
            return None
        return cls(space, start, int(moves.number[progress.argmax()]), steps[progress.argmax()])

    def end(self, while_level: bool = False) -> States | None:
        """Where the move first is not possible, or where any rate first changes. None if never."""
        near, far = 0, 1
        while self._goes_on(far, while_level):
            near, far = far, 2 * far
            if far > FARTHEST:
                return None
        while far - near > 1:
            middle = (near + far) // 2
            near, far = (middle, far) if self._goes_on(middle, while_level) else (near, middle)
        return self.start + far * self.step

    def _goes_on(self, steps: int, while_level: bool) -> bool:
        state = self.start + steps * self.step
        with suppress(InputError):
            here, there = self.space.expand(self.start), self.space.expand(state)
            is_level = all(map(np.array_equal, here, there))
            if self.move in there.number and (is_level or not while_level):
                after = self.space.moved(state, np.array([self.move]))[0]
                return bool((after - state == self.step).all())
        return False


def with_ends(space: Space, seeds: Seeds) -> Seeds:
    """A way that seemed endless may have an end."""
    endless, ends = seeds.endless.copy(), []
    for k in np.flatnonzero(endless):
        if line := Line.along(space, seeds.states[k], seeds.states[k] - space.initial):
            with suppress(InputError):  # a rate that overflows is no end
                if (end := line.end()) is not None and space.expand(end):
                    endless[k] = False
                    ends.append(end)
    return seeds._replace(endless=endless).joined(space, ends)

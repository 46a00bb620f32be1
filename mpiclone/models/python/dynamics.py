"""A user's Python model. A clone is its integer state and the cumulative rates of its moves.

The user's functions are compiled into one small `survey` (see `program_compiler`), which the
engines call by address. The engines are cached; the user's code never is, so no edit can be hidden.
"""

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from mpiclone.errors import InputError
from mpiclone.jit.cache import kernel
from mpiclone.models.definitions import Chain, Program
from mpiclone.models.python.agreement import check_agreement
from mpiclone.models.python.interpreter import check, load, shown
from mpiclone.models.tilt import Floats, tilt

Integers = NDArray[np.int64]

STAY = -1  # the move that surveys a state as it is

_MAX_BYTES = 2**31  # for the list of states
_MOVES_PER_STATE = 64  # on average, at the most


class Code(NamedTuple):
    """`survey(state, move, rate, a, b)` makes the move, then describes the new state's moves."""

    survey: int  # its address
    size: int  # of a state
    moves: int
    rate: Floats
    a: Floats
    b: Floats
    failed: Integers
    suspect: Integers  # the latest state given to `survey`, kept for the message
    suspect_move: Integers  # the move that was to be made from it, if the code raised an error


class ProgramClones(NamedTuple):
    code: Code
    s: float
    initial: Integers
    state: Integers  # clones × size
    rates: Floats  # clones × (δr_s, then the running sum of W_s over the moves)


class ProgramModel:
    def __init__(self, program: Program, s: Sequence[float] = ()) -> None:
        from mpiclone.models.python.compiler import compile_survey

        loaded = load(program)
        check(loaded, s=s)
        self._program = program
        self._initial = np.array(loaded.initial, np.int64)
        self._moves = int(loaded.moves)
        self._survey = compile_survey(program)
        check_agreement(self._survey, loaded)

    @property
    def clone_bytes(self) -> int:
        return 8 * (len(self._initial) + self._moves + 1)

    @property
    def shared_bytes(self) -> int:
        return 2 * self.clone_bytes

    def populate(self, s: float, count: int) -> ProgramClones:
        state = np.zeros((count, len(self._initial)), np.int64)
        return ProgramClones(
            self._code(), s, self._initial, state, np.zeros((count, self._moves + 1))
        )

    def check(self, clones: ProgramClones) -> None:
        if clones.code.failed[0]:
            self._explain(clones.code, clones.s)

    def reachable(self, limit: int) -> Chain | None:
        """The chain of the states that can be reached, unless there are more than `limit`."""
        size, code = len(self._initial), self._code()
        limit = max(min(limit, _MAX_BYTES // (8 * size)), 1)
        room = limit * min(self._moves, _MOVES_PER_STATE)
        # Pages that are never touched take no memory.
        states = np.zeros((limit + 1, size), np.int64)
        states[0] = self._initial
        buckets = np.zeros(1 << (2 * limit).bit_length(), np.int32)
        first, b = np.zeros(limit + 1, np.int64), np.zeros(limit)
        target, rate, a = np.zeros(room, np.int32), np.zeros(room), np.zeros(room)
        arguments = (code, limit, room, states, buckets, len(buckets), first, target, rate, a, b)
        count = kernel("mpiclone.models.python.explore_kernel", "explore", arguments)(*arguments)
        if code.failed[0]:
            self._explain(code, 0.0)
        if count == 0:
            return None
        end = first[count]
        target, rate, a = target[:end].copy(), rate[:end].copy(), a[:end].copy()
        return Chain(first[: count + 1].copy(), target, rate, a, b[:count].copy(), 0)

    def _code(self) -> Code:
        size, moves = len(self._initial), self._moves
        return Code(
            *(self._survey.address, size, moves, np.zeros(moves), np.zeros(moves), np.zeros(1)),
            *(np.zeros(1, np.int64), np.zeros(size, np.int64), np.full(1, STAY)),
        )

    def _explain(self, code: Code, s: float) -> NoReturn:
        """Compiled code knows no line numbers, so let the interpreter meet the same fault."""
        loaded = load(self._program)
        check(loaded, code.suspect, s=[s])
        if code.suspect_move[0] != STAY:
            loaded.jump(after := code.suspect.copy(), int(code.suspect_move[0]), loaded.p)
            check(loaded, after, s=[s])
        tilt(code.rate, code.a, s)
        raise InputError(
            f"{self._program.filename}: at or right after the state {shown(code.suspect)}, "
            "the compiled model raises an error, or gives a negative or infinite number"
        )


def reachable(program: Program, limit: int) -> Chain | None:
    return ProgramModel(program).reachable(limit)

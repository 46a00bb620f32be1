"""The model interface on a user's Python model."""

import math

import numpy as np

from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import to_uniform
from mpiclone.jit.toolkit import Pointer, call_at, compiled, copy_items, inlined, shifted
from mpiclone.models.python.dynamics import STAY, Code, ProgramClones
from mpiclone.models.tilt import MAX_RATE


def reset(clones: ProgramClones, i: int) -> None:
    copy_items(clones.initial, _state(clones, i), clones.code.size)
    _enter(clones, i, STAY)


def copy(clones: ProgramClones, source: int, target: int) -> None:
    copy_items(_state(clones, source), _state(clones, target), clones.code.size)
    copy_items(_rates(clones, source), _rates(clones, target), clones.code.moves + 1)


def escape_rate(clones: ProgramClones, i: int) -> float:
    return _rates(clones, i)[clones.code.moves]


def growth_rate(clones: ProgramClones, i: int) -> float:
    return _rates(clones, i)[0]


def jump(clones: ProgramClones, i: int, word: np.uint64, random: Random) -> None:
    moves, cumulative = clones.code.moves, shifted(_rates(clones, i), 1)
    level = to_uniform(word) * cumulative[moves - 1]
    move = 0
    for candidate in range(moves - 1):
        move += cumulative[candidate] <= level
    _enter(clones, i, move)


@compiled
def survey(code: Code, state: Pointer, move: int) -> bool:
    """Run the user's code. After its first fault it is never run again."""
    if code.failed[0]:
        return False
    copy_items(state, code.suspect, code.size)
    if call_at(code.survey, state, move, code.rate, code.a, code.b) != 0:
        code.failed[0], code.suspect_move[0] = True, move
        return False
    sound = abs(code.b[0]) < MAX_RATE
    for k in range(code.moves):
        sound &= (code.rate[k] >= 0.0) & (code.rate[k] < MAX_RATE) & (abs(code.a[k]) < math.inf)
    if not sound:
        copy_items(state, code.suspect, code.size)
        code.failed[0] = True
    return sound


@inlined
def _state(clones: ProgramClones, i: int) -> Pointer:
    return shifted(clones.state, i * clones.code.size)


@inlined
def _rates(clones: ProgramClones, i: int) -> Pointer:
    return shifted(clones.rates, i * (clones.code.moves + 1))


@compiled
def _enter(clones: ProgramClones, i: int, move: int) -> None:
    code, rates = clones.code, _rates(clones, i)
    if survey(code, _state(clones, i), move):
        escape, growth = 0.0, -clones.s * code.b[0]
        a, factor, gain = 0.0, 1.0, 0.0
        for k in range(code.moves):
            if (code.rate[k] > 0.0) & (code.a[k] != a):  # most models have few values of a
                a = code.a[k]
                factor, gain = math.exp(-clones.s * a), math.expm1(-clones.s * a)
            escape += code.rate[k] * factor
            growth += code.rate[k] * gain
            rates[k + 1] = escape
        rates[0] = growth
        if escape < MAX_RATE:
            return
        code.failed[0] = True
    # Each clone freezes at its next jump, so the run ends soon, and then reports the fault.
    rates[0], rates[code.moves] = 0.0, 0.0

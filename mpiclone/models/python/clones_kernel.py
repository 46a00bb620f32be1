"""What the engines ask of a model, on a user's Python model."""

import numpy as np

from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import to_uniform
from mpiclone.jit.toolkit import Pointer, as_words, compiled, copy_items, inlined, shifted
from mpiclone.models.clones_kernel import (
    b_value,
    copy,
    escape_rate,
    growth_rate,
    jump,
    read_state,
    reset,
)
from mpiclone.models.python.code_kernel import evaluate
from mpiclone.models.python.layout import INCREMENTS, RATES, STAY, ProgramClones
from mpiclone.models.tilt import MAX_RATE, factors

_B, _GROWTH, _CUMULATIVE = range(3)  # places in a clone's rates
_factors = inlined(factors)


@reset.of(ProgramClones)
def _reset(clones: ProgramClones, i: int) -> None:
    copy_items(clones.initial, _state(clones, i), clones.code.size)
    _enter(clones, i, STAY)


@copy.of(ProgramClones)
def _copy(clones: ProgramClones, source: int, target: int) -> None:
    copy_items(_state(clones, source), _state(clones, target), clones.code.size)
    copy_items(_rates(clones, source), _rates(clones, target), _CUMULATIVE + clones.code.moves)


@escape_rate.of(ProgramClones)
def _escape_rate(clones: ProgramClones, i: int) -> float:
    return _rates(clones, i)[_CUMULATIVE + clones.code.moves - 1]


@growth_rate.of(ProgramClones)
def _growth_rate(clones: ProgramClones, i: int) -> float:
    return _rates(clones, i)[_GROWTH]


@b_value.of(ProgramClones)
def _b_value(clones: ProgramClones, i: int) -> float:
    return _rates(clones, i)[_B]


@jump.of(ProgramClones)
def _jump(clones: ProgramClones, i: int, word: np.uint64, random: Random) -> Pointer:
    moves, cumulative = clones.code.moves, shifted(_rates(clones, i), _CUMULATIVE)
    level = to_uniform(word) * cumulative[moves - 1]
    move = 0
    for candidate in range(moves - 1):
        move += cumulative[candidate] <= level
    _enter(clones, i, move)
    return clones.code.values


@read_state.of(ProgramClones)
def _read_state(clones: ProgramClones, i: int, state: Pointer) -> None:
    copy_items(as_words(_state(clones, i)), as_words(state), clones.code.size)


@inlined
def _state(clones: ProgramClones, i: int) -> Pointer:
    return shifted(clones.state, i * clones.code.size)


@inlined
def _rates(clones: ProgramClones, i: int) -> Pointer:
    return shifted(clones.rates, i * (_CUMULATIVE + clones.code.moves))


@compiled
def _enter(clones: ProgramClones, i: int, move: int) -> None:
    code, rates = clones.code, _rates(clones, i)
    if evaluate(code, _state(clones, i), move, INCREMENTS + RATES):
        escape, growth = 0.0, -clones.s * code.b[0]
        a, factor, gain = 0.0, 1.0, 0.0
        for k in range(code.moves):
            if (code.rate[k] > 0.0) & (code.a[k] != a):  # most models have few values of a
                a = code.a[k]
                factor, gain = _factors(a, clones.s)
            escape += code.rate[k] * factor
            growth += code.rate[k] * gain
            rates[_CUMULATIVE + k] = escape
        rates[_B], rates[_GROWTH] = code.b[0], growth
        if escape < MAX_RATE:
            return
        code.failed[0] = True
    # Each clone freezes at its next jump, so the run ends soon, and then reports the fault.
    rates[_GROWTH], rates[_CUMULATIVE + code.moves - 1] = 0.0, 0.0

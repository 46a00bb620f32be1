"""What the engines ask of a model, on a guided Python model. Every jump tries every move."""

import math

import numpy as np

from mpiclone.jit.functions_kernel import exp
from mpiclone.jit.random import Random
from mpiclone.jit.toolkit import Pointer, call_at, compiled, copy_items, inlined, shifted
from mpiclone.models.clones_kernel import choose_start, jump, start
from mpiclone.models.counts.guide_kernel import (
    LARGEST_EXPONENT,
    find_field,
    find_shares,
    gain_of_terms,
    line,
    raise_terms,
    root,
)
from mpiclone.models.python.clones_kernel import (
    CUMULATIVE,
    GROWTH,
    B,
    freeze,
    pick_move,
    rates_of,
    state_of,
)
from mpiclone.models.python.code_kernel import evaluate
from mpiclone.models.python.guided_layout import GuidedProgram
from mpiclone.models.python.layout import FEATURES, INCREMENTS, RATES, STAY, Code
from mpiclone.models.tilt import MAX_RATE

_SHORT_STATE = 16  # integers, which are quicker to compare one by one


@start.of(GuidedProgram)
def _start(clones: GuidedProgram, i: int, random: Random) -> None:
    _start_in(clones, i, choose_start(clones.starts, i, random))


@jump.of(GuidedProgram)
def _jump(clones: GuidedProgram, i: int, word: np.uint64, random: Random) -> Pointer:
    _enter(clones, i, pick_move(clones, i, word))
    return clones.increments


@compiled
def respond(clones: GuidedProgram, count: int, rates: Pointer, growth: Pointer) -> int:
    """Fill a `Response` for the starts."""
    for k in range(count):
        _start_in(clones, 0, k)
        copy_items(clones.guided_rate, shifted(rates, k * clones.code.moves), clones.code.moves)
        growth[k] = rates_of(clones, 0)[GROWTH]
    return 0


@compiled
def own_features(
    code: Code, size: int, count: int, states: Pointer, width: int, found: Pointer
) -> int:
    for k in range(count):
        if evaluate(code, shifted(states, k * size), STAY, FEATURES):
            copy_items(code.values, shifted(found, k * width), width)
    return 0


@inlined
def _start_in(clones: GuidedProgram, i: int, choice: int) -> None:
    size = clones.code.size
    copy_items(shifted(clones.starts.states, choice * size), state_of(clones, i), size)
    _enter(clones, i, STAY)


@compiled
def _enter(clones: GuidedProgram, i: int, move: int) -> None:
    code, guide, state, rates = clones.code, clones.guide, state_of(clones, i), rates_of(clones, i)
    if evaluate(code, state, move, INCREMENTS + RATES):
        copy_items(code.values, clones.increments, clones.width)
        copy_items(state, code.suspect, code.size)
        copy_items(state, clones.after, code.size)
        here, total = _own_part(clones, STAY) if guide.features else 0.0, 0
        find_field(guide.pairs, state)
        if guide.wells.terms:
            find_shares(guide.wells, state)
        for j in range(guide.pairs.size):
            total += state[j]
        escape, loss = 0.0, clones.s * code.b[0]
        for k in range(code.moves):
            clones.guided_rate[k] = 0.0
            if code.rate[k] > 0.0 and not code.failed[0]:
                exponent = _own_part(clones, k) - here - clones.s * code.a[k]
                exponent += _undo_move(clones, state, total)
                clones.guided_rate[k] = code.rate[k] * exp(min(exponent, LARGEST_EXPONENT))
                escape += clones.guided_rate[k]
                loss += code.rate[k]
            rates[CUMULATIVE + k] = escape
        rates[B], rates[GROWTH] = code.b[0], escape - loss
        if escape < MAX_RATE and not code.failed[0]:
            return
    freeze(clones, i)


@inlined
def _own_part(clones: GuidedProgram, move: int) -> float:
    """Make the move in `after`, and return θ · φ of the model's own features there."""
    code, guide, total = clones.code, clones.guide, 0.0
    outputs = code.rate, code.a, code.b, code.values
    if call_at(code.evaluate, clones.after, move, FEATURES, outputs) != 0:
        code.failed[0], code.suspect_move[0] = True, move
    for k in range(guide.features):
        total += guide.theta[k] * code.values[k]
    if not abs(total) < math.inf:
        code.failed[0] = True
    return total


@inlined
def _undo_move(clones: GuidedProgram, state: Pointer, total: int) -> float:
    """Take `after` back to the state, and return what its integers had gained in ln h."""
    guide, pairs, after = clones.guide, clones.guide.pairs, clones.after
    gain, changes, new_total = 0.0, 0, total
    first, end = _changed_span(state, after, clones.code.size)
    for j in range(first, end):
        if after[j] != state[j]:
            gain += line(guide.singles, j, after[j]) - line(guide.singles, j, state[j])
            raise_terms(guide.wells, j, after[j] - state[j])
            if pairs.size:
                step, field = root(float(after[j])) - pairs.roots[j], pairs.field[j]
                for k in range(changes):
                    field += pairs.matrix[j * pairs.size + clones.changed[k]] * clones.steps[k]
                clones.changed[changes], clones.steps[changes] = j, step
                gain += step * field
                changes += 1
                new_total += after[j] - state[j]
            after[j] = state[j]
    if new_total != total:
        gain += line(guide.total, 0, new_total) - line(guide.total, 0, total)
    return gain + gain_of_terms(guide.wells) if guide.wells.terms else gain


@inlined
def _changed_span(state: Pointer, after: Pointer, size: int) -> tuple[int, int]:
    """A range that holds every change. This loop has no branch, and so it vectorises."""
    if size <= _SHORT_STATE:
        return 0, size
    first, last = size, -1
    for j in range(size):
        differs = after[j] != state[j]
        first, last = min(first, j if differs else size), max(last, j if differs else -1)
    return first, last + 1

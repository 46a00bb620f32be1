"""Search for the state in which staying put costs least, by simulated annealing."""

from typing import Any

from mpiclone.jit.exponential_kernel import draw_exponential
from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import begin_stream, draw_word
from mpiclone.jit.toolkit import Pointer, compiled, inlined
from mpiclone.models.compiled.interface_kernel import copy, escape_rate, growth_rate, jump, reset

_ROUNDS = 4


@compiled
def scout(clones: Any, random: Random, steps: int, best: Pointer) -> int:
    """`best[0]` becomes the highest −r(C) − s b(C) on a path of real jumps. Needs two clones."""
    begin_stream(random, 0)
    current, trial = 0, 1
    reset(clones, current)
    best[0], typical_change = _stay_rate(clones, current), 0.0
    for step in range(steps):
        if escape_rate(clones, current) == 0.0:
            reset(clones, current)
            continue
        copy(clones, current, trial)
        jump(clones, trial, draw_word(random), random)
        best[0] = max(best[0], _stay_rate(clones, trial))
        change = _stay_rate(clones, trial) - _stay_rate(clones, current)
        typical_change += (abs(change) - typical_change) / min(step + 1, 100)
        coolness = (step * _ROUNDS / steps) % 1.0
        temperature = 0.5 * typical_change * (1.0 - coolness) ** 2
        if change >= -temperature * draw_exponential(random):
            current, trial = trial, current
    return 0


@inlined
def _stay_rate(clones: Any, i: int) -> float:
    return growth_rate(clones, i) - escape_rate(clones, i)

"""Find the state in which staying put costs least, by simulated annealing, and walk out from it."""

from typing import Any

from mpiclone.engines.scout_layout import Excursions
from mpiclone.jit.exponential_kernel import draw_exponential
from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import begin_stream, draw_word
from mpiclone.jit.toolkit import compiled, inlined
from mpiclone.models.clones_kernel import copy, escape_rate, growth_rate, jump, reset

_HOME = 2  # the clone that keeps the best state; 0 and 1 do the walking
_ROUNDS = 2
_SAME = 1e-9  # relative; a lattice keeps its rates as running sums


@compiled
def scout(clones: Any, random: Random, steps: int, excursions: Excursions) -> int:
    """Needs three clones."""
    begin_stream(random, 0)
    _anneal(clones, random, steps)
    for row in range(excursions.rows):
        _walk_out(clones, random, excursions, row)
    return 0


@inlined
def _anneal(clones: Any, random: Random, steps: int) -> None:
    current, trial, typical_change = 0, 1, 0.0
    reset(clones, current)
    reset(clones, _HOME)
    for step in range(steps):
        if escape_rate(clones, current) == 0.0:
            reset(clones, current)
            continue
        copy(clones, current, trial)
        jump(clones, trial, draw_word(random), random)
        if _stay_rate(clones, trial) > _stay_rate(clones, _HOME):
            copy(clones, trial, _HOME)
        change = _stay_rate(clones, trial) - _stay_rate(clones, current)
        typical_change += (abs(change) - typical_change) / min(step + 1, 100)
        coolness = (step * _ROUNDS / steps) % 1.0
        temperature = 0.5 * typical_change * (1.0 - coolness) ** 2
        if change >= -temperature * draw_exponential(random):
            current, trial = trial, current


@inlined
def _walk_out(clones: Any, random: Random, excursions: Excursions, row: int) -> None:
    """A state with the rates of home counts as home: it is usually the same one, moved along."""
    copy(clones, _HOME, 0)
    rate, stay = escape_rate(clones, 0), _stay_rate(clones, 0)
    for step in range(excursions.longest):
        excursions.escape_rate[row * excursions.longest + step] = escape_rate(clones, 0)
        excursions.stay_rate[row * excursions.longest + step] = _stay_rate(clones, 0)
        if escape_rate(clones, 0) == 0.0:
            return
        jump(clones, 0, draw_word(random), random)
        distance = abs(escape_rate(clones, 0) - rate) + abs(_stay_rate(clones, 0) - stay)
        if distance <= _SAME * (rate + abs(stay)):
            excursions.jumps[row] = step + 1
            copy(clones, 0, _HOME)
            return


@inlined
def _stay_rate(clones: Any, i: int) -> float:
    return growth_rate(clones, i) - escape_rate(clones, i)

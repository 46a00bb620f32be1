"""A lower bound on ψ that needs no population, to notice when the population has missed a phase.

The paths that never leave a state C have the weight exp(t × its stay rate), −r(C) − s b(C). The
paths that keep coming back to C within a few jumps weigh more, and still no more than all paths.
Their growth rate λ is the one at which the mean weight of an excursion is 1, where each state on
the way gives a factor r_s / (λ − its stay rate).
"""

import numpy as np

from mpiclone.engines.scout_layout import Excursions
from mpiclone.jit.cache import kernel
from mpiclone.jit.random import Random
from mpiclone.models.dynamics import Dynamics
from mpiclone.models.table.layout import TableClones

# A population explores a table this small by itself, and excursions would come close to solving it.
_FEWEST_STATES = 256
_STEPS = (50_000, 2_000_000)  # the least and the most; between them they go as the size squared
_COPIED_BYTES = 2**30  # at the most
_EXCURSIONS = 2000
_LONGEST = 24  # jumps
_SIGMAS = 3.0


def lower_bound(model: Dynamics, s: float, seed: int) -> float:
    clones, best = model.populate(s, 3), -np.inf
    if isinstance(clones, TableClones):
        best = float(np.max(clones.table.growth_rate - clones.table.escape_rate))
        if clones.table.escape_rate.size < _FEWEST_STATES:
            return best
    steps = min(int(np.clip(3 * model.clone_bytes**2, *_STEPS)), _COPIED_BYTES // model.clone_bytes)
    excursions = Excursions.of(min(_EXCURSIONS, steps // _LONGEST + 2), _LONGEST)
    arguments = (clones, Random.keyed(seed, s, 3), steps, excursions)
    kernel(_scout, arguments, model.loader)(*arguments)
    model.check(clones)
    return max(best, _returning_rate(excursions))


def _scout() -> object:
    from mpiclone.engines.scout_kernel import scout

    return scout


def _returning_rate(excursions: Excursions) -> float:
    """By bisection, with the mean weight taken at the low end of its error."""
    on_the_way = np.arange(excursions.longest) < excursions.jumps[:, None]
    rate, stay = excursions.escape_rate[on_the_way], excursions.stay_rate[on_the_way]
    low = float(stay.max(initial=excursions.stay_rate[0, 0]))
    if not rate.size:
        return low
    high, lengths = low + float(rate.max()), excursions.jumps[excursions.jumps > 0]
    weights = np.zeros(excursions.rows)  # 0 for those that did not come back
    for _ in range(20):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            factors = rate / (middle - stay)
            weights[: lengths.size] = np.multiply.reduceat(factors, lengths.cumsum() - lengths)
            mean = weights.mean() - _SIGMAS * weights.std() / np.sqrt(weights.size)
        low, high = (middle, high) if mean > 1 else (low, middle)
    return low

"""The past of one clone that survives to the end of a run: a trajectory of the biased ensemble.

Which line survives is known only at the end, and the states of all lines would fill any memory.
But a run repeats bit for bit. So a first pass notes who descends from whom, and the last records
the one line. A population too large for one table of descent takes several passes, backwards.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpiclone.engines.collectors.lineage import Lineage
from mpiclone.engines.collectors.lineage_layout import Descent
from mpiclone.engines.engine import Engine
from mpiclone.models.dynamics import Dynamics
from mpiclone.models.states import Floats, States

MOST_PARENTS = 2**24  # in the table of descent
_WATCH_SECONDS = 0.1


@dataclass(frozen=True)
class Line:
    states: States  # one row for each time
    observed: Floats  # O since the start of the run


class Tracer:
    def __init__(self, dynamics: Dynamics, state: States) -> None:
        """`dynamics` must be readable, and `state` is any one of the model's."""
        self._lineage, self._state = Lineage(dynamics.has_b), state
        self.engine = Engine(dynamics, "interval", [self._lineage])

    def trace(
        self,
        s: float,
        size: int,
        times: Floats,
        interval: float,
        seed: int,
        watch: Callable[[float], None] = lambda share: None,
    ) -> Line:
        """The line of a clone that is drawn by its weight at the last time.

        `watch` is told now and then what share of the work is done.
        """
        samples = len(times)
        rows = min(samples, max(MOST_PARENTS // size, 1))
        descent = Descent.of(size, samples, rows, self._state.nbytes)
        firsts = [*reversed(range(0, samples, rows))]
        run = partial(self.engine.run, s, size, times, interval, seed, [0], stream="trajectory")

        def run_pass(number: int, descent: Descent) -> None:
            self._lineage.descent, descent.reached[0] = descent, 0
            _watched(
                run, lambda: watch((number + descent.reached[0] / samples) / (len(firsts) + 1))
            )

        line = np.zeros(samples, np.int64)
        for number, first in enumerate(firsts):
            run_pass(number, descent._replace(first=first))
            if number == 0:
                chances = descent.weights / descent.weights.sum()
                line[-1] = np.random.default_rng(seed).choice(size, p=chances)
            for sample in reversed(range(max(first, 1), min(first + rows, samples))):
                line[sample - 1] = descent.parents[sample - first, line[sample]]
        run_pass(len(firsts), descent._replace(rows=0, followed=line))
        return Line(states=descent.states.view(self._state.dtype), observed=descent.observed)


def _watched(run: Callable[..., object], watch: Callable[[], None]) -> None:
    """A kernel hears no Ctrl-C, so it runs in a thread of its own, which this one can stop."""
    stop = np.zeros(1, np.uint8)
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(run, stop=stop)
            while not wait([running], _WATCH_SECONDS).done:
                watch()
        finally:
            stop[0] = 1
    running.result()

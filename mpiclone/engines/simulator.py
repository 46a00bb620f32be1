"""Run batches of realizations. These objects carry their machine code, and can be pickled."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpiclone.engines.layout import Batch, EventWork, Floats, IntervalWork
from mpiclone.engines.runs import Pilot, Runs
from mpiclone.jit.cache import kernel
from mpiclone.jit.random import BLOCK, Random
from mpiclone.models.compiled import Model

_WORK_BYTES = 40  # for each clone, in either engine
_COHORT_BYTES = 2**15  # the clones that advance side by side should fit in the first-level cache


class Engine:
    """One method, compiled for one model."""

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.method = model, method
        example = self._arguments(0.0, 2, np.ones(1), 1.0, 0, [], None)
        self._kernel = kernel(f"mpiclone.engines.{method}.run_kernel", f"run_{method}", example)

    def run(
        self,
        s: float,
        size: int,
        times: Floats,
        interval: float,
        seed: int,
        realizations: ArrayLike,
        stop: NDArray[np.uint8] | None = None,
    ) -> Runs:
        clones, work, random, batch = self._arguments(
            float(s), int(size), times, float(interval), seed, realizations, stop
        )
        done = self._kernel(clones, work, random, batch)
        self.model.check(clones)
        return Runs(batch.log_growth[:done], batch.events[:done], batch.diagnostics[:done])

    def _arguments(
        self,
        s: float,
        size: int,
        times: Floats,
        interval: float,
        seed: int,
        realizations: ArrayLike,
        stop: NDArray[np.uint8] | None,
    ) -> tuple[Any, EventWork | IntervalWork, Random, Batch]:
        if size < 2:
            raise ValueError("a population needs two clones or more")
        cohort = min(max(_COHORT_BYTES // self.model.clone_bytes, 1), BLOCK)
        event = self.method == "event"
        work = EventWork.of(size) if event else IntervalWork.of(size, interval, cohort)
        batch = Batch.of(
            size,
            np.ascontiguousarray(times, np.float64),
            np.ascontiguousarray(realizations, np.int64),
            np.zeros(1, np.uint8) if stop is None else stop,
        )
        return self.model.populate(s, size), work, Random.keyed(seed, s, size), batch


@dataclass(frozen=True)
class Simulator:
    """An engine with the times, the seed and the pilots of one study."""

    engine: Engine
    times: Floats
    seed: int
    pilots: dict[float, Pilot]

    def run(
        self, s: float, clones: int, realizations: ArrayLike, stop: NDArray[np.uint8] | None = None
    ) -> Runs:
        """Each row depends on (seed, s, clones, its realization) alone.

        The GIL is released. Once another thread sets `stop[0]`, only the finished rows come back.
        """
        interval = self.pilots[s].interval
        return self.engine.run(s, clones, self.times, interval, self.seed, realizations, stop)

    def memory(self, clones: int) -> int:
        """The bytes that one rank needs for the population and the model's tables."""
        model = self.engine.model
        return math.ceil(clones * (model.clone_bytes + _WORK_BYTES) + model.shared_bytes)

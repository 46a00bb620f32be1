"""What every run records: its growth, and what tells whether the population was healthy."""

from typing import Any

import numpy as np

from mpiclone.engines.collectors import Columns, Field
from mpiclone.engines.collectors.layout import Ancestry, GrowthLog, HealthLog
from mpiclone.engines.runs import DIAGNOSTICS
from mpiclone.models.states import Floats


def _load_kernel() -> None:
    import mpiclone.engines.collectors.basic_kernel  # noqa: F401


class Growth:
    loaders = (_load_kernel,)
    clone_bytes = 0

    def fields(self, samples: int) -> list[Field]:
        return [("log_growth", "<f8", (samples,))]

    def memory(self, size: int, times: Floats, columns: Columns) -> tuple[Any, ...]:
        return (GrowthLog(samples=len(times), log_growth=columns["log_growth"]),)

    def check(self, memory: tuple[Any, ...]) -> None:
        pass


class Health:
    loaders = (_load_kernel,)
    clone_bytes = 8

    def fields(self, samples: int) -> list[Field]:
        return [("events", "<i8", ()), ("diagnostics", "<f8", (len(DIAGNOSTICS),))]

    def memory(self, size: int, times: Floats, columns: Columns) -> tuple[Any, ...]:
        ancestry = Ancestry(
            size=size,
            founder=np.zeros(size, np.uint32),
            members=np.zeros(size, np.uint32),
            related=np.zeros(1, np.int64),
            coalescences=np.zeros(1),
        )
        return (HealthLog(ancestry, events=columns["events"], diagnostics=columns["diagnostics"]),)

    def check(self, memory: tuple[Any, ...]) -> None:
        pass

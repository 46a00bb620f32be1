"""Who descends from whom between the stored times, and the states along one line of descent.

It adds no field to a row. Its memory belongs to the caller, who reads it after a single run.
"""

from typing import Any

from mpiclone.engines.collectors import Columns, Field
from mpiclone.engines.collectors.layout import ObservableSum
from mpiclone.engines.collectors.lineage_layout import Descent
from mpiclone.models.states import Floats


def _load_kernel() -> None:
    import mpiclone.engines.collectors.lineage_kernel
    import mpiclone.engines.collectors.sums_kernel  # noqa: F401


class Lineage:
    """Set `descent` before a run. One that it does not fit, such as a pilot, records nothing."""

    loaders = (_load_kernel,)
    clone_bytes = 20

    def __init__(self, has_b: bool) -> None:
        self._has_b = has_b
        self.descent = Descent.of(size=2, samples=1, rows=0, width=0)

    def fields(self, samples: int) -> list[Field]:
        return []

    def memory(self, size: int, times: Floats, columns: Columns) -> tuple[Any, ...]:
        if (self.descent.size, len(self.descent.followed)) != (size, len(times)):
            self.descent = Descent.of(size, len(times), rows=0, width=0)
        return ObservableSum(has_b=int(self._has_b), sums=self.descent.sums), self.descent

    def check(self, memory: tuple[Any, ...]) -> None:
        pass

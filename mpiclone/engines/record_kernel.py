"""Write down what a finished realization met."""

from mpiclone.engines.layout import Batch
from mpiclone.engines.runs import Diagnostics
from mpiclone.jit.toolkit import inlined


@inlined
def record_run(batch: Batch, row: int, events: int, diagnostics: Diagnostics) -> None:
    batch.events[row] = events
    for column in range(len(diagnostics)):
        batch.diagnostics[row * len(diagnostics) + column] = diagnostics[column]

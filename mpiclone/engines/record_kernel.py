"""Write down what a finished realization met."""

from mpiclone.engines.layout import Batch
from mpiclone.engines.runs import DIAGNOSTICS
from mpiclone.jit.toolkit import inlined

_COLUMNS = len(DIAGNOSTICS)


@inlined
def record_run(
    batch: Batch,
    row: int,
    events: int,
    min_rate: float,
    max_copies: float,
    takeovers: int,
    coalescences: float,
    mean_ess: float,
    min_ess: float,
    tail_index: float,
) -> None:
    batch.events[row] = events
    coalescence_rate = coalescences / batch.times[batch.samples - 1]
    values = (
        min_rate,
        max_copies,
        float(takeovers),
        coalescence_rate,
        mean_ess,
        min_ess,
        tail_index,
    )
    for column in range(_COLUMNS):
        batch.diagnostics[row * _COLUMNS + column] = values[column]

"""The hooks of `Growth` and `Health`."""

from mpiclone.engines.collectors.ancestry_kernel import (
    begin_ancestry,
    end_epoch,
    inherit,
    review_ancestry,
)
from mpiclone.engines.collectors.hooks_kernel import copied, finished, sampled, selected, started
from mpiclone.engines.collectors.layout import GrowthLog, HealthLog, Summary
from mpiclone.engines.runs import Diagnostics


@sampled.of(GrowthLog)
def _store_growth(log: GrowthLog, row: int, sample: int, log_growth: float) -> None:
    log.log_growth[row * log.samples + sample] = log_growth


@started.of(HealthLog)
def _begin(log: HealthLog) -> None:
    begin_ancestry(log.ancestry)


@copied.of(HealthLog)
def _inherit(log: HealthLog, source: int, target: int) -> None:
    inherit(log.ancestry, source, target)


@selected.of(HealthLog)
def _review(log: HealthLog) -> None:
    review_ancestry(log.ancestry)


@finished.of(HealthLog)
def _store_health(log: HealthLog, row: int, summary: Summary) -> None:
    diagnostics = Diagnostics(
        min_rate=summary.min_rate,
        max_copies=summary.max_copies,
        takeovers=summary.takeovers,
        coalescence_rate=end_epoch(log.ancestry) / summary.duration,
        mean_ess=summary.mean_ess,
        min_ess=summary.min_ess,
        tail_index=summary.tail_index,
    )
    log.events[row] = summary.events
    for column in range(len(diagnostics)):
        log.diagnostics[row * len(diagnostics) + column] = diagnostics[column]

"""`mpiclone status FILE`: how far a campaign is. It only reads."""

from argparse import Namespace
from pathlib import Path

from mpiclone.campaign.plan import open_stages
from mpiclone.campaign.wording import duration, plural, share, stalled
from mpiclone.parallel.stopping import STOPPED_STATUS
from mpiclone.store.lease import Record, is_running, read_record
from mpiclone.store.results import Results

MOST_LINES = 40


def main(args: Namespace) -> int:
    complete = _show(args.file)
    return STOPPED_STATUS if args.check and not complete else 0


def _show(path: Path) -> bool:
    record = read_record(path)
    running = record if record and is_running(path, record) else None
    if running and not path.exists():
        print(f"{path}: starting ({running.describe()}); the file is not there yet")
        return False
    with Results(path) as results:
        done, total = results.tally()
        complete = results.complete
        print(f"{path}: {share(done, total)}")
        if running:
            print(f"running on {plural(running.ranks, 'rank')} ({running.describe()})")
        else:
            print("complete" if complete else "stopped: run the same command to go on")
        if complete:
            return True
        stage = next(open_stages(results.study, results), [])
        for need in stage:
            if need.missing and not (sheet := need.part.sheet).holds_runs:
                print(share(sheet.tasks - need.missing, sheet.tasks, need.part.noun))
        print(f"time left: {_time_left(record, running, sum(need.missing for need in stage))}")
        if done < total and len(results.s) <= MOST_LINES:
            _show_series(results)
    return False


def _show_series(results: Results) -> None:
    print("realizations done at each N_c:")
    for s in results.study.s:
        for series in results.series(s):
            low, high = series.counts().min(), series.counts().max()
            span = f"{low:,}" + (f" to {high:,}" if high > low else "")
            branch = f" (branch {series.branch})" if series.branch else ""
            print(f"  s = {s:<10g}{span} of {series.study.realizations:,}{branch}")


def _time_left(record: Record | None, running: Record | None, tasks: int) -> str:
    if running and running.stalled_seconds:
        return f"not known: {stalled(running.stalled_seconds)}"
    if not record or not record.core_seconds_left:
        return "not known yet (`run --dry-run` estimates it)"
    seconds = record.core_seconds_left / max(1, min(record.ranks, tasks))
    hours = record.core_seconds_left / 3600
    return f"about {duration(seconds)} on {plural(record.ranks, 'rank')} ({hours:.3g} core-hours)"

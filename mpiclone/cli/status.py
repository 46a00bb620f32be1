"""`mpiclone status FILE`: how far a campaign is. It only reads."""

import os
from argparse import Namespace
from pathlib import Path

from mpiclone.campaign.plan import Need, open_stages
from mpiclone.campaign.stages import stages
from mpiclone.campaign.wording import duration, plural, share, stalled
from mpiclone.errors import InputError
from mpiclone.parallel.stopping import STOPPED_STATUS
from mpiclone.store.lease import Record, is_running, read_record
from mpiclone.store.results import Results
from mpiclone.store.several import files_in

MOST_LINES = 40


def main(args: Namespace) -> int:
    paths = files_in(args.file)
    if os.path.isdir(args.file):  # noqa: PTH112 (never raises)
        # A point that has a lock and no file has been begun, and is not complete.
        paths = sorted({*paths, *(lock.with_suffix("") for lock in args.file.glob("*.h5.lock"))})
    if not paths:
        raise InputError(f"there is no results file (*.h5) in {args.file}")
    complete = all([_show(path, len(paths) == 1) for path in paths])  # noqa: C419 (shows each)
    return STOPPED_STATUS if args.check and not complete else 0


def _show(path: Path, in_detail: bool) -> bool:
    record = read_record(path)
    running = record if record and is_running(path, record) else None
    if record and not path.exists():
        state = f"starting ({running.describe()})" if running else "stopped at its start"
        print(f"{path}: {state}; the file is not there yet")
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
        for need in (
            Need.of(p, results) for parts in stages(results.study, results) for p in parts
        ):
            if (sheet := need.part.sheet).tasks and not sheet.holds_runs:
                print(f"{path}: {share(sheet.tasks - need.missing, sheet.tasks, need.part.noun)}")
        print(f"time left: {_time_left(record, running, sum(need.missing for need in stage))}")
        if in_detail and done < total and len(results.s) <= MOST_LINES:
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

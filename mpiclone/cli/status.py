"""`mpiclone status FILE`: how far a campaign is. It only reads."""

from argparse import Namespace

from mpiclone.campaign.wording import duration, plural, share
from mpiclone.store.lease import Record, is_running, read_record
from mpiclone.store.results import Results

MOST_LINES = 40


def main(args: Namespace) -> int:
    record = read_record(args.file)
    running = record if record and is_running(args.file, record) else None
    if running and not args.file.exists():
        print(f"{args.file}: starting ({running.describe()}); the file is not there yet")
        return 0
    with Results(args.file) as results:
        counts = results.counts()
        done, total = int(counts.sum()), counts.size * results.realizations
        print(f"{args.file}: {share(done, total)}")
        if running:
            print(f"running on {plural(running.ranks, 'rank')} ({running.describe()})")
        else:
            print("complete" if done == total else "stopped: run the same command to go on")
        if done < total:
            print(f"time left: {_time_left(record, total - done)}")
        if done < total and len(results.s) <= MOST_LINES:
            print(f"realizations done at each N_c, of {results.realizations:,}:")
            for s, row in zip(results.s, counts, strict=True):
                span = f"{row.min():,}" + (f" to {row.max():,}" if row.max() > row.min() else "")
                print(f"  s = {s:<10g}{span}")
    return 0


def _time_left(record: Record | None, runs: int) -> str:
    if not record or not record.core_seconds_left:
        return "not known yet (`run --dry-run` estimates it)"
    seconds = record.core_seconds_left / min(record.ranks, runs)
    hours = record.core_seconds_left / 3600
    return f"about {duration(seconds)} on {plural(record.ranks, 'rank')} ({hours:.3g} core-hours)"

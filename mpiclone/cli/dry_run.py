"""`mpiclone run --dry-run`: every check of a real run and an estimate of its cost."""

from contextlib import closing
from pathlib import Path

from mpiclone.campaign import resources, room
from mpiclone.campaign.coordinator import computing_ranks
from mpiclone.campaign.forecast import forecast
from mpiclone.campaign.plan import make_plan
from mpiclone.campaign.wording import duration, plural, size
from mpiclone.campaign.writer import check_writer
from mpiclone.errors import InputError
from mpiclone.parallel.launcher import launch
from mpiclone.store.build import try_folder
from mpiclone.store.layout import file_bytes
from mpiclone.study import Study


def dry_run(study: Study, path: Path, writer: str) -> int:
    check_writer(writer)
    with closing(make_plan(study, path)) as plan:
        if plan.old and not plan.stage:
            held = plural(plan.old.tally()[0], "run")
            print(f"The config is valid, and {path} already holds all {held}.")
            return 0
        room.check_disk([plan])
        try_folder(path)
        cost, file_size = forecast(plan), file_bytes(plan.grid, room.sheets_for(plan).values())

    def wall_time(ranks: int) -> str:
        seconds = max(cost.core_seconds / computing_ranks(ranks), cost.longest_task)
        return f"{duration(seconds)} on {plural(ranks, 'rank')}"

    hours = cost.core_seconds / 3600
    rows = {
        "to do": ", ".join(plural(count, noun) for noun, count in cost.missing.items()),
        "core-hours": f"{hours:,.0f}" if hours > 10 else f"{hours:.2g}",
        "wall time": ", ".join(map(wall_time, sorted({1, 16, 256, launch().size or 1}))),
        "longest task": duration(cost.longest_task),
        "memory": f"{size(cost.memory)} a rank, beside about 70 MB for Python and MPI",
        "file size": f"{size(file_size)} ({path})",
    }
    print("The config is valid. Estimates from a short pilot on this machine:")
    for name, value in rows.items():
        print(f"  {name:<14}{value}")
    try:
        resources.check_memory([resources.this_node()], cost.memory, cost.size, 1)
    except InputError as error:  # the job may be meant for a larger node than this one
        print(f"A run on this machine would be refused: {error}")
    return 0

"""`mpiclone run --dry-run`: every check of a real run and an estimate of its cost."""

from contextlib import closing
from pathlib import Path

from mpiclone.campaign import resources
from mpiclone.campaign.coordinator import computing_ranks
from mpiclone.campaign.cost import estimate_cost
from mpiclone.campaign.plan import make_plan
from mpiclone.campaign.wording import duration, plural, size
from mpiclone.campaign.writer import check_writer
from mpiclone.errors import InputError
from mpiclone.parallel.launcher import launch
from mpiclone.store.layout import file_bytes
from mpiclone.study import Study


def dry_run(study: Study, path: Path, writer: str) -> int:
    check_writer(writer)
    with closing(make_plan(study, path)) as plan:
        if not plan.missing:
            print(f"The config is valid, and {path} already holds all {plural(plan.total, 'run')}.")
            return 0
        if not plan.place:
            resources.check_disk(path, file_bytes(plan.grid))
        cost = estimate_cost(plan)

    def wall_time(ranks: int) -> str:
        seconds = max(cost.core_seconds / computing_ranks(ranks), cost.longest_task)
        return f"{duration(seconds)} on {plural(ranks, 'rank')}"

    hours = cost.core_seconds / 3600
    rows = {
        "runs to do": f"{plan.missing:,} of {plan.total:,}",
        "core-hours": f"{hours:,.0f}" if hours > 10 else f"{hours:.2g}",
        "wall time": ", ".join(map(wall_time, sorted({1, 16, 256, launch().size or 1}))),
        "longest task": duration(cost.longest_task),
        "memory": f"{size(cost.memory)} a rank, beside about 70 MB for Python and MPI",
        "file size": f"{size(file_bytes(plan.grid))} ({path})",
    }
    print("The config is valid. Estimates from a short pilot on this machine:")
    for name, value in rows.items():
        print(f"  {name:<14}{value}")
    try:
        clones = max(cell.clones for cell in plan.cells)
        resources.check_memory([resources.this_node()], cost.memory, clones, 1)
    except InputError as error:  # the job may be meant for a larger node than this one
        print(f"A run on this machine would be refused: {error}")
    return 0

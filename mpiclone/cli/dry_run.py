"""`mpiclone run --dry-run`: every check of a real run and an estimate of its cost."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing

from mpiclone.campaign import resources, room
from mpiclone.campaign.coordinator import computing_ranks
from mpiclone.campaign.forecast import Forecast, forecast
from mpiclone.campaign.plan import Plan, home, make_plan
from mpiclone.campaign.wording import duration, plural, size
from mpiclone.campaign.writer import check_writer
from mpiclone.errors import InputError
from mpiclone.parallel.launcher import launch
from mpiclone.store.build import try_folder
from mpiclone.store.layout import file_bytes
from mpiclone.study.outputs import Outputs
from mpiclone.study.scan import describe


def dry_run(outputs: Outputs, writer: str) -> int:
    check_writer(writer)
    with ExitStack() as stack:
        studies = outputs.studies.items()
        every = [stack.enter_context(closing(make_plan(study, path))) for path, study in studies]
        if not (plans := [plan for plan in every if plan.stage]):
            held = plural(sum(plan.old.tally()[0] for plan in every if plan.old), "run")
            print(f"The config is valid, and {outputs.path} already holds all {held}.")
            return 0
        room.check_disk(plans, outputs.path)
        try_folder(home(plans[0].path, plans[0].study), outputs.path)
        costs = [forecast(plan) for plan in plans]
        disk = sum(file_bytes(plan.grid, room.sheets_for(plan).values()) for plan in every)
    print("The config is valid. Estimates from a short pilot on this machine:")
    for name, value in (_rows(costs) | {"file size": f"{size(disk)} ({outputs.path})"}).items():
        print(f"  {name:<14}{value}")
    _show_points(plans, costs)
    try:
        for cost in costs:
            resources.check_memory([resources.this_node()], cost.memory, cost.size, 1)
    except InputError as error:  # the job may be meant for a larger node than this one
        print(f"A run on this machine would be refused: {error}")
    return 0


def _rows(costs: Sequence[Forecast]) -> dict[str, str]:
    core_seconds = sum(cost.core_seconds for cost in costs)
    longest, hours = max(cost.longest_task for cost in costs), core_seconds / 3600
    missing = sum((cost.missing for cost in costs), Counter[str]())

    def wall_time(ranks: int) -> str:
        seconds = max(core_seconds / computing_ranks(ranks), longest)
        return f"{duration(seconds)} on {plural(ranks, 'rank')}"

    memory = size(max(cost.memory for cost in costs))
    return {
        "to do": ", ".join(plural(count, noun) for noun, count in missing.items()),
        "core-hours": f"{hours:,.0f}" if hours > 10 else f"{hours:.2g}",
        "wall time": ", ".join(map(wall_time, sorted({1, 16, 256, launch().size or 1}))),
        "longest task": duration(longest),
        "memory": f"{memory} a rank, beside about 70 MB for Python and MPI",
    }


def _show_points(plans: Sequence[Plan], costs: Sequence[Forecast]) -> None:
    if plans[0].study.point:
        print(f"The scan has work to do at {plural(len(plans), 'point')}:")
        for plan, cost in zip(plans, costs, strict=True):
            seconds = duration(cost.core_seconds)
            print(f"  {describe(plan.study.point)}: {seconds} on one core, into {plan.path.name}")

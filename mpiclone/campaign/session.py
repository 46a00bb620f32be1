"""The way into a campaign, the same on every rank.

    with Stop() as stop:
        outcome = run_campaign(lambda: (study, path), World.connect(), stop)

Only rank 0 calls `get_study`, so a config is read, and its faults are told, once.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from mpiclone.campaign.messages import Outcome, explain
from mpiclone.parallel.stopping import Stop
from mpiclone.parallel.world import World

if TYPE_CHECKING:
    from mpiclone.study import Study


def run_campaign(
    get_study: Callable[[], tuple[Study, Path]],
    world: World,
    stop: Stop,
    writer: str = "auto",
    quiet: bool = False,
) -> Outcome:
    """Runs or resumes a study. A failure on any rank comes back on all, in the outcome."""
    stop.listen()
    try:
        if world.rank:
            from mpiclone.campaign.worker import serve

            return serve(world, stop)
        from mpiclone.campaign.leader import Leader
        from mpiclone.campaign.progress import Progress

        return Leader(world, stop, writer, Progress(quiet)).lead(get_study)
    except BaseException as error:
        if world.size > 1:  # the others would wait for this rank for ever
            world.abort(str(explain(error, world.rank)))
        raise

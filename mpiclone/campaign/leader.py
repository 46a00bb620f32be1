"""Rank 0 from start to end: checks, locks, compiles, builds the file, and runs the coordinator."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mpiclone import engines
from mpiclone.campaign import resources
from mpiclone.campaign.compute import Computer
from mpiclone.campaign.coordinator import Coordinator, computing_ranks
from mpiclone.campaign.messages import Job, Outcome, explain
from mpiclone.campaign.plan import Plan, make_plan
from mpiclone.campaign.progress import Progress
from mpiclone.campaign.schedule import Schedule
from mpiclone.campaign.wording import duration, plural, share
from mpiclone.campaign.worker import close_quietly
from mpiclone.campaign.writer import check_writer, open_writer
from mpiclone.parallel.stopping import Stop, Stopped
from mpiclone.parallel.world import World
from mpiclone.store import layout
from mpiclone.store.build import build, draft_path
from mpiclone.store.lease import Lease
from mpiclone.store.rows import Place, RowFile
from mpiclone.study import Study

if TYPE_CHECKING:
    from mpiclone.engines.simulator import Simulator

LEAST_BYTES_A_CLONE = 8


class Leader:
    def __init__(self, world: World, stop: Stop, writer: str, progress: Progress) -> None:
        self._world, self._stop, self._writer, self._progress = world, stop, writer, progress
        self._nodes = world.gather(resources.this_node())
        self._ranks = computing_ranks(world.size)

    def lead(self, get_study: Callable[[], tuple[Study, Path]]) -> Outcome:
        """However it ends, every rank learns how."""
        path = None
        with ExitStack() as stack:
            try:
                study, path = get_study()
                complete = self._run(study, path, stack)
                outcome = Outcome(path, None if complete else self._stop.reason)
            except Stopped:
                reason = self._stop.reason
                self._progress.say(f"Stopped by {reason} before the first run. Nothing is lost.")
                outcome = Outcome(path, reason)
            except Exception as error:
                outcome = Outcome(path, error=explain(error, 0))
            self._progress.finish()
            self._world.share(outcome)
        return outcome

    def _run(self, study: Study, path: Path, stack: ExitStack) -> bool:
        check_writer(self._writer)
        # A first look without the lease, so that a refusal or a finished study writes nothing.
        plan = stack.enter_context(closing(make_plan(study, path)))
        if plan.missing:
            lease = stack.enter_context(Lease(path, self._ranks))
            plan.close()
            plan = stack.enter_context(closing(make_plan(study, path)))
        if plan.keeps_more:
            self._progress.say(
                f"{path} also has values of s, sizes or realizations that the config does not "
                "list. They are kept, and count in its results."
            )
        if not plan.missing:
            self._progress.say(f"{path} already holds all {plural(plan.total, 'run')}.")
            return True
        simulator, place = self._prepare(plan, lease)
        file, writer = open_writer(self._writer, place, self._world, self._nodes, lease)
        stack.callback(close_quietly, file)
        verb = "Running" if not plan.old else "Resuming with" if plan.place else "Adding"
        self._progress.say(
            f"{verb} {plural(plan.missing, 'run')} on {plural(self._world.size, 'rank')}, "
            f"into {path}, with the {writer}."
        )
        plan.close()
        return self._coordinate(plan, simulator, file, lease)

    def _prepare(self, plan: Plan, lease: Lease) -> tuple[Simulator, Place]:
        clones = max(cell.clones for cell in plan.cells)
        nodes = self._nodes[-self._ranks :]
        tasks = sum(cell.left for cell in plan.cells if cell.clones == clones)
        place = plan.place
        with suppress(OSError):
            draft_path(plan.path.resolve()).unlink()  # from a campaign killed while it built
        if not place:
            lease.core_seconds_left = None
            resources.check_disk(plan.path, layout.file_bytes(plan.grid))
        resources.check_memory(nodes, LEAST_BYTES_A_CLONE * clones, clones, tasks)
        simulator = self._stop.wait_for(lambda: engines.prepare(plan.study, plan.pilots))
        resources.check_memory(nodes, simulator.memory(clones), clones, tasks)

        def checkpoint() -> None:
            lease.check()
            self._stop.checkpoint()

        pilots = plan.pilots | simulator.pilots
        return simulator, place or build(plan.path, plan.grid, pilots, plan.old, checkpoint)

    def _coordinate(self, plan: Plan, simulator: Simulator, file: RowFile, lease: Lease) -> bool:
        world, grid, began = self._world, plan.grid, time.monotonic()
        done = before = plan.total - plan.missing

        def watch(finished: int, core_seconds: float | None) -> None:
            nonlocal done
            done = before + finished
            if core_seconds is not None:
                lease.core_seconds_left = core_seconds if done < plan.total else None
            busy = max(1, min(self._ranks, plan.total - done))
            self._progress.show(done, (lease.core_seconds_left or 0) / busy)
            lease.check()

        schedule = Schedule(
            plan.cells, plan.study.realizations, layout.row_bytes(grid), self._ranks
        )
        self._progress.start(done, plan.total)
        if world.size > 1:
            world.share(Job(pickle.dumps(simulator), grid.s, grid.clones))
        computes = self._ranks == world.size
        computer = Computer(lambda: simulator, grid.s, grid.clones) if computes else None
        Coordinator(world, self._stop, schedule, file, computer, watch).run()
        self._progress.finish()
        if done < plan.total:
            self._progress.say(
                f"Stopped by {self._stop.reason} with {share(done, plan.total)} and saved. "
                "Run the same command to go on."
            )
            return False
        self._progress.say(f"Done in {duration(time.monotonic() - began)}.")
        return True

"""`mpiclone run CONFIG`: run, resume or extend a campaign, then print its results."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mpiclone.cli import complain
from mpiclone.errors import InputError
from mpiclone.parallel.launcher import launch, limit_threads
from mpiclone.parallel.stopping import STOPPED_STATUS, Stop, has_abandoned_work

if TYPE_CHECKING:
    from mpiclone.study import Study

DEFAULT_CONFIG = Path("mpiclone.yaml")


def main(args: Namespace) -> int:
    limit_threads()
    if args.dry_run:
        from mpiclone.cli.dry_run import dry_run

        return dry_run(*_study(args), args.writer)
    # Before the slow imports, and for good: a late signal must not spoil the exit status.
    stop = Stop(args.max_time)
    stop.listen()
    from mpiclone.campaign.session import run_campaign
    from mpiclone.parallel.world import World

    try:
        world = World.connect()
    except InputError:
        if launch().rank == 0:
            raise
        time.sleep(3)  # a launcher that sees this rank fail would kill rank 0 before it has spoken
        return 2
    outcome = run_campaign(lambda: _study(args), world, stop, args.writer)
    # Launchers combine the ranks' exit statuses in different ways, so only rank 0 has one.
    status = 0
    if world.rank == 0 and outcome.error:
        status = complain(outcome.error)
    elif world.rank == 0 and outcome.stopped_by:
        status = STOPPED_STATUS
    try:
        if world.rank == 0 and status == 0 and outcome.path:
            _print_results(outcome.path)
    finally:
        world.finalize()
    if status and world.size > 1 and "SLURM_STEP_NUM_TASKS" in os.environ:
        time.sleep(1)  # or srun kills the ranks that are still leaving, and reports their status
    if has_abandoned_work():
        os._exit(status)
    return status


def _study(args: Namespace) -> tuple[Study, Path]:
    from mpiclone.study import examples, load_study

    config = args.config or DEFAULT_CONFIG
    if not args.config and not DEFAULT_CONFIG.exists():
        print(
            f"There is no {DEFAULT_CONFIG} here, so this is the paper's contact-process study "
            "(`mpiclone example contact` prints its config).",
            file=sys.stderr,
        )
        config = examples.path("contact")
    study = load_study(config, args.set)
    return study, (args.output or study.output or Path(config.stem + ".h5")).expanduser()


def _print_results(path: Path) -> None:
    from mpiclone.api import analyze

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    print(analyze(path).to_text(), flush=True)

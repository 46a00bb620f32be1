"""The functions behind `mpiclone.run`, `load`, `analyze` and `exact_psi`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mpiclone.errors import InputError, MpicloneError
from mpiclone.parallel.launcher import limit_threads
from mpiclone.parallel.stopping import STOPPED_STATUS, Stop

if TYPE_CHECKING:
    from mpiclone.output.analysis import Analysis
    from mpiclone.store.results import Results
    from mpiclone.study import Study

    PathLike = str | os.PathLike[str]
    Config = PathLike | Mapping[str, Any] | Study


def run(
    config: Config,
    output: PathLike | None = None,
    *,
    max_time: float | None = None,
    writer: Literal["auto", "serial", "mpio"] = "auto",
    quiet: bool = False,
    comm: Any = None,
) -> Results:
    """Runs, resumes or extends a study, given as a YAML file, a mapping or a `Study`.

    After `max_time` seconds it returns what is done, and `results.complete` is false. A signal
    saves what is done, then Ctrl-C raises KeyboardInterrupt and the others exit with status 75.
    Under mpirun, call it with the same arguments on every rank, or on every rank of `comm`.
    """
    if max_time is not None and not max_time > 0:
        raise InputError(f"max_time must be a positive number of seconds, not {max_time!r}")

    def get_study() -> tuple[Study, Path]:
        study = _study(config)
        return study, Path(output or study.output or "mpiclone.h5").expanduser()

    with Stop(max_time) as stop:
        limit_threads()
        from mpiclone.campaign.agreement import Request
        from mpiclone.campaign.session import run_campaign
        from mpiclone.parallel.world import World

        request, world = partial(Request.of, config, output), World.connect(comm)
        try:
            outcome = run_campaign(request, get_study, world, stop, writer, quiet)
        finally:
            world.disconnect()
    if outcome.error:
        raise outcome.error
    if outcome.stopped_by == "SIGINT":
        raise KeyboardInterrupt
    if outcome.stopped_by and outcome.stopped_by.startswith("SIG"):
        raise SystemExit(STOPPED_STATUS)
    if outcome.stopped_by and not (outcome.path and outcome.path.exists()):
        raise MpicloneError(f"stopped by {outcome.stopped_by} before there were any results")
    assert outcome.path is not None
    return load(outcome.path)


def load(path: PathLike) -> Results:
    """Opens a results file for reading, also while a campaign writes it."""
    from mpiclone.store.results import Results

    return Results(Path(path).expanduser())


def analyze(
    results: PathLike | Results,
    *,
    window: float | None = None,
    at: float | None = None,
    exact: bool = True,
) -> Analysis:
    """ψ(s) with its error and verdict, and all the estimators behind it.

    `window` is the time at which the fits in t start, chosen from the data by default. `at` is
    the stored time for g∞ and the distributions. `exact=False` leaves out the exact values.
    """
    from mpiclone.output import analysis

    if isinstance(results, str | os.PathLike):
        with load(results) as opened:
            return analysis.analyze(opened, window=window, at=at, exact=exact)
    return analysis.analyze(results, window=window, at=at, exact=exact)


def exact_psi(config: Config) -> dict[float, float]:
    """ψ for each s of the config, from the tilted generator."""
    from mpiclone import exact

    study = _study(config, simulate=False)
    return dict(zip(study.s, exact.exact_psi(study), strict=True))


def _study(config: Config, simulate: bool = True) -> Study:
    from mpiclone.study import Study, load_study, make_study

    if isinstance(config, Study):
        return config
    if isinstance(config, str | os.PathLike):
        return load_study(Path(config).expanduser(), simulate=simulate)
    return make_study(config, simulate=simulate)

"""What a campaign will cost, from a few short runs: the work behind `run --dry-run`.

A task's time is taken as proportional to N_c and to T, and is interpolated between up to five
values of s. Where a whole task would take too long, a smaller one is timed and scaled up.
"""

from __future__ import annotations

import threading
import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpiclone.campaign.plan import Plan
from mpiclone.engines import prepare
from mpiclone.study import Study

if TYPE_CHECKING:
    from mpiclone.engines.simulator import Simulator

VALUES_OF_S = 5
ENOUGH_SECONDS = 0.08
TOO_LONG_SECONDS = 1.0
FEWEST_CLONES = 16


class Cost(NamedTuple):
    core_seconds: float
    longest_task: float
    memory: int  # for one rank's population and tables


def estimate_cost(plan: Plan) -> Cost:
    """The cost of the runs that are missing."""
    study, values = plan.study, [plan.grid.s[cell.index[0]] for cell in plan.cells]
    sizes = [cell.clones for cell in plan.cells]
    distinct = sorted(set(values))
    places = np.linspace(0, len(distinct) - 1, VALUES_OF_S).round().astype(int)
    probes = [distinct[i] for i in np.unique(places)]
    study = replace(study, s=tuple(probes))
    simulator = prepare(study, plan.pilots)
    logs = [np.log(_seconds_a_clone(study, simulator, s, max(sizes))) for s in probes]
    seconds = np.exp(np.interp(values, probes, logs)) * sizes
    core_seconds = float(seconds @ [float(cell.left) for cell in plan.cells])
    return Cost(core_seconds, float(seconds.max()), simulator.memory(max(sizes)))


def _seconds_a_clone(study: Study, simulator: Simulator, s: float, largest: int) -> float:
    clones, rows, scale = min(FEWEST_CLONES, largest), 1, 1.0
    # The first run also pays for the tables of this s, so it only finds a T that is short enough.
    while _time(simulator, s, clones, rows) is None and scale < 1e15:
        scale *= 30
        simulator = prepare(replace(study, s=(s,), time=study.time / scale), simulator.pilots)
    cost = TOO_LONG_SECONDS / clones
    while (seconds := _time(simulator, s, clones, rows)) is not None:
        cost = seconds / (clones * rows)
        if seconds > ENOUGH_SECONDS:
            break
        if clones < largest:
            clones = min(4 * clones, largest)
        else:
            rows *= 4
    return cost * scale


def _time(simulator: Simulator, s: float, clones: int, rows: int) -> float | None:
    """The processor time of a batch, or None if it had to be cut off."""
    stop = np.zeros(1, np.uint8)
    timer = threading.Timer(TOO_LONG_SECONDS, stop.fill, (1,))
    timer.start()
    began = time.thread_time()
    try:
        finished = len(simulator.run(s, clones, np.arange(rows, dtype=np.int64), stop).events)
    finally:
        timer.cancel()
    return max(time.thread_time() - began, 1e-9) if finished == rows else None

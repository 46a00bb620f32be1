"""What a campaign will cost, from a few short runs: the work behind `run --dry-run`.

A task's time is taken as proportional to N_c and to T, and is interpolated between up to five
values of s. Where a whole task would take too long, a smaller one is timed and scaled up.
"""

import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpiclone.campaign.aiming import has_ended
from mpiclone.campaign.effort import step_seconds
from mpiclone.campaign.guiding import prepare_branch
from mpiclone.campaign.plan import Need, Plan, open_stages
from mpiclone.campaign.stages import prepare_runs
from mpiclone.campaign.work import Work
from mpiclone.engines.runs import Pilot
from mpiclone.store.sheet import GRID
from mpiclone.study import Study

VALUES_OF_S = 5
ENOUGH_SECONDS = 0.08
TOO_LONG_SECONDS = 1.0
FEWEST_CLONES = 16


class Forecast(NamedTuple):
    missing: Counter[str]  # the tasks to do, by their noun
    core_seconds: float
    longest_task: float
    size: int  # the largest with a run to do
    memory: int  # for one rank's population and tables


def forecast(plan: Plan) -> Forecast:
    """The cost of all stages that can be foreseen."""
    needs = [need for stage in open_stages(plan.study, plan.old) for need in stage if need.missing]
    runs = [need for need in needs if need.part.sheet.holds_runs]
    size = max((need.largest for need in runs), default=0)
    rate, memory = _time_runs(plan, runs, size) if runs else ({}, 0)
    missing, core_seconds, longest = Counter[str](), 0.0, 0.0
    for need in needs:
        sheet, seconds = need.part.sheet, np.full(need.left.shape, need.part.seconds)
        if sheet.times is not None:
            seconds = np.outer([rate[s] for s in sheet.s], sheet.clones) * sheet.times[-1]
        missing[need.part.noun] += need.missing
        core_seconds += float((seconds * need.left).sum())
        longest = max(longest, float(seconds[need.left > 0].max()))
    return Forecast(missing, core_seconds, longest, size, memory)


def budgets_left(plan: Plan) -> list[float]:
    """Under `error`, what each s that has not ended may still spend. The model is tried out too."""
    study, old = plan.study, plan.old
    study.model.try_out(study.s)
    values = [s for s in study.s if not (old and has_ended(study, old, s))]
    spent = [sum(step_seconds(old, s).values()) if old else 0.0 for s in values]
    return [max((study.budget or 0) - seconds, 0) for seconds in spent]


def _time_runs(plan: Plan, runs: list[Need], size: int) -> tuple[dict[float, float], int]:
    """The seconds for one clone and one unit of time at each s, and the memory of a rank."""
    values = sorted({s for need in runs for s in need.part.sheet.s})
    places = np.linspace(0, len(values) - 1, VALUES_OF_S).round().astype(int)
    study = replace(plan.study, s=tuple(values[i] for i in np.unique(places)))
    simulator = _simulator(plan, study, plan.old.sheets[GRID].sheet.pilots if plan.old else {})
    logs = [np.log(_seconds_a_clone(plan, study, simulator, s, size) / study.time) for s in study.s]
    rates = np.exp(np.interp(values, study.s, logs)).tolist()
    return dict(zip(values, rates, strict=True)), simulator.memory(size)


def _simulator(plan: Plan, study: Study, known: Mapping[float, Pilot]) -> Work:
    """Until its guides are learned, a guided study is timed under h = 1."""
    if study.method == "guided":
        return prepare_branch(plan.old, 0, study, known)
    return prepare_runs(study, known)


def _seconds_a_clone(plan: Plan, study: Study, simulator: Work, s: float, largest: int) -> float:
    clones, rows, scale = min(FEWEST_CLONES, largest), 1, 1.0
    # The first run also pays for the tables of this s, so it only finds a T that is short enough.
    while _time(simulator, s, clones, rows) is None and scale < 1e15:
        scale *= 30
        simulator = _simulator(
            plan, replace(study, s=(s,), time=study.time / scale), simulator.pilots
        )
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


def _time(simulator: Work, s: float, clones: int, rows: int) -> float | None:
    """The processor time of a batch, or None if it had to be cut off."""
    stop = np.zeros(1, np.uint8)
    timer = threading.Timer(TOO_LONG_SECONDS, stop.fill, (1,))
    timer.start()
    began = time.thread_time()
    try:
        finished = len(simulator.run(s, clones, np.arange(rows, dtype=np.int64), stop))
    finally:
        timer.cancel()
    return max(time.thread_time() - began, 1e-9) if finished == rows else None

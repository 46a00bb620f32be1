"""The interval engine.

Every clone follows the tilted dynamics W_s for a time τ, exactly, and collects the weight
exp(∫ δr_s dt). The log growth gains the log of the mean weight, and the population is resampled.
A stored time inside an interval reads the mean weight so far, and does not resample.
"""

import math
from typing import Any

import numpy as np

from mpiclone.engines.ancestry_kernel import begin_ancestry, end_epoch
from mpiclone.engines.layout import Batch, IntervalWork
from mpiclone.engines.record_kernel import record_run
from mpiclone.engines.resampling_kernel import resample, weigh
from mpiclone.jit.random import BLOCK, Random
from mpiclone.jit.random_kernel import begin_stream, draw_uniform, fill_exponentials
from mpiclone.jit.toolkit import Pointer, compiled, inlined, shifted
from mpiclone.models.compiled.interface_kernel import escape_rate, growth_rate, jump, reset

_SAME_TIME = 1.0 + 1e-12  # a stored time and the end of an interval may differ by rounding


@compiled
def run_interval(clones: Any, work: IntervalWork, random: Random, batch: Batch) -> int:
    """Returns how many realizations were finished before a stop."""
    for row in range(batch.count):
        begin_stream(random, batch.realizations[row])
        if not _run_one(clones, work, random, batch, row):
            return row
    return batch.count


@inlined
def _run_one(clones: Any, work: IntervalWork, random: Random, batch: Batch, row: int) -> bool:
    size = batch.size
    for i in range(size):
        reset(clones, i)
        work.log_weight[i] = 0.0
    begin_ancestry(work.ancestry)
    now, log_growth, sample, intervals, stock = 0.0, 0.0, 0, 0, 0
    events, min_rate, max_copies, takeovers, ess_sum, min_ess = 0, math.inf, 1, 0, 0.0, 1.0

    while sample < batch.samples:
        sample_time, interval_end = batch.times[sample], (intervals + 1) * work.interval
        sampling = sample_time <= interval_end * _SAME_TIME
        resampling = interval_end <= sample_time * _SAME_TIME
        until = sample_time if sampling else interval_end

        for first in range(0, size, work.cohort):
            last = min(first + work.cohort, size)
            jumps, min_rate, stock = _evolve(
                clones, work, random, batch.stop, first, last, until - now, min_rate, stock
            )
            if batch.stop[0]:
                return False
            events += jumps
        now = until

        log_mean_weight, total, ess = weigh(work, size)
        if sampling:
            batch.log_growth[row * batch.samples + sample] = log_growth + log_mean_weight
            sample += 1
        if resampling or sample == batch.samples:
            log_growth += log_mean_weight
            copies = resample(clones, work, size, total, draw_uniform(random))
            intervals += 1
            max_copies, takeovers = max(max_copies, copies), takeovers + (2 * copies > size)
            ess_sum, min_ess = ess_sum + ess, min(min_ess, ess)

    coalescences, mean_ess = end_epoch(work.ancestry), ess_sum / intervals
    record_run(
        batch,
        row,
        events,
        min_rate,
        float(max_copies),
        takeovers,
        coalescences,
        mean_ess,
        min_ess,
        math.nan,
    )
    return True


@compiled
def _evolve(
    clones: Any,
    work: IntervalWork,
    random: Random,
    stop: Pointer,
    first: int,
    last: int,
    duration: float,
    min_rate: float,
    stock: int,
) -> tuple[int, float, int]:
    """Advance the clones first:last. Returns their jumps, and the new `min_rate` and `stock`.

    They take turns, one jump each, so that the CPU overlaps them. A clone stays on the list of
    moving ones by arithmetic, not by a branch that the CPU would have to guess.
    """
    stock = _take_waits(work, random, stock, last - first)
    moving, jumps = 0, 0
    for i in range(first, last):
        moving, min_rate = _wait(clones, work, i, duration, stock + i - first, moving, min_rate)
    while moving and not stop[0]:
        turns, moving = moving, 0
        stock = _take_waits(work, random, stock, turns)
        for turn in range(turns):
            i, time_left = np.int64(work.moving[turn]), work.time_left[turn]
            jump(clones, i, random)
            moving, min_rate = _wait(clones, work, i, time_left, stock + turn, moving, min_rate)
        jumps += turns
    return jumps, min_rate, stock


@inlined
def _wait(
    clones: Any, work: IntervalWork, i: int, time_left: float, draw: int, moving: int, least: float
) -> tuple[int, float]:
    """Let clone i sit in its state until it jumps or the time is up."""
    rate = escape_rate(clones, i)
    wait = work.waits[draw] / rate
    work.log_weight[i] += (wait if wait < time_left else time_left) * growth_rate(clones, i)
    work.moving[moving], work.time_left[moving] = i, time_left - wait
    return moving + (wait < time_left), (rate if rate < least else least)


@inlined
def _take_waits(work: IntervalWork, random: Random, stock: int, count: int) -> int:
    """Take `count` ≤ BLOCK exponentials off the top of the stock. They start at the new top."""
    if stock < count:
        fill_exponentials(random.state, shifted(work.waits, stock), BLOCK)
        stock += BLOCK
    return stock - count

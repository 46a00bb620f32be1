"""The interval engine.

Every clone follows the tilted dynamics W_s for a time τ, exactly, and collects the weight
exp(∫ δr_s dt). The log growth gains the log of the mean weight, and the population is resampled.
A stored time inside an interval reads the mean weight so far, and does not resample.
"""

import math
from typing import Any

from mpiclone.engines.collectors.hooks_kernel import (
    finished,
    jumped,
    sampled,
    started,
    waited,
    weighed,
)
from mpiclone.engines.collectors.layout import Summary
from mpiclone.engines.interval.layout import Cohort, IntervalWork
from mpiclone.engines.interval.resampling_kernel import resample, weigh
from mpiclone.engines.orders import Orders
from mpiclone.jit.exponential_kernel import to_exponential
from mpiclone.jit.random import BLOCK, Random
from mpiclone.jit.random_kernel import begin_stream, draw_uniform, fill_words
from mpiclone.jit.toolkit import (
    Pointer,
    as_words,
    bits_of,
    compiled,
    float_from,
    inlined,
    int64,
    shifted,
)
from mpiclone.models.clones_kernel import escape_rate, growth_rate, jump, start

_SAME_TIME = 1.0 + 1e-12  # a stored time and the end of an interval may differ by rounding


@compiled
def run_interval(
    clones: Any, work: IntervalWork, collectors: Any, random: Random, orders: Orders
) -> int:
    """Returns how many realizations were finished before a stop."""
    for row in range(orders.rows):
        begin_stream(random, orders.realizations[row])
        if not _run_one(clones, work, collectors, random, orders, row):
            return row
    return orders.rows


@inlined
def _run_one(
    clones: Any, work: IntervalWork, collectors: Any, random: Random, orders: Orders, row: int
) -> bool:
    size = orders.size
    for i in range(size):
        start(clones, i, random)
        work.log_weight[i] = 0.0
    started(collectors)
    now, log_growth, sample, intervals, stock = 0.0, 0.0, 0, 0, 0
    events, min_rate, max_copies, takeovers, ess_sum, min_ess = 0, math.inf, 1.0, 0.0, 0.0, 1.0

    while sample < orders.samples:
        sample_time, interval_end = orders.times[sample], (intervals + 1) * work.interval
        sampling = sample_time <= interval_end * _SAME_TIME
        resampling = interval_end <= sample_time * _SAME_TIME
        until = sample_time if sampling else interval_end

        for first in range(0, size, work.cohort.size):
            last = min(first + work.cohort.size, size)
            jumps, min_rate, stock = _evolve(
                clones,
                work,
                collectors,
                random,
                orders,
                first,
                last,
                until - now,
                min_rate,
                stock,
            )
            events += jumps
            if orders.stop[0] or events > orders.most_events:
                return False
        now = until

        log_mean_weight, total, ess = weigh(work, size)
        if sampling:
            sampled(collectors, row, sample, log_growth + log_mean_weight)
            weighed(collectors, clones, row, sample, work.weight)
            sample += 1
        if resampling or sample == orders.samples:
            log_growth += log_mean_weight
            copies = resample(clones, work, collectors, size, total, draw_uniform(random))
            intervals += 1
            max_copies, takeovers = max(max_copies, copies), takeovers + (2 * copies > size)
            ess_sum, min_ess = ess_sum + ess, min(min_ess, ess)

    summary = Summary(
        duration=now,
        events=events,
        min_rate=min_rate,
        max_copies=max_copies,
        takeovers=takeovers,
        mean_ess=ess_sum / intervals,
        min_ess=min_ess,
        tail_index=math.nan,
    )
    finished(collectors, row, summary)
    return True


@compiled
def _evolve(
    clones: Any,
    work: IntervalWork,
    collectors: Any,
    random: Random,
    orders: Orders,
    first: int,
    last: int,
    duration: float,
    min_rate: float,
    stock: int,
) -> tuple[int, float, int]:
    """Advance the clones first:last. Returns their jumps, and the new `min_rate` and `stock`.

    They take turns, one jump each. Each turn is four short loops without a branch, which the CPU
    overlaps or vectorises, where one long loop would wait on its own results.
    """
    cohort, moving, jumps = work.cohort, last - first, 0
    for k in range(moving):
        cohort.clone[k], cohort.time_left[k] = first + k, duration
    while True:
        for k in range(moving):
            i = int64(cohort.clone[k])
            cohort.wait[k], cohort.gain[k] = escape_rate(clones, i), growth_rate(clones, i)
        stock = _take_draws(work, random, stock, moving)
        min_rate = _wait(cohort, shifted(work.waits, stock), moving, min_rate)
        waited(collectors, clones, moving, cohort.clone, cohort.wait)
        moving = _drop_finished(cohort, work.log_weight, moving)
        if moving == 0 or orders.stop[0] or jumps > orders.most_events:
            return jumps, min_rate, stock
        for k in range(moving):
            i = int64(cohort.clone[k])
            jumped(collectors, i, jump(clones, i, work.words[stock + k], random))
        jumps += moving


@inlined
def _wait(cohort: Cohort, exponentials: Pointer, moving: int, min_rate: float) -> float:
    """Let each clone sit in its state until it jumps or the time is up."""
    least = int64(bits_of(min_rate))  # positive floats order as integers, which vectorise
    for k in range(moving):
        rate, time_left = cohort.wait[k], cohort.time_left[k]
        wait = exponentials[k] / rate
        cohort.wait[k] = wait if wait < time_left else time_left
        cohort.gain[k] *= cohort.wait[k]
        cohort.time_left[k] = time_left - wait
        least = min(least, int64(bits_of(rate)))
    return float_from(least)


@inlined
def _drop_finished(cohort: Cohort, log_weight: Pointer, moving: int) -> int:
    kept = 0
    for k in range(moving):
        i, time_left = cohort.clone[k], cohort.time_left[k]
        log_weight[i] += cohort.gain[k]
        cohort.clone[kept], cohort.time_left[kept] = i, time_left
        kept += int64(bits_of(time_left)) > 0
    return kept


@inlined
def _take_draws(work: IntervalWork, random: Random, stock: int, count: int) -> int:
    """Take `count` ≤ BLOCK waits and words off the top of the stock. They start at the new top."""
    if stock < count:
        waits = shifted(work.waits, stock)
        fill_words(random.state, as_words(waits), BLOCK)
        fill_words(random.state, shifted(work.words, stock), BLOCK)
        for k in range(BLOCK):
            waits[k] = to_exponential(as_words(waits)[k], random)
        stock += BLOCK
    return stock - count

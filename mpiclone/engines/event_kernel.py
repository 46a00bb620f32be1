"""The event engine: the six steps of the paper's section II C.

Steps 3 and 6 are done together, in place: the new copies overwrite the clones that step 6 erases.
Those are drawn from all N_c + y − 1, the copies among them, which keeps exp(log growth) unbiased.
"""

import math
from typing import Any

import numpy as np

from mpiclone.engines.ancestry_kernel import begin_ancestry, end_epoch, inherit, review_ancestry
from mpiclone.engines.layout import RECENT, Batch, EventWork
from mpiclone.engines.queue_kernel import (
    NOBODY,
    cheapest_cap,
    make_ticks,
    next_event,
    schedule,
    set_cap,
)
from mpiclone.engines.record_kernel import record_run
from mpiclone.jit.functions_kernel import exp, log
from mpiclone.jit.random import BLOCK, Random
from mpiclone.jit.random_kernel import begin_stream, draw_below, draw_uniform
from mpiclone.jit.toolkit import compiled, inlined
from mpiclone.models.compiled.interface_kernel import copy, escape_rate, growth_rate, jump, reset

_MAX_EXPONENT = 300.0  # beyond it y has no digits left to round, and its log is used instead
_TUNING_PERIOD = 2**15  # in ticks and events, for a small population


@compiled
def run_event(clones: Any, work: EventWork, random: Random, batch: Batch) -> int:
    """Returns how many realizations were finished before a stop."""
    for row in range(batch.count):
        begin_stream(random, batch.realizations[row])
        if not _run_one(clones, work, random, batch, row):
            return row
    return batch.count


@inlined
def _run_one(clones: Any, work: EventWork, random: Random, batch: Batch, row: int) -> bool:
    size, queue = batch.size, work.queue
    min_rate = _begin(clones, work, random, size)
    log_growth, growth = 0.0, 1.0  # ∏ X = exp(log_growth) × growth, which spares a log per event
    events, max_copies, takeovers, tail_index = 0, 1.0, 0, math.inf
    tick, sample, sample_time = 0, 0, batch.times[0]
    effort, period, tuned_events, tuned_time = 0, 2 * BLOCK, 0, 0.0

    while True:
        # Step 1: the clone j that is next to jump.
        now, j, tick = next_event(queue, clones, tick)

        while now > sample_time:
            batch.log_growth[row * batch.samples + sample] = log_growth + log(growth)
            sample += 1
            if sample == batch.samples:
                coalescences = end_epoch(work.ancestry)
                record_run(
                    batch,
                    row,
                    events,
                    min_rate,
                    max_copies,
                    takeovers,
                    coalescences,
                    math.nan,
                    math.nan,
                    tail_index,
                )
                return True
            sample_time = batch.times[sample]

        if j != NOBODY:
            # Step 2: y = ⌊Y + ε⌋, where ln Y = Δt δr_s.
            exponent = (now - work.entered[j]) * growth_rate(clones, j)
            y = _copies(exponent, draw_uniform(random))

            if y != 1.0:
                max_copies = max(max_copies, y)
                takeovers += y > size
                growth *= (size + y - 1.0) / size
                if not 1e-100 < growth < 1e100:
                    log_growth += log(growth) + max(exponent - _MAX_EXPONENT, 0.0)
                    growth = 1.0
                # Steps 3 and 6: selection at constant N_c.
                if y == 0.0:
                    _replace(clones, work, random, j, size, now)
                else:
                    tail_index = min(tail_index, escape_rate(clones, j) / growth_rate(clones, j))
                    min_rate = min(min_rate, _multiply(clones, work, random, j, y, size, now))
                review_ancestry(work.ancestry)

            if y != 0.0:
                # Steps 4 and 5: a new state, and a new wait.
                rate = _advance(clones, work, random, j, now)
                min_rate = rate if rate < min_rate else min_rate
                queue.recent[events & (RECENT - 1)] = rate
            events += 1
            if events & (BLOCK - 1) or queue.alarms.count[0] == 0:
                continue

        # Upkeep, where a block of ticks ends, or now and then while alarms do the work.
        if batch.stop[0]:
            return False
        effort += BLOCK
        if effort >= period:
            cap = cheapest_cap(queue, events - tuned_events, now - tuned_time)
            if cap != queue.cap[0]:
                set_cap(queue, clones, cap, now, random)
            effort, tuned_events, tuned_time = 0, events, now
            period = min(4 * period, _TUNING_PERIOD + 4 * size)
        make_ticks(queue, now, random)
        tick = 0


@compiled
def _begin(clones: Any, work: EventWork, random: Random, size: int) -> float:
    for i in range(size):
        reset(clones, i)
        work.entered[i] = 0.0
    rate = escape_rate(clones, 0)
    for k in range(RECENT):
        work.queue.recent[k] = rate
    begin_ancestry(work.ancestry)
    set_cap(work.queue, clones, rate, 0.0, random)
    make_ticks(work.queue, 0.0, random)
    return rate


@inlined
def _copies(exponent: float, epsilon: float) -> float:
    """y, as a float since it can be huge."""
    # Most often 1 + x ≤ exp x ≤ 1 / (1 − x) settles it.
    if (exponent >= -epsilon) & ((1.0 - exponent) * (2.0 - epsilon) > 1.0):
        return 1.0
    return np.floor(exp(min(exponent, _MAX_EXPONENT)) + epsilon)


@inlined
def _advance(clones: Any, work: EventWork, random: Random, i: int, now: float) -> float:
    jump(clones, i, random)
    work.entered[i] = now
    rate = escape_rate(clones, i)
    schedule(work.queue, i, rate, now, random)
    return rate


@inlined
def _replace(clones: Any, work: EventWork, random: Random, j: int, size: int, now: float) -> None:
    """Kill j and copy another clone, with its unpaid weight but not its next jump time."""
    k = draw_below(random, size - 1)
    k += k >= j
    copy(clones, k, j)
    inherit(work.ancestry, k, j)
    work.entered[j] = work.entered[k]
    schedule(work.queue, j, escape_rate(clones, j), now, random)


@inlined
def _multiply(
    clones: Any, work: EventWork, random: Random, j: int, y: float, size: int, now: float
) -> float:
    """Keep N_c of the N_c + y − 1 clones, in O(min(y, N_c)). Returns the least rate met."""
    min_rate, survivors, few = math.inf, 0, y <= size
    for turn in range(np.int64(y) - 1 if few else size):
        if few:
            # Reservoir sampling: each new copy erases one of the clones so far, itself included.
            victim = draw_below(random, size + turn + 1)
            erased = (victim < size) & (victim != j)
        else:
            # Each other clone in turn gets its share of the places that are left.
            victim, waiting = turn, size + y - 1.0 - (turn - (turn > j))
            erased = victim != j and draw_uniform(random) * waiting >= size - survivors
            survivors += victim != j and not erased
        if erased:
            copy(clones, j, victim)
            inherit(work.ancestry, j, victim)
            min_rate = min(min_rate, _advance(clones, work, random, victim, now))
    return min_rate

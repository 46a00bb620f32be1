"""The event engine: the six steps of the paper's section II C.

Steps 3 and 6 are done together, in place: the new copies overwrite the clones that step 6 erases.
Those are drawn from all N_c + y − 1, the copies among them, which keeps exp(log growth) unbiased.
"""

import math
from typing import Any

import numpy as np

from mpiclone.engines.collectors.hooks_kernel import copied, finished, sampled, selected, started
from mpiclone.engines.collectors.layout import Summary
from mpiclone.engines.event.layout import RECENT, EventWork
from mpiclone.engines.event.queue_kernel import cheapest_cap, next_event, schedule, set_cap
from mpiclone.engines.orders import Orders
from mpiclone.jit.functions_kernel import exp, log
from mpiclone.jit.random import BLOCK, Random
from mpiclone.jit.random_kernel import begin_stream, draw_below, draw_uniform, draw_word
from mpiclone.jit.toolkit import compiled, inlined, int64, likely, outlined
from mpiclone.models.clones_kernel import copy, escape_rate, growth_rate, jump, reset

_MAX_EXPONENT = 300.0  # beyond it y has no digits left to round, and its log is used instead
_TUNING_PERIOD = 2**16  # in tickets, for a small population


@compiled
def run_event(clones: Any, work: EventWork, collectors: Any, random: Random, orders: Orders) -> int:
    """Returns how many realizations were finished before a stop."""
    for row in range(orders.rows):
        begin_stream(random, orders.realizations[row])
        if not _run_one(clones, work, collectors, random, orders, row):
            return row
    return orders.rows


@inlined
def _run_one(
    clones: Any, work: EventWork, collectors: Any, random: Random, orders: Orders, row: int
) -> bool:
    size, queue = orders.size, work.queue
    started(collectors)
    min_rate = _begin(clones, work, random, size)
    log_growth, growth = 0.0, 1.0  # ∏ X = exp(log_growth) × growth, which spares a log per event
    events, max_copies, takeovers, tail_index = 0, 1.0, 0.0, math.inf
    now, ticket, sample, sample_time = 0.0, BLOCK, 0, orders.times[0]
    period, tuned_events, tuned_time = 0, 0, 0.0

    while True:
        # Step 1: the clone j that is next to jump.
        now, j, ticket = next_event(queue, now, ticket, random)

        while not likely(now <= sample_time):
            sampled(collectors, row, sample, log_growth + log(growth))
            sample += 1
            if sample == orders.samples:
                summary = Summary(
                    duration=sample_time,
                    events=events,
                    min_rate=min_rate,
                    max_copies=max_copies,
                    takeovers=takeovers,
                    mean_ess=math.nan,
                    min_ess=math.nan,
                    tail_index=tail_index,
                )
                finished(collectors, row, summary)
                return True
            sample_time = orders.times[sample]

        # Step 2: y = ⌊Y + ε⌋, where ln Y = Δt δr_s.
        exponent = (now - work.entered[j]) * growth_rate(clones, j)
        y = _copies(exponent, draw_uniform(random))

        # Steps 3 and 6: selection at constant N_c.
        if y != 1.0:
            if y == 0.0:
                _replace(clones, work, collectors, random, j, size, now)
            else:
                max_copies, takeovers = max(max_copies, y), takeovers + (y > size)
                tail_index = min(tail_index, escape_rate(clones, j) / growth_rate(clones, j))
                min_rate = min(
                    min_rate, _multiply(clones, work, collectors, random, j, y, size, now)
                )
            selected(collectors)
            growth *= 1.0 + (y - 1.0) * (1.0 / size)
            if not likely(1e-100 < growth < 1e20):
                log_growth += log(growth) + max(exponent - _MAX_EXPONENT, 0.0)
                growth = 1.0

        # Steps 4 and 5: a new state, and a new wait.
        if y != 0.0:
            rate = _advance(clones, work, random, j, now)
            min_rate = rate if rate < min_rate else min_rate
        queue.recent[events & (RECENT - 1)] = escape_rate(clones, j)

        events += 1
        if not likely(events & (RECENT - 1) != 0):
            if orders.stop[0]:
                return False
            queue.effort[0] += 4 * RECENT  # an event costs a few tickets
            if queue.effort[0] >= period:
                cap = cheapest_cap(queue, events - tuned_events, now - tuned_time)
                if cap != queue.cap[0]:
                    set_cap(queue, clones, cap, now, random)
                queue.effort[0], tuned_events, tuned_time = 0, events, now
                period = min(4 * max(period, BLOCK, size // 4), _TUNING_PERIOD + 16 * size)


@outlined
def _begin(clones: Any, work: EventWork, random: Random, size: int) -> float:
    for i in range(size):
        reset(clones, i)
        work.entered[i] = 0.0
    rate = escape_rate(clones, 0)
    set_cap(work.queue, clones, rate, 0.0, random)
    return rate


@inlined
def _copies(x: float, u: float) -> float:
    """y = ⌊exp(x) + ε⌋, as a float since it can be huge.

    With ε = u for x < 0 and 1 − u otherwise, y ≠ 1 just when u < |exp(x) − 1|. A polynomial on
    either side of that nearly always spares the exponential.
    """
    if u >= abs(x + x * x * (0.5 + 0.25 * x)):
        return 1.0
    if likely((u < abs(x) * (1.0 + 0.5 * x)) & (x < 0.69)):
        return 0.0 if x < 0.0 else 2.0
    return np.floor(exp(min(x, _MAX_EXPONENT)) + (u if x < 0.0 else 1.0 - u))


@inlined
def _advance(clones: Any, work: EventWork, random: Random, i: int, now: float) -> float:
    jump(clones, i, draw_word(random), random)
    work.entered[i] = now
    rate = escape_rate(clones, i)
    schedule(work.queue, i, rate, now, random)
    return rate


@inlined
def _replace(
    clones: Any, work: EventWork, collectors: Any, random: Random, j: int, size: int, now: float
) -> None:
    """Kill j and copy another clone, with its unpaid weight but not its next jump time."""
    k = draw_below(random, size - 1)
    k += k >= j
    copy(clones, k, j)
    copied(collectors, k, j)
    work.entered[j] = work.entered[k]
    schedule(work.queue, j, escape_rate(clones, j), now, random)


@inlined
def _multiply(
    clones: Any,
    work: EventWork,
    collectors: Any,
    random: Random,
    j: int,
    y: float,
    size: int,
    now: float,
) -> float:
    """Keep N_c of the N_c + y − 1 clones, in O(min(y, N_c)). Returns the least rate met."""
    min_rate, survivors, few = math.inf, 0, y <= size
    for turn in range(int64(y) - 1 if few else size):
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
            copied(collectors, j, victim)
            min_rate = min(min_rate, _advance(clones, work, random, victim, now))
    return min_rate

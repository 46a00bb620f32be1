"""The event queue: which clone jumps next, and when, in O(1).

A clone in state C jumps at the events of a Poisson process of rate r_s(C). Such a process can be
built in advance, by thinning. Every clone gets ticks at one common rate, the cap, and each tick
carries a level that is uniform below the cap. A tick is a jump if its level is below r_s(C). The
ticks depend on no state, so they are made in vectorised blocks, already in order, and nothing is
ever sorted. The waits are exactly the paper's: exponential, independent, and fresh for a copy.

A clone faster than the cap takes all its ticks, and gets the rest of its rate from an alarm in a
heap. The cap follows the population, so that neither idle ticks nor alarms are ever many, however
widely the rates spread. It changes the cost of a run, never its law.
"""

import math
from typing import Any

import numpy as np

from mpiclone.engines.alarms_kernel import cancel_alarm, clear_alarms, set_alarm
from mpiclone.engines.layout import RECENT, Queue
from mpiclone.jit.random import BLOCK, Random
from mpiclone.jit.random_kernel import draw_exponential, fill_exponentials, fill_words, to_uniform
from mpiclone.jit.toolkit import as_words, compiled, inlined
from mpiclone.models.compiled.interface_kernel import escape_rate

_TICKS_PER_ALARM = 16.0  # what an alarm costs, in idle ticks

NOBODY = -1


@inlined
def next_event(queue: Queue, clones: Any, tick: int) -> tuple[float, int, int]:
    """The time, the clone and the new value of `tick`. NOBODY jumps where the block ends."""
    alarm = queue.alarms.time[1]
    while queue.time[tick] <= alarm:
        clone = np.int64(queue.clone[tick])
        if queue.level[tick] < escape_rate(clones, clone):
            return queue.time[tick], (clone if tick < BLOCK else NOBODY), tick + 1
        tick += 1
    return alarm, np.int64(queue.alarms.clone[1]), tick


@inlined
def schedule(queue: Queue, clone: int, rate: float, now: float, random: Random) -> None:
    """Call whenever a clone's state has changed."""
    if rate > queue.cap[0]:
        set_alarm(queue.alarms, clone, now + draw_exponential(random) / (rate - queue.cap[0]))
    elif queue.alarms.count[0] and queue.alarms.place[clone]:
        cancel_alarm(queue.alarms, clone)


@compiled
def make_ticks(queue: Queue, now: float, random: Random) -> None:
    """A new block from `now` on. Ticks still unused may be dropped: nothing has looked at them."""
    size, cap, words = queue.size, queue.cap[0], as_words(queue.level)
    fill_words(random.state, words, BLOCK)
    for tick in range(BLOCK):
        position = to_uniform(words[tick]) * size
        clone = np.int32(position)
        queue.clone[tick] = clone
        queue.level[tick] = (position - clone) * cap
    fill_exponentials(random.state, queue.time, BLOCK)
    mean_gap, elapsed = 1.0 / (size * cap), 0.0
    for tick in range(BLOCK):
        elapsed += queue.time[tick]
        queue.time[tick] = now + elapsed * mean_gap
    queue.time[BLOCK], queue.level[BLOCK] = queue.time[BLOCK - 1], -1.0  # stops `next_event`


@compiled
def set_cap(queue: Queue, clones: Any, cap: float, now: float, random: Random) -> None:
    queue.cap[0] = cap
    clear_alarms(queue.alarms)
    for clone in range(queue.size):
        schedule(queue, clone, escape_rate(clones, clone), now, random)


@compiled
def cheapest_cap(queue: Queue, events: int, elapsed: float) -> float:
    """The cap, 0 or a recent rate, under which these events would have cost least."""
    alarms_cost = _TICKS_PER_ALARM * events / RECENT
    best, lowest = 0.0, math.inf
    for candidate in range(-1, RECENT):
        cap = queue.recent[candidate] if candidate >= 0 else 0.0
        faster = 0
        for other in range(RECENT):
            faster += queue.recent[other] > cap
        cost = cap * queue.size * elapsed + faster * alarms_cost
        if cost < lowest:
            best, lowest = cap, cost
    return best

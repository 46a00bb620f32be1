"""The heap of alarms. `time[1]` is the earliest, and is infinite when the heap is empty."""

import math

from mpiclone.engines.event.layout import Alarms
from mpiclone.jit.toolkit import inlined, int64, outlined


@outlined
def clear_alarms(alarms: Alarms) -> None:
    for place in range(1, alarms.pending[0] + 1):
        alarms.place[alarms.clone[place]] = 0
    alarms.pending[0] = 0
    alarms.time[1] = math.inf


@outlined
def set_alarm(alarms: Alarms, clone: int, time: float) -> None:
    place = int64(alarms.place[clone])
    if place == 0:
        alarms.pending[0] += 1
        place = alarms.pending[0]
    _settle(alarms, place, clone, time)


@outlined
def cancel_alarm(alarms: Alarms, clone: int) -> None:
    place, last = int64(alarms.place[clone]), alarms.pending[0]
    moved, time = int64(alarms.clone[last]), alarms.time[last]
    alarms.place[clone] = 0
    alarms.time[last] = math.inf
    alarms.pending[0] = last - 1
    if place != last:
        _settle(alarms, place, moved, time)


@inlined
def _settle(alarms: Alarms, place: int, clone: int, time: float) -> None:
    """Put the alarm into the hole at `place`, after moving the hole to where the alarm belongs."""
    count = alarms.pending[0]
    while place > 1 and alarms.time[place >> 1] > time:
        place = _move(alarms, place >> 1, place)
    while 2 * place <= count:
        child = 2 * place
        child += (child < count) & (alarms.time[child + 1] < alarms.time[child])
        if alarms.time[child] >= time:
            break
        place = _move(alarms, child, place)
    alarms.time[place], alarms.clone[place], alarms.place[clone] = time, clone, place


@inlined
def _move(alarms: Alarms, source: int, hole: int) -> int:
    clone = alarms.clone[source]
    alarms.time[hole], alarms.clone[hole], alarms.place[clone] = alarms.time[source], clone, hole
    return source

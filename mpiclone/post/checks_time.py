"""Was the time long enough? And for the event engine, would any time be?"""

import math
from collections.abc import Iterator

from mpiclone.post.doubts import Cause, Doubt, Remedy, round_up
from mpiclone.post.evidence import SIGMAS, USE_INTERVAL, Evidence

FLOOR_CLEARANCE = 5.0  # the least (ψ + min r_s) T
ADVISED_CLEARANCE = 20.0
FEWEST_WAITS = 5  # in the slowest state, in one run
ADVISED_WAITS = 30
FEWEST_JUMPS = 100  # in all the runs of the largest size
ZERO = 1e-9  # for ψ, relative to the rate of jumps
MUCH_LONGER = 10  # the factor on T where nothing tells how much is needed


def floor(e: Evidence) -> Iterator[Doubt]:
    short = e.clearance * e.series.duration < FLOOR_CLEARANCE
    # Well above the floor, these only mean that T is short or the error large.
    if e.near_floor and (short or e.clearance < SIGMAS * e.slope.error):
        text = (
            "The estimate is at or near the event engine's floor, "
            f"−min r_s = {0 - e.slowest_rate:.4g}. "
            f"That engine cannot go below it, however large N_c and T are: {USE_INTERVAL}."
        )
        yield Doubt(Cause.FLOOR, text, Remedy(method="interval"))


def transient(e: Evidence) -> Iterator[Doubt]:
    duration, needed = e.series.duration, e.slope.transient.time_needed or 0.0
    if e.clearance * duration < FLOOR_CLEARANCE:
        needed = max(needed, ADVISED_CLEARANCE / e.clearance)
    if FEWEST_WAITS * (wait := _longest_wait(e)) > duration:
        needed = max(needed, ADVISED_WAITS * wait)
    if needed:
        # Toward its floor the event engine has stalls of its own, which more time does not mend.
        other, time = f"{USE_INTERVAL}, or " if e.near_floor else "", round_up(needed)
        text = f"The transient has not ended: {other}raise `time` to about {time:.12g}."
        yield Doubt(Cause.TRANSIENT, text, Remedy(time=time, method="interval" if other else None))
    elif not e.sizes[-1].mean_curve.any() and not _psi_is_zero(e):
        time = round_up(MUCH_LONGER * duration)
        text = (
            "The observable has not changed in any run, so the transient may not have ended: "
            f"check `observable`, or raise `time` to about {time:.12g}."
        )
        yield Doubt(Cause.TRANSIENT, text, Remedy(time=time))
    if start := e.slope.transient.start_needed:
        text = f"The window starts inside the transient: leave it unset, or start at t = {start:g}."
        yield Doubt(Cause.WINDOW, text)


def _psi_is_zero(e: Evidence) -> bool:
    """The tilts of several moves may cancel, so that the weights stand still while O does not."""
    found = e.series.found
    return found.closed and abs(found.lower_bound) <= ZERO * e.jump_rate


def _longest_wait(e: Evidence) -> float:
    """The time that a clone, or its weight, lasts in the slowest state that is known.

    A run of a few such times can look steady, since the transient has hardly begun.
    """
    largest, met, duration = e.sizes[-1], e.met[-1], e.series.duration
    psi, above_staying = e.slope.value, e.slope.value - e.series.found.stay_rate
    if met.jumps < 1 and met.jumps * largest.clones * largest.realizations < FEWEST_JUMPS:
        return max(duration, 1 / (met.typical.min_rate or math.inf))
    if met.typical.min_rate == 0:  # once absorbed, there is nothing more to wait for
        return 0.0 if above_staying <= SIGMAS * e.slope.error else duration / met.jumps
    slowest = min(e.slowest_rate, max(above_staying, 0))
    return 1 / (slowest + abs(psi) or 1 / duration)

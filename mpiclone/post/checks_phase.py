"""Did the population find the phase that grows fastest? A bound on ψ can show that it did not."""

from collections.abc import Iterator

from mpiclone.post.doubts import Cause, Doubt
from mpiclone.post.evidence import SIGMAS, Evidence

BOUND_ROUNDING = 1e-9


def missed_phase(e: Evidence) -> Iterator[Doubt]:
    bound = e.series.bound.value
    if e.slope.value + SIGMAS * e.slope.error < bound - BOUND_ROUNDING * abs(bound):
        text = (
            f"ψ is at least {bound + 0:.4g}, the growth rate of staying near one quiet state. "
            "The population has missed that phase, as it does near a dynamical phase transition: "
            "start in it with `initial` and raise `clones` far, or make the system smaller."
        )
        yield Doubt(Cause.MISSED_PHASE, text)

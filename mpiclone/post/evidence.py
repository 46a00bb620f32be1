"""All that the checks of a verdict may read. No exact value is among it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpiclone.post.doubts import Remedy, round_up
from mpiclone.post.encounters import Encounters
from mpiclone.post.estimate import Size
from mpiclone.post.series import Series
from mpiclone.post.slope import Slope

SIGMAS = 4.0  # for a departure to count as seen
MORE_CLONES = 4  # the factor by which to raise the largest size

USE_INTERVAL = "use `method: interval`"


class Evidence(NamedTuple):
    series: Series
    sizes: Sequence[Size]  # those that went into the estimate
    met: Sequence[Encounters]  # by the same
    slope: Slope
    start: int  # the stored time at which the window starts, counted from 1

    @property
    def jump_rate(self) -> float:
        """Of one clone of the largest population."""
        return self.met[-1].jumps / self.series.duration

    @property
    def slowest_rate(self) -> float:
        """The smallest escape rate r_s that any clone met."""
        return min(met.lowest.min_rate for met in self.met)

    @property
    def clearance(self) -> float:
        """ψ + min r_s, the rate at which the event engine forgets its slowest state."""
        return self.slope.value + self.slowest_rate if self.series.method == "event" else math.inf

    @property
    def near_floor(self) -> bool:
        return self.clearance <= self.slowest_rate / 2

    def more_clones(self) -> tuple[str, Remedy]:
        clones = round(round_up(MORE_CLONES * self.sizes[-1].clones))
        advice = f"add sizes up to about {clones} to `clones`"
        if self.series.method == "event":
            return f"{USE_INTERVAL}, or {advice}", Remedy(clones=clones, method="interval")
        return advice, Remedy(clones=clones)

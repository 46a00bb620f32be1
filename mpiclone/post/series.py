"""What one estimate is made from: runs at one s that share their dynamics and stored times."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mpiclone.engines.runs import Runs
from mpiclone.post.moments import Floats


class Cell(NamedTuple):
    """The finished runs of one size."""

    clones: int
    done: int
    blocks: Callable[[], Iterable[Runs]]  # called once for each pass over the rows


class Bound(NamedTuple):
    """What is known of ψ without any population."""

    value: float = -math.inf  # ψ is at least this


class Series(NamedTuple):
    s: float
    method: str
    times: Floats  # the stored times, without 0
    cells: Sequence[Cell]  # by ascending size. Some may be empty.
    realizations: int  # of each size, once the campaign is finished
    interval: float = math.nan  # τ
    interval_is_set: bool = False  # by the user
    bound: Bound = Bound()

    @property
    def duration(self) -> float:
        return float(self.times[-1])

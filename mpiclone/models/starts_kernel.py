"""Which of its `Starts` a clone takes."""

from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import draw_below
from mpiclone.jit.toolkit import inlined
from mpiclone.models.starts import Starts


@inlined
def choose_start(starts: Starts, i: int, random: Random) -> int:
    """A single state takes no random number, so that an unguided run draws none."""
    if starts.in_order or starts.choices == 1:
        return i % starts.choices
    return draw_below(random, starts.choices)

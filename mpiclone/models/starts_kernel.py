"""Which of its `Starts` a clone takes."""

from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import draw_below
from mpiclone.jit.toolkit import high_product, inlined
from mpiclone.models.starts import IN_ORDER, TOGETHER, Starts


@inlined
def choose_start(starts: Starts, i: int, random: Random) -> int:
    """A single state takes no random number, so that an unguided run draws none."""
    if starts.way == IN_ORDER or starts.choices == 1:
        return i % starts.choices
    if starts.way == TOGETHER:  # nothing is drawn while they start, so all read the same word
        return high_product(random.state[0], starts.choices)
    return draw_below(random, starts.choices)

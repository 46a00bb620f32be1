"""A lattice's state, in words for a message."""

from itertools import groupby, islice

import numpy as np

from mpiclone.models.states import States

MOST_SPELT = 24  # sites
MOST_STRETCHES = 5  # of equal sites
LONGEST_PERIOD = 8


def describe(state: States) -> str:
    digits = (state + ord("0")).astype(np.uint8).tobytes().decode()
    if not state.any():
        return "the empty lattice"
    if (state == 1).all():
        return "the full lattice"
    if state.size <= MOST_SPELT:
        return f"the state {digits}"
    for period in range(1, LONGEST_PERIOD + 1):
        if (state[period:] == state[:-period]).all():
            return f"the pattern {digits[:period]}, repeated"
    stretches = [
        (digit, len(list(run))) for digit, run in islice(groupby(digits), MOST_STRETCHES + 1)
    ]
    if len(stretches) <= MOST_STRETCHES:
        return "the state " + " ".join(d if n == 1 else f"{d}×{n}" for d, n in stretches)
    occupied = f"{np.count_nonzero(state)} of {state.size} sites occupied"
    return f"the state {digits[:MOST_SPELT]}…, with {occupied}"

"""The memory of a lattice in one dimension. `ring` explains it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers


class Matches(NamedTuple):
    first: Integers  # the rules that match a code are rule[first[code]:first[code + 1]]
    rule: Integers
    first_edit: Integers  # likewise, a rule's edits
    edit_offset: Integers  # an edit adds `edit_change` to the code this many sites to the right
    edit_change: Integers


class Rates(NamedTuple):
    of_rule: Floats
    of_code: Floats  # codes × (escape rate, growth rate)
    group: NDArray[np.uint16]  # of each code; the last group cannot move
    ceiling: Floats  # the highest rate in each group
    groups: int


class Observables(NamedTuple):
    width: int
    increments: Floats  # rules × width
    has_b: int
    b_of_code: Floats
    digit_of_code: NDArray[np.uint8]


class RingClones(NamedTuple):
    """Row `initial` of `sums`, `cells` and `b` is the initial state; those before it are clones."""

    matches: Matches
    rates: Rates
    observables: Observables
    length: int
    initial: int
    sums: Floats  # the escape and growth rate of the whole clone, then of each group
    cells: NDArray[np.unsignedinteger]  # where each group starts, the sorted sites, (code, place)
    b: Floats

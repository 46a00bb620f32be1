"""A lattice's rules as kernels see them when they work on a bare state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.states import Floats, Integers

ANY = -1  # for the number of occupied neighbours
NOT_MEASURED = -1


class Patterns(NamedTuple):
    """Pattern k is `digits[first[k]:first[k + 1]]`. Its places are rows of as many sites."""

    total: int
    first: Integers
    digits: NDArray[np.uint8]
    first_site: Integers  # where its places start in `sites`
    places: Integers
    sites: NDArray[np.int32]


class Rulebook(NamedTuple):
    """The number of a move is rule × size + place."""

    size: int
    before: Patterns
    after: NDArray[np.uint8]  # laid out as `before.digits`
    rate: Floats
    a: Floats
    n: Integers
    degree: int
    neighbours: NDArray[np.int32]  # sites × degree
    b: Patterns
    b_values: Floats
    occupation: int  # where each measure goes in the sums
    profile: int
    species: int
    column: Integers  # of each digit in the profile

"""The memory of a guided lattice. `slots` explains the words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.jit.memory import Changing
from mpiclone.jit.tree import Tree
from mpiclone.models.dynamics import Starts
from mpiclone.models.states import Floats, Integers

Indices = NDArray[np.int32]

ESCAPE, LOSS, B, AGE, OCCUPIED = range(5)  # what a clone's floats start with
HEADER = 8
NOTHING, PAIRS, IMAGES = range(3)  # what a guide has beside its windows
MOST_GAIN = 2
NO_START = 2**62  # in place of the number of a start, for any other state


class Lists(NamedTuple):
    """List k is the rows `first[k]:first[k + 1]` of `items`, whose columns the user knows."""

    first: Indices
    items: Indices


class Wiring(NamedTuple):
    sites: int
    slots: int
    codes: int  # one for each slot, and then again for each further layer
    base: int
    table: Indices  # where each code's table starts
    neighbourhood: Lists  # of each code: (site)
    # A slot changes its sites two at a time. A lone site is paired with itself, and no step.
    edits: Lists  # of each slot: (site, step, second site, its step)
    # Two of each edit: the codes whose rules read it, and those that only their windows make do so.
    readers: Lists  # (code, the place value of either site there)
    stale: Lists  # of each slot: (a tile of the tree that it changes)
    tree: Tree


class Placed(NamedTuple):
    """The windows, for the fits."""

    sites: int
    base: int
    windows: int
    entries: int
    covered: Lists  # by each window: (site)
    start: Indices  # of each window's table
    patterns: Integers  # to work in: the entry that each window counts in


class Tables(NamedTuple):
    rate: Floats  # it keeps its sign if a factor of long range is still to come
    loss: Floats
    has_b: int
    b: Floats
    width: int
    increments: Floats


class Rows(NamedTuple):
    """Each has an entry for every slot. `cells` explains how they are kept."""

    origin: Integers
    table: Floats


_NO_FLOATS, _NO_INTEGERS, _NO_BYTES = np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.uint8)


class Couplings(NamedTuple):
    """A slot's factor from the pairs is exp(own ± (offset + pull · n)), by its direction."""

    own: Floats = _NO_FLOATS
    offset: Floats = _NO_FLOATS
    pull: Rows = Rows(_NO_INTEGERS, _NO_FLOATS)  # for each channel and site
    kicks: Rows = pull  # what each slot's move forward, and its move back, does to forward factors
    run_count: int = 0
    run_length: int = 0
    runs: Integers = _NO_INTEGERS
    known_starts: int = 0  # for which offset + pull · n has been worked out
    known: Floats = _NO_FLOATS


class Totals(NamedTuple):
    gain: NDArray[np.uint8] = _NO_BYTES  # of N, as each slot goes forward
    factors: Floats = _NO_FLOATS  # for each N and gain, forward and back


class Images(NamedTuple):
    terms: int = 0  # with their padding
    offsets: Floats = _NO_FLOATS
    fields: Floats = _NO_FLOATS  # channels × sites × terms
    steps: Floats = _NO_FLOATS  # slots × terms: δn · f
    factors: Floats = _NO_FLOATS  # slots × 2 × terms: exp(± δn · f)
    shares: Floats = _NO_FLOATS  # to work in


class Terms(NamedTuple):
    """Which θ the images are made of."""

    shifts: int
    places: int  # channels × sites
    size: int  # of θ
    field: Indices  # places × terms
    offset: Indices
    changed: Lists  # of each slot: (place)
    change: Floats  # δn at each of those


class Far(NamedTuple):
    kind: int = NOTHING
    channel_count: int = 0
    channels: NDArray[np.uint8] = _NO_BYTES
    couplings: Couplings = Couplings()
    totals: Totals = Totals()
    images: Images = Images()


class GuidedClones(NamedTuple):
    """A clone's floats are a header and its tree. With features of long range there follow the
    signed rate from each slot's table, and what `far_kernel` keeps. With several layers, their
    entries come last."""

    wiring: Wiring
    tables: Tables
    far: Far
    starts: Starts
    stride: int
    layered: int  # where the entries of the layers start. A single layer's are the signed rates.
    floats: Changing[Floats]
    codes: Changing[NDArray[np.uint32]]  # for each clone, counted from the start of all tables
    state: Changing[NDArray[np.uint8]]

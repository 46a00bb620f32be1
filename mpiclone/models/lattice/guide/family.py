"""The families of guides for a lattice, with features chosen from its geometry and its rules."""

import copy
import math
from functools import partial
from typing import Self

import numpy as np

from mpiclone.jit.cache import kernel
from mpiclone.models.guidance import Family
from mpiclone.models.lattice.definition import Lattice
from mpiclone.models.lattice.guide import wiring
from mpiclone.models.lattice.guide.cells import Cells
from mpiclone.models.lattice.guide.channels import channels_of, fillings
from mpiclone.models.lattice.guide.dynamics import Deferred, Frame, GuidedLattice
from mpiclone.models.lattice.guide.images import ImageFeatures
from mpiclone.models.lattice.guide.layout import IMAGES, PAIRS, Couplings, Far
from mpiclone.models.lattice.guide.pairs import Pairs
from mpiclone.models.lattice.guide.slots import Changes, Slot
from mpiclone.models.lattice.guide.totals import TotalFeatures
from mpiclone.models.lattice.guide.windows import Windows, choices, wide_choices
from mpiclone.models.states import Floats, States

MOST_PLACES = 300_000  # of all rules together; a larger lattice runs without a guide
_MOST_ENTRIES = 2**18  # in the tables of rates, which should stay in the CPU's cache
_MOST_ENTRIES_BESIDE_PAIRS = 2**14
_MOST_SITES_BESIDE_IMAGES = 3  # rare wide patterns would keep what a melted phase taught them
_MOST_PATTERNS, _MOST_WIDE_PATTERNS = 1000, 1024
_LAYER_ENTRIES = (2**15, 2**14, 2**12, 2**10)  # of one table, which are tried in turn
_MOST_WIDE_PLACES = 5000
_MOST_FAR_PLACES = 40_000  # a sweep then takes a second
_MOST_KICKS, _MOST_IMAGE_FACTORS = 2**23, 2**20  # entries of those tables
_MOST_SUMMED = 2**19  # couplings in a state, beyond which Fourier transforms are quicker
# Nominal: for each slot, for each term of a sum, and for each term and possible move.
_KICK_SECONDS, _TERM_SECONDS, _PRODUCT_SECONDS = 1e-9, 3e-9, 2e-10
_FITS = "mpiclone.models.lattice.guide.gradient_kernel:"


def families(lattice: Lattice) -> list[Family]:
    """The widest windows that fit one table. Then pairs, and images, each with narrower windows.
    Then the first two again, with wide windows. A results file names a family by its place."""
    geometry, places = lattice.geometry, sum(len(lattice.places(rule)) for rule in lattice.rules)
    if max(places, geometry.sites) > MOST_PLACES:
        return []
    channels = channels_of(lattice).tolist()
    changes = Changes(lattice, channels[:1])
    if not (widest := _widest(lattice, changes, _MOST_ENTRIES)):
        return []
    found = [WindowFamily(lattice, *widest)]
    if max(places, geometry.sites) > _MOST_FAR_PLACES:
        return [*found]

    def narrower(sites: float = math.inf) -> tuple[Windows, list[Slot]]:
        windows, slots = _widest(lattice, changes, _MOST_ENTRIES_BESIDE_PAIRS, sites) or widest
        return windows, (by_species and by_species.slots(windows)) or slots

    by_species = Changes(lattice, channels) if channels[1:] else None
    windows, slots = narrower()
    cells = Cells(geometry, [slot.change for slot in slots])
    if 2 * cells.kinds * cells.entries <= _MOST_KICKS:
        found.append(PairFamily(lattice, windows, slots))
        if 2 * len(slots) * geometry.sites <= _MOST_IMAGE_FACTORS:
            found.append(ImageFamily(lattice, *narrower(_MOST_SITES_BESIDE_IMAGES)))
    if max(places, geometry.sites) > _MOST_WIDE_PLACES:
        return [*found]
    linear = enumerate(zip(found, (changes, by_species or changes), strict=False))
    return [*found, *filter(None, (_widened(lattice, own, k, one) for k, (one, own) in linear))]


def _widened(
    lattice: Lattice, changes: Changes, number: int, narrow: "WindowFamily"
) -> "WideFamily | None":
    shapes, base = narrow.windows.shapes, changes.base
    blocks = wide_choices(lattice.geometry)
    block = next((one for one in blocks if base ** math.prod(one) <= _MOST_WIDE_PATTERNS), None)
    if block is None or block in shapes:
        return None
    windows = Windows(lattice.geometry, base, shapes, [block])
    for entries in _LAYER_ENTRIES:
        if slots := changes.slots(windows, _MOST_ENTRIES, math.log(entries + 1, base)):
            return WideFamily(number, type(narrow)(lattice, windows, slots))
    return None


def _widest(
    lattice: Lattice, changes: Changes, entries: int, sites: float = math.inf
) -> tuple[Windows, list[Slot]] | None:
    for shapes in choices(lattice.geometry):
        width = max(map(math.prod, shapes))
        if width <= sites and changes.base**width <= _MOST_PATTERNS:
            windows = Windows(lattice.geometry, changes.base, shapes)
            if windows.entries <= _MOST_PATTERNS and (slots := changes.slots(windows, entries)):
                return windows, slots
    return None


class WindowFamily:
    name = "windows"

    def __init__(self, lattice: Lattice, windows: Windows, slots: list[Slot]) -> None:
        self.windows, self._basis = windows, windows.basis()
        self._frame = Frame(lattice, slots, windows.base)
        self._lists = self._frame.wiring, wiring.changes(slots), wiring.window_edits(slots, windows)
        self._local: int = self._basis.shape[1]  # how many of the features are the windows'
        self.added = np.arange(self._local - windows.added_entries, self._local)  # as a wide family
        self.size, self.jump_seconds = self._local, self._frame.jump_seconds
        self._placed = wiring.placed(windows, lattice.geometry.sites)
        state, none = self._frame.initial, np.zeros(0)
        self._counts = kernel(_FITS + "pattern_counts", (self._placed, 1, state, none))
        self._flows = kernel(
            _FITS + "pattern_flows", (*self._lists, self._placed, 1, state, none, none)
        )

    def features(self, states: States) -> Floats:
        counts = np.zeros((len(states), self.windows.entries))
        self._counts(self._placed, len(states), np.ascontiguousarray(states), counts)
        return counts @ self._basis

    def gradient(self, states: States, rates: Floats) -> Floats:
        flows, states = np.zeros((len(states), self.windows.entries)), np.ascontiguousarray(states)
        self._flows(*self._lists, self._placed, len(states), states, rates, flows)
        return flows @ self._basis

    def guided(self, theta: Floats) -> GuidedLattice:
        local, far = np.split(theta, [self._local])
        return GuidedLattice(
            self._frame, self._basis @ local, self._far(far), self.jump_seconds, self._deferred(far)
        )

    def _deferred(self, theta: Floats) -> Deferred | None:
        return None

    def _far(self, theta: Floats) -> Far:
        return Far()


class PairFamily(WindowFamily):
    name = "windows and pairs"

    def __init__(self, lattice: Lattice, windows: Windows, slots: list[Slot]) -> None:
        cells = Cells(lattice.geometry, [slot.change for slot in slots])
        slots = sorted(slots, key=lambda slot: cells.key(slot.change))
        super().__init__(lattice, windows, slots)
        self._channels, sites = channels_of(lattice), lattice.geometry.sites
        filling = fillings(slots, len(self._channels), sites)
        self._pairs = Pairs(lattice, self._channels, cells, filling, bool(windows.added_entries))
        self._totals = TotalFeatures(sites, filling)
        self._kick_bytes = 16 * cells.kinds * cells.entries
        self._is_large = sites * len(slots) > _MOST_SUMMED
        self.size += self._pairs.size + self._totals.size
        self.added = np.append(self.added, self._local + self._pairs.added)
        self.jump_seconds += _KICK_SECONDS * len(slots)

    def features(self, states: States) -> Floats:
        far = (part.features(states) for part in (self._pairs, self._totals))
        return np.hstack([super().features(states), *far])

    def gradient(self, states: States, rates: Floats) -> Floats:
        far = (part.gradient(states, rates) for part in (self._pairs, self._totals))
        return np.hstack([super().gradient(states, rates), *far])

    def _deferred(self, theta: Floats) -> Deferred | None:
        if not self._is_large:
            return None
        pairs, theta = self._pairs, theta[: self._pairs.size]
        return Deferred(
            partial(pairs.fields, theta), partial(pairs.couplings, theta), self._kick_bytes
        )

    def _far(self, theta: Floats) -> Far:
        of_pairs, of_totals = np.split(theta, [self._pairs.size])
        pairs, totals = self._pairs, self._totals.totals(of_totals)
        couplings = Couplings(pairs.own(of_pairs)) if self._is_large else pairs.couplings(of_pairs)
        return Far(PAIRS, len(self._channels), self._channels, couplings, totals)


class WideFamily:
    """It is `Nested`: another family, with one more table of patterns."""

    def __init__(self, narrower: int, wide: WindowFamily) -> None:
        self.narrower, self.name, self.size = narrower, f"wide {wide.name}", wide.size
        self.jump_seconds, self.guided = wide.jump_seconds, wide.guided
        self.features, self.gradient = wide.features, wide.gradient
        self._kept = np.delete(np.arange(wide.size), wide.added)

    def holding(self, theta: Floats) -> Floats:
        held = np.zeros(self.size)
        held[self._kept] = theta[: self._kept.size]
        return held


class ImageFamily(WindowFamily):
    """It is `Curved`."""

    name = "windows and a sum of images"

    def __init__(self, lattice: Lattice, windows: Windows, slots: list[Slot]) -> None:
        super().__init__(lattice, windows, slots)
        self._channels, geometry = channels_of(lattice), lattice.geometry
        filling = fillings(slots, len(self._channels), geometry.sites)
        self._images = ImageFeatures(lattice, self._channels, filling)
        self._theta = np.zeros(self._images.size)
        self.size += self._images.size
        self.jump_seconds += _KICK_SECONDS * len(slots) + _TERM_SECONDS * self._images.terms
        self.move_seconds = _PRODUCT_SECONDS * self._images.terms

    def near(self, theta: Floats) -> Self:
        moved = copy.copy(self)
        moved._theta = theta[self._local :]
        return moved

    def suits(self, states: States) -> bool:
        return self._images.suits(states)

    def beginning(self, state: States) -> Floats:
        return np.pad(self._images.beginning(state), (self._local, 0))

    def log_h(self, theta: Floats, states: States) -> Floats:
        local, far = np.split(theta, [self._local])
        return super().features(states) @ local + self._images.log_h(far, states)

    def features(self, states: States) -> Floats:
        return np.hstack([super().features(states), self._images.features(self._theta, states)])

    def gradient(self, states: States, rates: Floats) -> Floats:
        far = self._images.gradient(self._theta, states, rates)
        return np.hstack([super().gradient(states, rates), far])

    def _far(self, theta: Floats) -> Far:
        return Far(IMAGES, len(self._channels), self._channels, images=self._images.images(theta))

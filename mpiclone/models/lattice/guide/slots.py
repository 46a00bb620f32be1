"""The rules of a lattice, regrouped so that a guided rate is one look-up in a table.

A slot is one way to change the lattice: these sites, each by so many steps in the cycle of digits.
Flipping site 7 is a slot, whichever rules do it. Its guided rate depends on a few sites around it,
its neighbourhood: those that the rules read, and those of every window that the change touches.
Their digits, read as one number, are the slot's code. Slots whose neighbourhoods are alike, as they
are in the bulk, have the same form and share one table.

Wide windows would make that table too large. They are then shared out over further layers, each
with a neighbourhood and a table of its own, and the rate is the product of a slot's layers.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from mpiclone.models.lattice.definition import Lattice
from mpiclone.models.lattice.geometry import OUTSIDE
from mpiclone.models.lattice.guide.windows import Windows

Sites = tuple[int, ...]


class Change(NamedTuple):
    sites: Sites
    steps: Sites
    filling: tuple[Sites, ...]  # δn at each site, in each channel. The way back has the opposite.


class Use(NamedTuple):
    """A rule that makes a slot's change."""

    rule: int
    sites: Sites
    neighbours: Sites  # if the rule counts them
    direction: int  # +1 with `Change.filling`, and −1 against it


class Term(NamedTuple):
    """A window, by the start of its table, or a pattern of b, by its number."""

    number: int
    sites: Sites


class Form(NamedTuple):
    """Its sites are places in the neighbourhood, where those that change come first."""

    width: int
    steps: Sites
    uses: tuple[Use, ...]
    b: tuple[Term, ...]
    windows: tuple[Term, ...]
    is_factor: bool  # whether its table only multiplies that of the first layer


class Layer(NamedTuple):
    neighbourhood: Sites
    form: Form


class Slot(NamedTuple):
    change: Change
    layers: tuple[Layer, ...]  # all slots have as many
    windows: Sites  # which ones the change touches


class Changes:
    """The part of the slots that does not depend on the windows."""

    def __init__(self, lattice: Lattice, channels: Sequence[Sequence[int]]) -> None:
        patterns = [rule.before for rule in lattice.rules] + [b.digits for b in lattice.b]
        self.base = max(1, *lattice.species, *map(int, "".join(patterns))) + 1
        self.uses: dict[Change, list[Use]] = defaultdict(list)
        self.b: dict[Change, list[Term]] = defaultdict(list)
        around = [
            tuple(x for x in row if x != OUTSIDE) for row in lattice.geometry.neighbours().tolist()
        ]
        for number, rule in enumerate(lattice.rules):
            pairs = list(zip(map(int, rule.before), map(int, rule.after), strict=True))
            changed = [k for k, (old, new) in enumerate(pairs) if old != new] or [0]
            steps = tuple((pairs[k][1] - pairs[k][0]) % self.base for k in changed)
            filling = [[n[pairs[k][1]] - n[pairs[k][0]] for n in channels] for k in changed]
            # Forward is the way that occupies more sites, if either does.
            gain = sum(site[0] for site in filling)
            direction = 1 if next(filter(None, chain([gain], *filling)), 1) > 0 else -1
            forward = tuple(tuple(direction * value for value in site) for site in filling)
            for line in lattice.places(rule).tolist():
                change = Change(tuple(line[k] for k in changed), steps, forward)
                neighbours = () if rule.n is None else around[line[0]]
                self.uses[change].append(Use(number, tuple(line), neighbours, direction))
        # b rides along in the tables: each place of a pattern joins a slot that starts there.
        host = {change.sites[0]: change for change in reversed(self.uses)}
        for number, pattern in enumerate(lattice.b):
            for line in lattice.pattern_places(pattern).tolist():
                change = host.setdefault(line[0], Change((line[0],), (0,), ((0,) * len(channels),)))
                self.b[change].append(Term(number, tuple(line)))

    def slots(
        self, windows: Windows, most_entries: float = math.inf, most_sites: float = math.inf
    ) -> list[Slot] | None:
        """In the order of their sites. None if the tables would have more entries.

        A layer takes no window that would give it more than `most_sites`.
        """
        covering = defaultdict(list)
        for window, sites in enumerate(windows.sites):
            for place, site in enumerate(sites):
                covering[site].append((len(sites), windows.start[window], place, window))
        slots, forms, entries = [], set[Form](), 0
        for change in sorted({*self.uses, *self.b}):
            # In an order that is the same wherever the slot lies, so that like slots look alike.
            touching = (entry[-1] for site in change.sites for entry in sorted(covering[site]))
            touched = tuple(dict.fromkeys(touching))
            groups = self._shared_out(change, touched, windows, most_sites)
            layers = [self._layer(change, group, windows, k > 0) for k, group in enumerate(groups)]
            for form in {layer.form for layer in layers} - forms:
                forms.add(form)
                entries += self.base**form.width
            if entries > most_entries:
                return None
            slots.append(Slot(change, tuple(layers), touched))
        depth = max(len(slot.layers) for slot in slots)
        return [self._padded(slot, depth, windows) for slot in slots]

    def _shared_out(
        self, change: Change, touched: Sites, windows: Windows, most_sites: float
    ) -> list[Sequence[int]]:
        """The windows of each layer. The widest go first, and the others mostly fit within them."""
        if most_sites == math.inf:
            return [touched]
        layers = [(set(self._layer(change, (), windows, False).neighbourhood), list[int]())]
        for window in sorted(touched, key=lambda k: -len(windows.sites[k])):
            own = windows.sites[window]
            fitting = [layer for layer in layers if len(layer[0].union(own)) <= most_sites]
            if not fitting:
                layers += (fitting := [(set(change.sites), [])])
            sites, members = min(fitting, key=lambda layer: len(set(own) - layer[0]))
            sites.update(own)
            members.append(window)
        return [members for _, members in layers]

    def _padded(self, slot: Slot, depth: int, windows: Windows) -> Slot:
        ones = (self._layer(slot.change, (), windows, True) for _ in range(len(slot.layers), depth))
        return slot._replace(layers=(*slot.layers, *ones))

    def _layer(
        self, change: Change, members: Sequence[int], windows: Windows, is_factor: bool
    ) -> Layer:
        place: dict[int, int] = {}

        def places(sites: Iterable[int]) -> Sites:
            return tuple(place.setdefault(site, len(place)) for site in sites)

        places(change.sites)
        uses, b = ((), ()) if is_factor else (self.uses.get(change, ()), self.b.get(change, ()))
        used = tuple(Use(u.rule, places(u.sites), places(u.neighbours), u.direction) for u in uses)
        terms = tuple(Term(term.number, places(term.sites)) for term in b)
        seen = tuple(Term(windows.start[k], places(windows.sites[k])) for k in members)
        return Layer(tuple(place), Form(len(place), change.steps, used, terms, seen, is_factor))

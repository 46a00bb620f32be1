"""Which slots read which sites, as arrays for the kernels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpiclone.jit.tree import Tree
from mpiclone.models.lattice.guide.layout import Lists, Placed, Wiring
from mpiclone.models.lattice.guide.slots import Form, Slot
from mpiclone.models.lattice.guide.windows import Windows
from mpiclone.models.states import offsets


def wire(slots: Sequence[Slot], forms: Sequence[Form], sites: int, base: int) -> Wiring:
    place_values: dict[int, dict[int, int]] = defaultdict(dict)  # of a site, in each code
    ruled: dict[int, set[int]] = defaultdict(set)  # the slots whose rules or b read a site
    by_rules = {form: _read_by_rules(form) for form in forms}
    layers = [slot.layers[k] for k in range(len(slots[0].layers)) for slot in slots]
    for number, layer in enumerate(layers):
        for place, site in enumerate(layer.neighbourhood):
            place_values[site][number] = base**place
        for place in by_rules[layer.form]:
            ruled[layer.neighbourhood[place]].add(number)
    tree, edits, readers, stale = Tree.of(len(slots)), [], [], []
    for slot in slots:
        changed = list(zip(slot.change.sites, slot.change.steps, strict=True))
        changed += [(changed[-1][0], 0)] * (len(changed) % 2)
        edits.append(
            [(*one, *other) for one, other in zip(changed[::2], changed[1::2], strict=True)]
        )
        for site, _, second, _ in edits[-1]:
            one, other = place_values[site], place_values[second]
            first = ruled[site] | ruled[second]
            for some in (first, (one.keys() | other.keys()) - first):
                readers.append([(k, one.get(k, 0), other.get(k, 0)) for k in sorted(some)])
        reading = (k for site in slot.change.sites for k in place_values[site])
        stale.append(tree.tiles_above(k % len(slots) for k in reading))
    start = dict(zip(forms, offsets([base**form.width for form in forms]).tolist(), strict=False))
    return Wiring(
        sites=sites,
        slots=len(slots),
        codes=len(layers),
        base=base,
        table=np.array([start[layer.form] for layer in layers], np.int32),
        neighbourhood=_lists([layer.neighbourhood for layer in layers]),
        edits=_lists(edits),
        readers=_lists(readers),
        stale=_lists(stale),
        tree=tree,
    )


def window_edits(slots: Sequence[Slot], windows: Windows) -> Lists:
    """Of each slot: (a window that it touches, the place value there of each site that changes)."""
    lists = []
    for slot in slots:
        items = []
        for window in slot.windows:
            sites = windows.sites[window]
            items.append(window)
            items += [
                windows.base ** sites.index(x) if x in sites else 0 for x in slot.change.sites
            ]
        lists.append(items)
    return _lists(lists)


def placed(windows: Windows, sites: int) -> Placed:
    count, start = len(windows.sites), np.array(windows.start, np.int32)
    covered, patterns = _lists(windows.sites), np.zeros(count, np.int64)
    return Placed(sites, windows.base, count, windows.entries, covered, start, patterns)


def changes(slots: Sequence[Slot]) -> Lists:
    """Of each slot: (site, step)."""
    return _lists([list(zip(slot.change.sites, slot.change.steps, strict=True)) for slot in slots])


def _read_by_rules(form: Form) -> set[int]:
    read = [use.sites + use.neighbours for use in form.uses] + [term.sites for term in form.b]
    return set().union(*read)


def _lists(lists: Sequence[Sequence[Any]]) -> Lists:
    items = np.array([item for items in lists for item in items], np.int32)
    return Lists(first=offsets([len(items) for items in lists]).astype(np.int32), items=items)

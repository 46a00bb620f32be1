"""What the engines ask of a model, on a guided lattice.

With windows alone a jump touches a fixed number of slots. Features of long range change every rate.
"""

import numpy as np

from mpiclone.jit.random import Random
from mpiclone.jit.random_kernel import draw_word, to_uniform
from mpiclone.jit.toolkit import (
    Pointer,
    compiled,
    copy_items,
    inlined,
    int64,
    likely,
    outlined,
    shifted,
)
from mpiclone.jit.tree import TILE
from mpiclone.jit.tree_kernel import pick, refresh, total
from mpiclone.models.clones_kernel import (
    b_value,
    choose_start,
    copy,
    escape_rate,
    growth_rate,
    jump,
    read_state,
    start,
)
from mpiclone.models.lattice.guide.far_kernel import Clone, enter, follow
from mpiclone.models.lattice.guide.layout import (
    AGE,
    ESCAPE,
    HEADER,
    LOSS,
    NO_START,
    NOTHING,
    B,
    GuidedClones,
    Tables,
    Wiring,
)

_OLDEST = 2.0**16  # jumps, after which the running sums and products are made afresh


@start.of(GuidedClones)
def _start(clones: GuidedClones, i: int, random: Random) -> None:
    _start_in(clones, i, int64(choose_start(clones.starts, i, random)))


@copy.of(GuidedClones)
def _copy(clones: GuidedClones, source: int, target: int) -> None:
    original, duplicate = _view(clones, source), _view(clones, target)
    copy_items(original.header, duplicate.header, clones.stride)
    copy_items(original.codes, duplicate.codes, clones.wiring.codes)
    copy_items(original.state, duplicate.state, clones.wiring.sites)


@escape_rate.of(GuidedClones)
def _escape_rate(clones: GuidedClones, i: int) -> float:
    return clones.floats[i * clones.stride + ESCAPE]


@growth_rate.of(GuidedClones)
def _growth_rate(clones: GuidedClones, i: int) -> float:
    return clones.floats[i * clones.stride + ESCAPE] - clones.floats[i * clones.stride + LOSS]


@b_value.of(GuidedClones)
def _b_value(clones: GuidedClones, i: int) -> float:
    return clones.floats[i * clones.stride + B]


@read_state.of(GuidedClones)
def _read_state(clones: GuidedClones, i: int, state: Pointer) -> None:
    copy_items(_view(clones, i).state, state, clones.wiring.sites)


@jump.of(GuidedClones)
def _jump(clones: GuidedClones, i: int, word: np.uint64, random: Random) -> Pointer:
    clone, wiring, tables = _view(clones, i), clones.wiring, clones.tables
    while True:
        slot = pick(wiring.tree, clone.rates, to_uniform(word) * clone.header[ESCAPE])
        if likely(clone.rates[slot] > 0.0):
            break
        word = draw_word(random)
    code, looked_up = int64(clone.codes[slot]), clone.looked_up[slot]

    for edit in range(wiring.edits.first[slot], wiring.edits.first[slot + 1]):
        _edit(clone, wiring, tables, edit)
    if wiring.codes > wiring.slots:
        for k in range(wiring.stale.first[slot], wiring.stale.first[slot + 1]):
            _multiply_layers(clone, wiring, int64(wiring.stale.items[k]))
    if clones.far.kind != NOTHING:
        follow(clones.far, wiring, clone, slot, looked_up)
        for tile in range(wiring.tree.tiles):
            refresh(wiring.tree, clone.rates, tile)
    else:
        for k in range(wiring.stale.first[slot], wiring.stale.first[slot + 1]):
            refresh(wiring.tree, clone.rates, int64(wiring.stale.items[k]))
    clone.header[ESCAPE] = total(wiring.tree, clone.rates)

    clone.header[AGE] += 1.0
    if not likely((clone.header[AGE] < _OLDEST) & (clone.header[ESCAPE] > 0.0)):
        # This also gives an absorbed clone its exact growth rate.
        _enter(clones, i, int64(NO_START))
    return shifted(tables.increments, code * tables.width)


@compiled
def respond(clones: GuidedClones, rates: Pointer, growth: Pointer) -> int:
    """The signed rates and the growth rate in each of the starts."""
    clone, slots = _view(clones, 0), clones.wiring.slots
    for k in range(clones.starts.choices):
        _start_in(clones, 0, k)
        growth[k] = growth_rate(clones, 0)
        for slot in range(slots):
            rates[k * slots + slot] = np.copysign(clone.rates[slot], clone.looked_up[slot])
    return 0


@inlined
def _start_in(clones: GuidedClones, i: int, choice: int) -> None:
    sites = clones.wiring.sites
    copy_items(shifted(clones.starts.states, choice * sites), _view(clones, i).state, sites)
    _enter(clones, i, choice)


@inlined
def _view(clones: GuidedClones, i: int) -> Clone:
    wiring = clones.wiring
    header = shifted(clones.floats, i * clones.stride)
    rates = shifted(header, HEADER)
    looked_up = shifted(rates, wiring.tree.length * (clones.far.kind != NOTHING))
    return Clone(
        header=header,
        rates=rates,
        looked_up=looked_up,
        entries=shifted(header, clones.layered),
        kept=shifted(looked_up, wiring.tree.leaves),
        codes=shifted(clones.codes, i * wiring.codes),
        state=shifted(clones.state, i * wiring.sites),
    )


@inlined
def _edit(clone: Clone, wiring: Wiring, tables: Tables, edit: int) -> None:
    """Change two sites, and look up every slot that reads either."""
    sites = shifted(wiring.edits.items, 4 * edit)
    one = _step(clone.state, int64(sites[0]), int64(sites[1]), wiring.base)
    other = _step(clone.state, int64(sites[2]), int64(sites[3]), wiring.base)
    first, readers = shifted(wiring.readers.first, 2 * edit), wiring.readers.items
    loss, b = 0.0, 0.0
    for k in range(first[0], first[1]):
        old, new = _look_up(clone, tables, shifted(readers, 3 * k), one, other)
        loss += tables.loss[new] - tables.loss[old]
        if tables.has_b:
            b += tables.b[new] - tables.b[old]
    for k in range(first[1], first[2]):
        _look_up(clone, tables, shifted(readers, 3 * k), one, other)
    clone.header[LOSS] += loss
    clone.header[B] += b


@inlined
def _look_up(
    clone: Clone, tables: Tables, reader: Pointer, one: int, other: int
) -> tuple[int, int]:
    """Returns the code before and after its two sites changed by so much."""
    k = int64(reader[0])
    old = int64(clone.codes[k])
    new = old + one * reader[1] + other * reader[2]
    clone.codes[k], clone.entries[k] = new, tables.rate[new]
    return old, new


@inlined
def _multiply_layers(clone: Clone, wiring: Wiring, tile: int) -> None:
    slots, count = wiring.slots, min(wiring.slots - tile * TILE, TILE)
    products, entries = shifted(clone.looked_up, tile * TILE), shifted(clone.entries, tile * TILE)
    for k in range(count):
        products[k] = entries[k] * entries[slots + k]
    for layer in range(2 * slots, wiring.codes, slots):
        for k in range(count):
            products[k] *= entries[layer + k]


@inlined
def _step(state: Pointer, site: int, step: int, base: int) -> int:
    """Returns by how much the digit changed."""
    old = int64(state[site])
    step -= base if old + step >= base else 0
    state[site] = old + step
    return step


@outlined
def _enter(clones: GuidedClones, i: int, start: int) -> None:
    """Work out all that a clone holds from its state."""
    clone, wiring, tables = _view(clones, i), clones.wiring, clones.tables
    around, loss, b = wiring.neighbourhood, 0.0, 0.0
    for number in range(wiring.codes):
        code = 0
        for k in range(around.first[number + 1] - 1, around.first[number] - 1, -1):
            code = code * wiring.base + int64(clone.state[around.items[k]])
        code += wiring.table[number]
        clone.codes[number], clone.entries[number] = code, tables.rate[code]
        loss, b = loss + tables.loss[code], b + tables.b[code]
    if wiring.codes > wiring.slots:
        for tile in range(wiring.tree.tiles):
            _multiply_layers(clone, wiring, tile)
    if clones.far.kind != NOTHING:
        enter(clones.far, wiring, clone, start)
    for tile in range(wiring.tree.tiles):
        refresh(wiring.tree, clone.rates, tile)
    clone.header[ESCAPE], clone.header[LOSS] = total(wiring.tree, clone.rates), loss
    clone.header[B], clone.header[AGE] = b, 0.0

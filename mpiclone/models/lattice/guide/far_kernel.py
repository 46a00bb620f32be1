"""The factors that features of long range put on every rate of a clone.

With pairs, a clone keeps each slot's factor forward and back, and a jump multiplies them all, in
loops that the compiler vectorises. With images it keeps the logarithm of each term's share in h.
"""

from typing import NamedTuple

from mpiclone.jit.functions_kernel import exp, log
from mpiclone.jit.sums_kernel import dot, sum_of
from mpiclone.jit.toolkit import Pointer, copy_items, inlined, int64, shifted
from mpiclone.models.lattice.guide.layout import (
    MOST_GAIN,
    OCCUPIED,
    PAIRS,
    Far,
    Images,
    Totals,
    Wiring,
)

_LARGEST_EXPONENT = 300.0  # so that no product of two overflows, or is too small to be fast
_DIGITS = 10


class Clone(NamedTuple):
    header: Pointer
    rates: Pointer  # the tree, whose leaves are the slots
    looked_up: Pointer  # where a rate from the tables goes: with windows alone, into the tree
    entries: Pointer  # of each code, which are the same if there is one layer
    kept: Pointer  # for the features of long range
    codes: Pointer
    state: Pointer


@inlined
def follow(far: Far, wiring: Wiring, clone: Clone, slot: int, looked_up: float) -> None:
    """Work out the rates after a jump of this slot, which had this rate in its table."""
    backward = int64(looked_up < 0.0)
    if far.kind == PAIRS:
        clone.header[OCCUPIED] += (1 - 2 * backward) * int64(far.totals.gain[slot])
        _kick(far, wiring, clone, 2 * slot + backward)
    else:
        images, way = far.images, 1.0 - 2 * backward
        steps, growth = (
            shifted(images.steps, slot * images.terms),
            clone.rates[slot] / abs(looked_up),
        )
        level = log(growth)
        for k in range(images.terms):
            clone.kept[k] += way * steps[k] - level
        _weigh_moves(images, wiring.slots, clone)


@inlined
def enter(far: Far, wiring: Wiring, clone: Clone, start: int) -> None:
    """Work them out from the state, which may be that of a start."""
    if far.kind == PAIRS:
        _couple(far, wiring, clone, start)
    else:
        _share_out(far, wiring, clone)
        _weigh_moves(far.images, wiring.slots, clone)


@inlined
def _kick(far: Far, wiring: Wiring, clone: Clone, row: int) -> None:
    couplings, leaves, kicks = far.couplings, wiring.tree.leaves, far.couplings.kicks
    factors = _factors_of_total(far.totals, clone)
    for run in range(couplings.run_count):
        same = shifted(kicks.table, kicks.origin[row] + couplings.runs[run])
        opposite = shifted(kicks.table, kicks.origin[row ^ 1] + couplings.runs[run])
        first = run * couplings.run_length
        kept, looked_up = shifted(clone.kept, first), shifted(clone.looked_up, first)
        rates, gain = shifted(clone.rates, first), shifted(far.totals.gain, first)
        for k in range(couplings.run_length):
            forward, back = kept[k] * same[k], kept[leaves + k] * opposite[k]
            kept[k], kept[leaves + k] = forward, back
            rates[k] = _rate(looked_up[k], forward, back, gain[k], factors)


@inlined
def _pull(far: Far, wiring: Wiring, state: Pointer, field: Pointer) -> None:
    couplings, pull = far.couplings, far.couplings.pull
    copy_items(couplings.offset, field, wiring.slots)
    for channel in range(far.channel_count):
        for site in range(wiring.sites):
            if far.channels[channel * _DIGITS + state[site]]:
                for run in range(couplings.run_count):
                    origin = pull.origin[channel * wiring.sites + site] + couplings.runs[run]
                    row, part = (
                        shifted(pull.table, origin),
                        shifted(field, run * couplings.run_length),
                    )
                    for k in range(couplings.run_length):
                        part[k] += row[k]


@inlined
def _couple(far: Far, wiring: Wiring, clone: Clone, start: int) -> None:
    couplings, field, occupied = far.couplings, clone.rates, 0
    if start < couplings.known_starts:
        copy_items(shifted(couplings.known, start * wiring.slots), field, wiring.slots)
    else:
        _pull(far, wiring, clone.state, field)
    for site in range(wiring.sites):
        occupied += int64(clone.state[site] != 0)
    clone.header[OCCUPIED] = occupied
    factors = _factors_of_total(far.totals, clone)
    for slot in range(wiring.slots):
        forward = exp(min(couplings.own[slot] + field[slot], _LARGEST_EXPONENT))
        back = exp(min(couplings.own[slot] - field[slot], _LARGEST_EXPONENT))
        clone.kept[slot], clone.kept[wiring.tree.leaves + slot] = forward, back
        gain = far.totals.gain[slot]
        clone.rates[slot] = _rate(clone.looked_up[slot], forward, back, gain, factors)


@inlined
def _factors_of_total(totals: Totals, clone: Clone) -> tuple[float, ...]:
    row = shifted(totals.factors, 2 * MOST_GAIN * int64(clone.header[OCCUPIED]))
    return row[0], row[1], row[2], row[3]


@inlined
def _rate(
    signed: float, forward: float, back: float, gain: int, factors: tuple[float, ...]
) -> float:
    one, one_back, two, two_back = factors
    forward *= one if gain == 1 else two if gain == 2 else 1.0
    back *= one_back if gain == 1 else two_back if gain == 2 else 1.0
    return signed * (-back if signed < 0.0 else forward)


@inlined
def _share_out(far: Far, wiring: Wiring, clone: Clone) -> None:
    images, exponents = far.images, clone.kept
    copy_items(images.offsets, exponents, images.terms)
    for channel in range(far.channel_count):
        for site in range(wiring.sites):
            if far.channels[channel * _DIGITS + clone.state[site]]:
                field = shifted(images.fields, (channel * wiring.sites + site) * images.terms)
                for k in range(images.terms):
                    exponents[k] += field[k]
    largest = exponents[0]
    for k in range(images.terms):
        largest = max(largest, exponents[k])
    for k in range(images.terms):
        exponents[k] -= largest


@inlined
def _weigh_moves(images: Images, slots: int, clone: Clone) -> None:
    """A move's factor is the mean of what it does to each term. Only possible moves need it."""
    shares, terms = images.shares, images.terms
    for k in range(terms):
        shares[k] = exp(max(clone.kept[k], -_LARGEST_EXPONENT))
    scale = 1.0 / sum_of(shares, terms)
    for slot in range(slots):
        signed, clone.rates[slot] = clone.looked_up[slot], 0.0
        if signed != 0.0:
            factors = shifted(images.factors, (2 * slot + int64(signed < 0.0)) * terms)
            clone.rates[slot] = abs(signed) * scale * dot(shares, factors, terms)

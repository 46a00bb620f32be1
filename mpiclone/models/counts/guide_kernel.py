"""The parts of ln h that `layout` describes."""

import math

from mpiclone.jit.functions_kernel import exp, log
from mpiclone.jit.toolkit import Pointer, bits_of, copy_items, inlined, int64, shifted
from mpiclone.models.counts.layout import PER_OCTAVE, Coupling, Lines, Wells

LARGEST_EXPONENT = 700.0
_BIN_SHIFT = 52 - int(math.log2(PER_OCTAVE))  # keeps a float's exponent and first few digits


@inlined
def line(guide: Lines, coordinate: int, x: int) -> float:
    k = size = abs(x)
    if size > PER_OCTAVE:
        k = PER_OCTAVE + (int64(bits_of(float(size)) - bits_of(float(PER_OCTAVE))) >> _BIN_SHIFT)
    k = min(k, guide.reach - 1)
    found = shifted(guide.lines, 2 * ((guide.signs * coordinate + (x < 0)) * guide.reach + k))
    return found[0] + found[1] * (size - guide.knots[k])


@inlined
def root(x: float) -> float:
    return math.copysign(math.sqrt(abs(x)), x)


@inlined
def find_field(coupling: Coupling, state: Pointer) -> None:
    """Fill in u and J u. A move then changes the coupling by δu · J u + ½ δu · J δu."""
    size, field = coupling.size, coupling.field
    for i in range(size):
        coupling.roots[i], field[i] = root(float(state[i])), 0.0
    for i in range(size):
        u, row = coupling.roots[i], shifted(coupling.matrix, i * size)
        if u != 0.0:
            for j in range(size):
                field[j] += u * row[j]


@inlined
def find_shares(wells: Wells, state: Pointer) -> None:
    for k in range(wells.terms):
        wells.moved[k] = 0.0
    for i in range(wells.terms):
        if state[i]:
            raise_terms(wells, i, state[i])
    copy_items(wells.moved, wells.exponents, wells.terms)
    level = gain_of_terms(wells)
    for k in range(wells.terms):
        wells.exponents[k] -= level
        wells.moved[k] = wells.exponents[k]


@inlined
def raise_terms(wells: Wells, coordinate: int, step: int) -> None:
    field = shifted(wells.fields, coordinate * wells.terms)
    for k in range(wells.terms):
        wells.moved[k] += step * field[k]


@inlined
def gain_of_terms(wells: Wells) -> float:
    """The logarithm of their sum as they were raised. They are then put back."""
    largest, total = wells.moved[0], 0.0
    for k in range(wells.terms):
        largest = max(largest, wells.moved[k])
    for k in range(wells.terms):
        wells.moved[k] = exp(wells.moved[k] - largest)
    for k in range(wells.terms):
        total += wells.moved[k]
        wells.moved[k] = wells.exponents[k]
    return largest + log(total)

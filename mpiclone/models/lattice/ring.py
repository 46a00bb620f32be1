"""A lattice too large to tabulate, laid out so that a jump costs O(1) in L.

Site i holds the code of its window: the digits of sites i, i + 1, … as far as the widest rule,
read as one number. The code tells which rules start at i, and so the site's rate. Sites are kept
sorted into a few groups of similar rate. A jump picks a group, then a site in it, and changes the
few windows that the rule overlaps.

The ends of an open lattice have codes of their own, under which rules that would overhang do not
match. The kernel can therefore treat every lattice as a ring.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.definitions import Lattice, Rule
from mpiclone.models.tilt import Floats, tilt

Integers = NDArray[np.int64]

# Up to this many distinct rates get a group each. More are binned, and picked by rejection.
_MAX_EXACT_GROUPS = 6


class Moves(NamedTuple):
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


class LatticeClones(NamedTuple):
    """Row `initial` of `sums` and `cells` is the initial state; the rows before it are clones."""

    moves: Moves
    rates: Rates
    length: int
    initial: int
    sums: Floats  # the escape and growth rate of the whole clone, then of each group
    cells: NDArray[np.unsignedinteger]  # where each group starts, the sorted sites, (code, place)


class LatticeModel:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        patterns = [rule.before for rule in lattice.rules] + [pattern for pattern, _ in lattice.b]
        digits = "".join([lattice.initial, *patterns, *(rule.after for rule in lattice.rules)])
        self._base, self._width = int(max(digits)) + 1, max(map(len, patterns))
        self._length = len(lattice.initial)
        # One site stands for each kind of place: the first, the bulk, and those near the end.
        near_end = range(max(self._length - self._width, 0), self._length)
        self._places = [0] if lattice.periodic else sorted({0, min(1, self._length - 1), *near_end})
        self._codes = len(self._places) * self._base**self._width
        self._cell_type = np.uint16 if max(self._codes, self._length) < 2**16 else np.uint32
        self._moves = self._list_moves()
        self._b = np.zeros(self._codes)
        for pattern, value in lattice.b:
            self._b[self._matches(pattern, None)] += value

    @property
    def clone_bytes(self) -> int:
        return 3 * self._length * np.dtype(self._cell_type).itemsize + 24 * _MAX_EXACT_GROUPS

    @property
    def shared_bytes(self) -> int:
        return 64 * self._codes + 32 * len(self._moves.rule) + 64 * self._length

    def populate(self, s: float, count: int) -> LatticeClones:
        rates, code = self._rates(s), self._initial_codes()
        group = rates.group[code]
        members = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[members], np.arange(rates.groups + 1))
        sites = np.column_stack([code, np.argsort(members)]).ravel()
        cells = np.zeros((count + 1, len(starts) + 3 * self._length), self._cell_type)
        cells[count] = np.concatenate([starts, members, sites])
        sums = np.zeros((count + 1, rates.groups + 1, 2))
        np.add.at(sums[count, 1:], group, rates.of_code[code])
        sums[count, 0] = np.cumsum(sums[count, 1:], axis=0)[-1]  # in the kernel's order
        return LatticeClones(self._moves, rates, self._length, count, sums, cells)

    def check(self, clones: LatticeClones) -> None:
        """The rules were checked when they were read."""

    def _matches(self, pattern: str, at: str | None) -> Integers:
        """The codes of the windows that start with the pattern."""
        kinds = []
        for kind, site in enumerate(self._places):
            room = self._length - site - len(pattern)
            if (
                self._lattice.periodic
                or {None: room >= 0, "left": site == 0, "right": room == 0}[at]
            ):
                kinds.append(kind)
        windows = self._base**self._width
        codes = np.arange(self._number(pattern), windows, self._base ** len(pattern))
        return (np.array(kinds, np.int64)[:, None] * windows + codes).ravel()

    def _number(self, digits: str) -> int:
        return sum(int(digit) * self._base**place for place, digit in enumerate(digits))

    def _edits(self, rule: Rule) -> list[tuple[int, int]]:
        def seen_from(offset: int, digits: str) -> int:
            return self._number(("0" * -offset + digits[max(offset, 0) :])[: self._width])

        offsets = range(1 - self._width, len(rule.before))
        changes = [seen_from(k, rule.after) - seen_from(k, rule.before) for k in offsets]
        return [(k % self._length, by) for k, by in zip(offsets, changes, strict=True) if by]

    def _list_moves(self) -> Moves:
        rules = self._lattice.rules
        matches = [self._matches(rule.before, rule.at) for rule in rules]
        code = np.concatenate(matches)
        order = np.argsort(code, kind="stable")
        edits = [self._edits(rule) for rule in rules]
        flat = np.array([edit for of_rule in edits for edit in of_rule], np.int64).reshape(-1, 2)
        return Moves(
            np.searchsorted(code[order], np.arange(self._codes + 1)),
            np.repeat(np.arange(len(rules)), [len(codes) for codes in matches])[order],
            np.cumsum([0, *map(len, edits)]),
            flat[:, 0].copy(),
            flat[:, 1].copy(),
        )

    def _initial_codes(self) -> Integers:
        digits = np.frombuffer(self._lattice.initial.encode(), np.uint8).astype(np.int64) - ord("0")
        kind = np.searchsorted(self._places, np.arange(self._length), side="right") - 1
        window = sum(np.roll(digits, -k) * self._base**k for k in range(self._width))
        return kind * self._base**self._width + window

    def _rates(self, s: float) -> Rates:
        rules, moves = self._lattice.rules, self._moves
        rate, a = np.array([[rule.rate, rule.a] for rule in rules], np.float64).T
        tilted, gain = tilt(rate, a, s)
        code = np.repeat(np.arange(self._codes), np.diff(moves.first))
        escape = np.bincount(code, tilted[moves.rule], self._codes).astype(np.float64)
        growth = np.bincount(code, gain[moves.rule], self._codes) - s * self._b
        ceiling = _ceilings(escape)
        group = len(ceiling) - 1 - np.searchsorted(ceiling[::-1], escape)
        of_code = np.column_stack([escape, growth])
        return Rates(tilted, of_code, group.astype(np.uint16), ceiling, len(ceiling))


def _ceilings(rates: Floats) -> Floats:
    """Falling, and ending with 0. Every rate is over half of the lowest ceiling not below it."""
    distinct = np.unique(rates[rates > 0])[::-1]
    spread = 1 if len(distinct) <= _MAX_EXACT_GROUPS else 2
    ceilings: list[float] = []
    for rate in distinct:
        if not ceilings or rate * spread <= ceilings[-1]:
            ceilings.append(rate)
    return np.array([*ceilings, 0.0])

"""A lattice too large to tabulate, laid out so that a jump costs O(1) in L.

Site i holds the code of its window: the digits of sites i, i + 1, … as far as the widest rule,
read as one number. The code tells which rules start at i, and so the site's rate. Sites are kept
sorted into a few groups of similar rate. A jump picks a group, then a site in it, and changes the
few windows that the rule overlaps.

The ends of an open lattice have codes of their own, under which rules that would overhang do not
match. The kernel can therefore treat every lattice as a ring.
"""

import numpy as np

from mpiclone.jit.sources import Loader
from mpiclone.models.lattice.definition import Lattice, Rule, digits_of
from mpiclone.models.lattice.ring_layout import Matches, Observables, Rates, RingClones
from mpiclone.models.states import Floats, Integers
from mpiclone.models.tilt import tilt

# Up to this many distinct rates get a group each. More are binned, and picked by rejection.
_MAX_EXACT_GROUPS = 6


class RingDynamics:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice, (self._periodic,) = lattice, lattice.geometry.periodic
        self.has_b = bool(lattice.b)
        patterns = [rule.before for rule in lattice.rules] + [b.digits for b in lattice.b]
        digits = "".join([lattice.initial, *patterns, *(rule.after for rule in lattice.rules)])
        self._base, self._width = int(max(digits)) + 1, max(map(len, patterns))
        self._length = len(lattice.initial)
        # One site stands for each kind of place: the first, the bulk, and those near the end.
        near_end = range(max(self._length - self._width, 0), self._length)
        self._places = [0] if self._periodic else sorted({0, min(1, self._length - 1), *near_end})
        self._codes = len(self._places) * self._base**self._width
        self._cell_type = np.uint16 if max(self._codes, self._length) < 2**16 else np.uint32
        self._matches = self._list_matches()
        self._b = np.zeros(self._codes)
        for pattern in lattice.b:
            self._b[self._codes_with(pattern.digits, None)] += pattern.value
        self._observables = Observables(
            width=1 + len(lattice.rules[0].counts),
            increments=np.array([[rule.a, *rule.counts] for rule in lattice.rules], np.float64),
            has_b=int(self.has_b),
            b_of_code=self._b,
            digit_of_code=(np.arange(self._codes) % self._base).astype(np.uint8),
        )

    @property
    def loader(self) -> Loader:
        return _load_kernel

    @property
    def clone_bytes(self) -> int:
        """This figure shapes the pilot and the cohorts, and so the random streams."""
        return 3 * self._length * np.dtype(self._cell_type).itemsize + 24 * _MAX_EXACT_GROUPS

    @property
    def shared_bytes(self) -> int:
        return 64 * self._codes + 32 * len(self._matches.rule) + 64 * self._length

    def populate(self, s: float, count: int) -> RingClones:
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
        return RingClones(
            matches=self._matches,
            rates=rates,
            observables=self._observables,
            length=self._length,
            initial=count,
            sums=sums,
            cells=cells,
            b=np.full(count + 1, self._b[code].sum()),
        )

    def check(self, clones: RingClones) -> None:
        """The rules were checked when they were read."""

    def _codes_with(self, pattern: str, at: str | None) -> Integers:
        """The codes of the windows that start with the pattern."""
        kinds = []
        for kind, site in enumerate(self._places):
            room = self._length - site - len(pattern)
            if self._periodic or {None: room >= 0, "left": site == 0, "right": room == 0}[at]:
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

    def _list_matches(self) -> Matches:
        rules = self._lattice.rules
        matches = [self._codes_with(rule.before, rule.at) for rule in rules]
        code = np.concatenate(matches)
        order = np.argsort(code, kind="stable")
        edits = [self._edits(rule) for rule in rules]
        flat = np.array([edit for of_rule in edits for edit in of_rule], np.int64).reshape(-1, 2)
        return Matches(
            first=np.searchsorted(code[order], np.arange(self._codes + 1)),
            rule=np.repeat(np.arange(len(rules)), [len(codes) for codes in matches])[order],
            first_edit=np.cumsum([0, *map(len, edits)]),
            edit_offset=flat[:, 0].copy(),
            edit_change=flat[:, 1].copy(),
        )

    def _initial_codes(self) -> Integers:
        digits = digits_of(self._lattice.initial).astype(np.int64)
        kind = np.searchsorted(self._places, np.arange(self._length), side="right") - 1
        window = sum(np.roll(digits, -k) * self._base**k for k in range(self._width))
        return kind * self._base**self._width + window

    def _rates(self, s: float) -> Rates:
        rules, matches = self._lattice.rules, self._matches
        rate, a = np.array([[rule.rate, rule.a] for rule in rules], np.float64).T
        tilted, gain = tilt(rate, a, s)
        code = np.repeat(np.arange(self._codes), np.diff(matches.first))
        escape = np.bincount(code, tilted[matches.rule], self._codes).astype(np.float64)
        growth = np.bincount(code, gain[matches.rule], self._codes) - s * self._b
        ceiling = _ceilings(escape)
        group = len(ceiling) - 1 - np.searchsorted(ceiling[::-1], escape)
        of_code = np.column_stack([escape, growth])
        return Rates(
            of_rule=tilted,
            of_code=of_code,
            group=group.astype(np.uint16),
            ceiling=ceiling,
            groups=len(ceiling),
        )


def _ceilings(rates: Floats) -> Floats:
    """Falling, and ending with 0. Every rate is over half of the lowest ceiling not below it."""
    distinct = np.unique(rates[rates > 0])[::-1]
    spread = 1 if len(distinct) <= _MAX_EXACT_GROUPS else 2
    ceilings: list[float] = []
    for rate in distinct:
        if not ceilings or rate * spread <= ceilings[-1]:
            ceilings.append(rate)
    return np.array([*ceilings, 0.0])


def _load_kernel() -> None:
    import mpiclone.models.lattice.ring_kernel  # noqa: F401

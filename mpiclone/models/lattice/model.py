"""`name: lattice`, and the presets."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpiclone.models.coordinates import Digits
from mpiclone.models.guidance import Family
from mpiclone.models.lattice import explore, extremes, patches, statistics
from mpiclone.models.lattice.clones.dynamics import LatticeDynamics
from mpiclone.models.lattice.config.presets import read_preset
from mpiclone.models.lattice.config.rules import read_lattice
from mpiclone.models.lattice.config.shape import geometry_of
from mpiclone.models.lattice.definition import Lattice, Pattern, Rule, describe, digits_of
from mpiclone.models.lattice.guide.family import families
from mpiclone.models.lattice.observables import current, entropy
from mpiclone.models.lattice.presets import PRESETS, repeat
from mpiclone.models.lattice.rules import expand_patterns, expand_rules
from mpiclone.models.lattice.space import LatticeSpace
from mpiclone.models.protocol import Extremes, Measure, Model, Patch, Unclear
from mpiclone.models.states import Chain, States
from mpiclone.models.tilt import overflow
from mpiclone.reading.entry import Entry

_LARGE, _SMALL = 1500, 220  # sites


class LatticeModel(Model):
    names = (*PRESETS, "lattice")

    @staticmethod
    def read(
        name: str, entry: Entry, initial: Entry | None, folder: Path | None
    ) -> tuple[dict[str, Any], Any]:
        initial = None if initial is None or initial.is_null else initial
        if name == "lattice":
            return read_lattice(entry, initial, stored=folder is None)
        return read_preset(name, entry, initial, stored=folder is None)

    @property
    def observables(self) -> tuple[str, ...]:
        own = {"exclusion": ("current",), "lattice": ("current", "custom")}
        return "activity", "occupation", "entropy", *own.get(self["name"], ())

    @property
    def measurable(self) -> tuple[Measure, ...]:
        counted = [name for name in self.observables if name not in ("occupation", "custom")]
        sites, species = self._written.geometry.sites, len(self._written.species)
        return (
            *map(Measure.of_jumps, counted),
            Measure("occupation", limits=(0.0, sites)),
            Measure("profile", shape=(sites,) if species <= 1 else (sites, species), limits=(0, 1)),
            statistics.correlation(self._written.geometry, species),
            statistics.distribution(sites, species),
        )

    @property
    def gives_a_or_b(self) -> bool:
        return bool(self.get("b")) or any(rule["a"] for rule in self.get("rules", ()))

    @property
    def sides(self) -> tuple[int, ...]:
        return geometry_of(self).sides

    def objection(self, name: str) -> str | None:
        if name == "correlation" and geometry_of(self).sites > statistics.MOST_CORRELATED:
            return f"it takes every pair of sites, and so at most {statistics.MOST_CORRELATED:,}"
        try:
            self._counting(self._write(paired=name == "entropy"), [name])
        except Unclear as error:
            return str(error)
        return None

    def can_move(self) -> bool:
        return self.lattice.can_move()

    def overflow(self, s_values: Sequence[float]) -> str | None:
        rules = self.lattice.rules
        rate, a = np.array([(rule.rate, rule.a) for rule in rules]).T
        b = np.array([pattern.value for pattern in self.lattice.b])
        return overflow(rate, a, b, s_values, lambda k: rules[k].name)

    def reachable(self, limit: int) -> Chain | None:
        return explore.explore(self.lattice, self.space(), limit)

    def state_limit(self, limit: int) -> int:
        return explore.state_limit(self.lattice, limit)

    def untabulated(self) -> LatticeDynamics:
        return LatticeDynamics(self.lattice)

    @cached_property
    def guide_families(self) -> Sequence[Family]:
        return families(self.lattice)

    def miniature(self) -> "LatticeModel | None":
        """The corner of the lattice, with the same ends."""
        sides = self.sides
        if math.prod(sides) < _LARGE:
            return None
        longest = max(
            k for k in range(1, _SMALL) if np.minimum(sides, k).prod() <= _SMALL or k == 1
        )
        corner = digits_of(self.lattice.initial).reshape(sides)[(slice(longest),) * len(sides)]
        keys = {**self, "L": list(corner.shape)}
        small = LatticeModel(keys, "".join(map(str, corner.ravel())), self.observable)
        try:
            return small if small.can_move() else None
        except Unclear:  # a rule has lost its reverse, which acted elsewhere
            return None

    def space(self) -> LatticeSpace:
        return LatticeSpace(self.lattice, [m.name for m in self.measures if not m.counts_jumps])

    def extreme_states(self, starts: States) -> Extremes:
        return extremes.extreme_states(self.lattice, self.space(), starts)

    def coordinates(self) -> Digits:
        geometry = self.lattice.geometry
        return Digits(geometry.sides, geometry.periodic, [0, *self.lattice.species])

    def probes(self) -> States:
        """Random digits, with the rules that chance is least likely to match set in."""
        rarest = sorted(
            self.lattice.rules, key=lambda rule: (rule.is_everywhere, -len(rule.before))
        )
        states = self.coordinates().random_states(np.random.default_rng(0), 4 + len(rarest[:32]))
        for state, rule in zip(states[4:], rarest, strict=False):
            for sites in self.lattice.places(rule)[:1]:
                state[sites] = digits_of(rule.before)
        return states

    @property
    def period(self) -> int:
        return patches.period(self.lattice)

    def patches(self, state: States) -> Sequence[Patch]:
        return patches.patches(self.lattice, state)

    def describe(self, state: States) -> str:
        return describe(state)

    @property
    def mean_range(self) -> tuple[float, float]:
        if self.observable == "occupation":
            return 0.0, self.lattice.geometry.sites
        terms = [rule.a for rule in self.lattice.rules] + [p.value for p in self.lattice.b]
        return -math.inf if min(terms) < 0 else 0.0, math.inf if max(terms) > 0 else 0.0

    @cached_property
    def lattice(self) -> Lattice:
        """With the observable's a and b, and the counts of the measures."""
        written = self._written
        counted = [measure.name for measure in self.measures if measure.counts_jumps]
        rules = self._counting(written, [self.observable, *counted])
        occupied = tuple(Pattern(str(digit), 1.0) for digit in written.species)
        b = {"custom": written.b, "occupation": occupied}.get(self.observable, ())
        return replace(written, rules=tuple(rules), b=b)

    def _counting(self, written: Any, names: Sequence[str]) -> Sequence[Rule]:
        """The rules, with the first of these as their a, and the others as their counts."""
        a, *counts = (self._increments(written, name) for name in names)
        return [
            replace(rule, a=a[k], counts=tuple(count[k] for count in counts))
            for k, rule in enumerate(written.rules)
        ]

    @staticmethod
    def _increments(written: Lattice, observable: str) -> list[float]:
        """What each rule adds to an observable."""
        if observable == "entropy":
            return entropy(written)
        if observable == "current":
            return [current(rule) for rule in written.rules]
        fixed = {"activity": 1.0, "occupation": 0.0}
        return [fixed.get(observable, rule.a) for rule in written.rules]

    @cached_property
    def _written(self) -> Lattice:
        """With the a and b of the config."""
        return self._write(paired="entropy" in (self.observable, *self.measure))

    def _write(self, paired: bool) -> Lattice:
        geometry, preset = geometry_of(self), PRESETS.get(self["name"])
        if preset:
            rules = ((paired and preset.paired_rules) or preset.rules)(self, geometry)
        else:
            rules = list(expand_rules(self["rules"], geometry))
        initial = repeat(self.initial, geometry.sites)
        if preset and preset.holds_corner and not any(geometry.periodic):
            initial = "1" + initial[1:]
        return Lattice(
            geometry=geometry,
            initial=initial,
            rules=tuple(r for r in rules if r.rate > 0 and len(r.before) <= geometry.sides[r.axis]),
            b=tuple(expand_patterns(self.get("b", {}), geometry)),
        )

    @property
    def _start(self) -> object:
        return self._written.initial

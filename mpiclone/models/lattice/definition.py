"""A lattice model as plain data. The engines, the table, the bounds and the guides all read it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.models.lattice.geometry import Geometry
from mpiclone.models.states import Integers


@dataclass(frozen=True)
class Rule:
    """Where the digits `before` stand along `axis`, they turn into `after` at `rate`."""

    before: str
    after: str
    rate: float
    a: float = 0.0
    at: Literal["left", "right"] | None = None  # flush with that end of the axis
    axis: int = 0
    n: int | None = None  # a rule of one site may need so many neighbours that are not 0
    counts: tuple[float, ...] = ()  # what it adds to each measure that counts jumps


class Pattern(NamedTuple):
    """b(C) sums the value over every match of the digits along the axis."""

    digits: str
    value: float
    axis: int = 0


@dataclass(frozen=True)
class Lattice:
    """No rule or pattern is wider than its axis."""

    geometry: Geometry
    initial: str  # one digit a site
    rules: tuple[Rule, ...]
    b: tuple[Pattern, ...] = ()

    @property
    def species(self) -> list[int]:
        """The digits other than 0 that a site may come to hold."""
        held = set(self.initial).union(*(rule.after for rule in self.rules))
        return sorted(map(int, held - {"0"}))

    def places(self, rule: Rule) -> Integers:
        """The sites that the rule reads and writes, in a row for each place where it may act."""
        lines = self.geometry.lines(rule.axis, len(rule.before))
        if rule.at is None:
            return lines
        start = 0 if rule.at == "left" else self.geometry.sides[rule.axis] - len(rule.before)
        return lines[self.geometry.coordinate(rule.axis)[lines[:, 0]] == start]

    def pattern_places(self, pattern: Pattern) -> Integers:
        return self.geometry.lines(pattern.axis, len(pattern.digits))


def digits_of(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))

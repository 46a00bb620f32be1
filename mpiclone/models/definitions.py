"""The three general kinds of model, as plain data.

A definition holds the rates, the observable's a and b, and the initial state. It knows nothing of
s. The same definition feeds every engine and the exact solver.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Rule:
    """Wherever the digits `before` stand, they turn into `after` at `rate`, which adds `a`."""

    before: str
    after: str
    rate: float
    a: float = 0.0
    at: Literal["left", "right"] | None = None  # flush with that end of an open lattice


@dataclass(frozen=True)
class Lattice:
    """A line or ring of sites that each hold a digit. No rule or pattern is wider than it."""

    initial: str  # one digit a site
    periodic: bool
    rules: tuple[Rule, ...]
    b: tuple[tuple[str, float], ...] = ()  # b(C) sums the value over every match of the pattern


@dataclass(frozen=True, eq=False)
class Chain:
    """A finite chain. The moves out of state i are `first[i]:first[i + 1]`, all of positive rate.

    Two moves may join the same states, and a move may lead back to its own state.
    """

    first: NDArray[np.int64]
    target: NDArray[np.int32]
    rate: NDArray[np.float64]
    a: NDArray[np.float64]
    b: NDArray[np.float64]
    initial: int


@dataclass(frozen=True, eq=False)
class Program:
    """A user's Python file, held as text."""

    filename: str  # for messages only: the file is never read again
    source: str
    parameters: Mapping[str, Any]
    observable: Literal["activity", "occupation", "custom"]
    initial: tuple[int, ...] | None = None  # takes the place of the file's `initial(p)`


Definition = Lattice | Chain | Program

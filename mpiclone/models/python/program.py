"""A user's Python model, as text."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Program:
    filename: str  # for messages only: the file is never read again
    source: str
    parameters: Mapping[str, Any]
    observable: str
    initial: tuple[int, ...] | None = None  # takes the place of the file's `initial(p)`
    counted: tuple[str, ...] = ()  # the measures that count jumps
    observed: tuple[str, ...] = ()  # and those that are functions of the state

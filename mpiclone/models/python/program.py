"""A user's Python model, as text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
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
    helpers: Mapping[str, str] = field(default_factory=dict)  # the source of modules beside it

    def beside(self, path: str) -> str:
        """The file name of a helper."""
        return str(Path(self.filename).parent / path)

    @property
    def sources(self) -> dict[str, str]:
        """The text of each file, by the name that tracebacks give it."""
        helpers = {self.beside(path): source for path, source in self.helpers.items()}
        return helpers | {self.filename: self.source}

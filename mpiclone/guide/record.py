"""A guide with what its trial showed, and the row in which a results file keeps it."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mpiclone.models.states import Floats, States

# Raised whenever the same θ would mean another guide, so that such runs are never mixed.
FEATURES_VERSION = 1
NO_FAMILY = -1  # the plain dynamics, of a model that offers no guide
_NAME_BYTES = 48


class Role(IntEnum):
    UNUSED = 0
    FAILED = 1  # a candidate whose fit broke down
    PHASE = 2  # the best guide for one phase, which may well be the highest
    LOWER_PHASE = 3  # the same for one that grew far more slowly in its trial
    CHECK = 4  # another guide for the first phase, which must agree with it


class Guide(NamedTuple):
    role: int = Role.UNUSED
    family: int = NO_FAMILY  # its place in the model's families
    features: str = "none"
    slow_modes: bool = False  # whether it is fitted by temporal differences
    theta: Floats = np.zeros(0)
    starts: States = np.zeros((0, 0))  # typical of its phase, and reachable
    interval: float = math.nan  # at which the weights spread a little
    # From a short run under the frozen guide.
    growth: float = math.nan
    growth_error: float = math.nan
    noise: float = math.nan  # the variance of the log growth, for one clone and a unit of time
    mean: float = math.nan  # of O / t
    mean_error: float = math.nan
    jump_rate: float = math.nan
    memory: float = math.nan  # the time for which the growth rate stays correlated
    jump_seconds: float = math.nan  # nominal
    spread: float = math.inf  # of E over all states, where they can be listed: ψ lies within it
    seconds: float = 0.0  # the nominal cost of learning it
    # Not in its row: where a guide that was chosen comes from.
    number: int = 0  # of its row
    strength: float = 1.0  # the factor on that row's θ

    @property
    def runs(self) -> bool:
        return self.role >= Role.PHASE

    @property
    def cost(self) -> float:
        """The core-seconds in which the variance of ψ would come down to 1."""
        return self.noise * self.jump_rate * self.jump_seconds

    def weakened(self, strength: float) -> "Guide":
        return self._replace(theta=strength * self.theta, strength=strength * self.strength)

    def to_row(self, dtype: np.dtype[np.void]) -> Any:
        row = np.zeros((), dtype)
        for name in _NUMBERS:
            row[name] = getattr(self, name)
        words = np.frombuffer(self.features.encode(), np.uint8)
        row["features"][: words.size], row["theta"][: self.theta.size] = words, self.theta
        if self.starts.size:
            room = len(row["starts"])
            row["starts"] = self.starts[np.arange(room) * len(self.starts) // room]
        row["features_version"] = FEATURES_VERSION
        return row

    @classmethod
    def from_row(cls, row: Any) -> "Guide":
        """θ keeps the padding that makes all rows alike."""
        name = bytes(row["features"]).rstrip(b"\0").decode(errors="replace")
        numbers = {key: row[key].item() for key in _NUMBERS}
        return cls(
            features=name, theta=np.array(row["theta"]), starts=np.array(row["starts"]), **numbers
        )


_WHOLE = ("role", "family", "slow_modes")
_APART = ("features", "theta", "starts", "number", "strength")
_NUMBERS = tuple(key for key in Guide._fields if key not in _APART)
# The choice is stored, so that a release that would choose otherwise still reads the file rightly.
CHOICE = np.dtype([("role", "<i8"), ("number", "<i8"), ("strength", "<f8")])


def read_guides(rows: Any) -> list[Guide]:
    return [Guide.from_row(row)._replace(number=k) for k, row in enumerate(rows)]


def read_branches(trained: Any, choices: Any) -> list[Guide]:
    """The guide of each branch, from the rows of the trained guides and those of the choice."""
    return [
        Guide.from_row(trained[row["number"]])
        .weakened(float(row["strength"]))
        ._replace(role=int(row["role"]))
        for row in choices
        if row["role"] != Role.UNUSED
    ]


def row_dtype(parameters: int, starts: int, state: States) -> np.dtype[np.void]:
    return np.dtype(
        [
            *((name, "<i8" if name in _WHOLE else "<f8") for name in _NUMBERS),
            ("features_version", "<i8"),
            ("features", "u1", (_NAME_BYTES,)),
            ("theta", "<f8", (parameters,)),
            ("starts", state.dtype, (starts, state.size)),
        ]
    )

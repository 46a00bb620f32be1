"""A guide with what its trial showed, and the row in which a results file keeps it."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mpiclone.models.states import Floats, States
from mpiclone.phases.summary import Summary

# Raised whenever the same θ would mean another guide, so that such runs are never mixed.
FEATURES_VERSION = 1
NO_FAMILY = -1  # the plain dynamics, of a model that offers no guide
GOOD = 0.02
WEAKENING = 0.9  # of θ, for a check where no other guide will do
_NAME_BYTES = 48
_USUAL_SECONDS = 60.0
_EXTRAPOLATING = 4.0  # a fit over the sizes about doubles the error


class Role(IntEnum):
    UNUSED = 0
    FAILED = 1  # a candidate whose fit broke down
    PHASE = 2  # the best guide for one phase, which may well be the highest
    LOWER_PHASE = 3  # the same for one that grew far more slowly in its trial
    CHECK = 4  # another guide for one of the phases, which must agree with it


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
    unsettled: bool = False  # whether the state still drifted, so that its growth does not count
    has_twins: bool = False  # whether its phase has images that the clones do not visit
    tunnelling: float = 0.0  # the most that they may add to ψ
    leak: float = 0.0  # what its growth may be off by, since h changes along an endless drift
    unevenness: float = math.inf  # the standard deviation of E
    inherited: bool = False  # whether it began as a trained guide of its family
    # Not in its row: where a guide that was chosen comes from.
    number: int = 0  # of its row
    strength: float = 1.0  # the factor on that row's θ
    brings_check: bool = False  # whether a weaker copy of it is a further branch
    checks: int = 0  # the branch whose phase a check runs

    @property
    def runs(self) -> bool:
        return self.role >= Role.PHASE

    @property
    def cost(self) -> float:
        """The core-seconds in which the variance of ψ would come down to 1."""
        return self.noise * self.jump_cost

    def variance(self, seconds: float = _USUAL_SECONDS) -> float:
        """Of ψ, after so many core-seconds of runs."""
        return _EXTRAPOLATING * self.cost / seconds + self.tunnelling**2 + self.leak**2

    def is_held_back(self, seconds: float = _USUAL_SECONDS) -> bool:
        """Whether the twins that it does not visit would make most of the error."""
        return self.variance(seconds) < 2 * self.tunnelling**2

    @property
    def is_good(self) -> bool:
        """Whether a clone's log weight changes little in the time that its growth is correlated.

        A few clones then do what would take many.
        """
        return self.noise * self.memory < GOOD

    @property
    def is_fair(self) -> bool:
        """Whether that change is under 1. Beyond, a trial shows what selection holds together."""
        return self.noise * self.memory < 1

    @property
    def jump_cost(self) -> float:
        """The nominal seconds for one clone and a unit of time."""
        return self.jump_rate * self.jump_seconds

    @property
    def needs_check(self) -> bool:
        """Without a guide nothing holds the clones anywhere, and the exact one cannot."""
        return bool(self.theta.any()) and self.noise != 0

    @property
    def rates(self) -> Summary:
        return Summary.of_rates(self.mean, self.jump_rate, self.mean_error)

    def weakened(self, strength: float = WEAKENING) -> "Guide":
        return self._replace(theta=strength * self.theta, strength=strength * self.strength)

    def to_row(self, dtype: np.dtype[np.void]) -> Any:
        row = np.zeros((), dtype)
        for name in _NUMBERS:
            row[name] = getattr(self, name)
        words = np.frombuffer(self.features.encode(), np.uint8)
        row["features"][: words.size], row["theta"][: self.theta.size] = words, self.theta
        if self.starts.size:
            places = len(row["starts"])
            row["starts"] = self.starts[np.arange(places) * len(self.starts) // places]
        row["features_version"] = FEATURES_VERSION
        return row

    @classmethod
    def from_row(cls, row: Any) -> "Guide":
        """θ keeps the padding that makes all rows alike."""
        name = bytes(row["features"]).rstrip(b"\0").decode(errors="replace")
        numbers = {key: row[key].item() for key in _NUMBERS if key in row.dtype.names}
        return cls(
            features=name, theta=np.array(row["theta"]), starts=np.array(row["starts"]), **numbers
        )


_AVERAGED = ("growth", "noise", "mean", "jump_rate", "memory", "interval", "leak", "unevenness")
_WHOLE = ("role", "family", "slow_modes", "unsettled", "has_twins", "inherited")
_APART = ("features", "theta", "starts", "number", "strength", "checks", "brings_check")
_NUMBERS = tuple(key for key in Guide._fields if key not in _APART)
# The choice is stored, so that a release that would choose otherwise still reads the file rightly.
CHOICE = np.dtype(
    [("role", "<i8"), ("number", "<i8"), ("strength", "<f8"), ("brings_check", "<i8")]
)


def pooled(guide: Guide, trials: Sequence[Guide]) -> Guide:
    """With the mean of what these trials showed, under guides that are nearly the same."""
    means = {name: float(np.mean([getattr(one, name) for one in trials])) for name in _AVERAGED}
    error = math.hypot(*(one.growth_error for one in trials)) / len(trials)
    return guide._replace(growth_error=error, **means)  # type: ignore[arg-type]


def read_guides(rows: Any) -> list[Guide]:
    return [Guide.from_row(row)._replace(number=k) for k, row in enumerate(rows)]


def read_branches(trained: Any, choices: Any) -> list[Guide]:
    """The guide of each branch, from the rows of the trained guides and those of the choice."""
    chosen = [row for row in choices if row["role"] != Role.UNUSED]
    guides = [
        Guide.from_row(trained[row["number"]])
        .weakened(float(row["strength"]))
        ._replace(role=int(row["role"]))
        for row in chosen
    ]
    checked = [
        k
        for k, row in enumerate(chosen)
        if "brings_check" in row.dtype.names and row["brings_check"]
    ]
    return guides + [guides[k].weakened()._replace(role=Role.CHECK, checks=k) for k in checked]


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

"""All that the rest of mpiclone may ask of a model. A kind of model is a subclass.

A `Model` is the validated `model` of a config, with its initial state and what is observed of it.
It is a dict of the config's keys, as `study.model["L"]`, and it gives three working forms:

    model.reachable(limit)      every state and move, as a `Chain`, if they are few
    model.compile(tabulate)     the `Dynamics` that the engines run
    model.space()               a `Space`, which lists the moves of any state
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpiclone.errors import InputError
from mpiclone.models.coordinates import Coordinates, Symmetry
from mpiclone.models.differences import changed, compare
from mpiclone.models.dynamics import Dynamics, Untabulated
from mpiclone.models.guidance import Family
from mpiclone.models.space import Space
from mpiclone.models.states import Chain, Floats, Integers, States
from mpiclone.models.table.dynamics import TableDynamics
from mpiclone.reading.entry import Entry

# Past this many states a table leaves the CPU's cache, and is no faster than the rules.
TABLE_STATES = 2**13
MAX_TABLE_STATES = 2**20  # on request. At 20 moves a state, such a table takes 2 GB.

NAME_THE_CHANNELS = (
    "If they are separate routes, such as two reservoirs, give each and its reverse a name of "
    "their own, as in `channel: hot`"
)


class Unclear(InputError):
    """A move has no one value of the observable. The message names the move."""


Image = tuple[Integers, int, float]  # as `Coordinates.profile_image` gives it


class Formula(NamedTuple):
    """A number that follows from the averages of other measures."""

    arguments: tuple[str, ...]
    function: Callable[..., tuple[float, Floats]]  # its value, or NaN, and its gradient


class Measure(NamedTuple):
    """A quantity whose average in the biased ensemble can be measured."""

    name: str
    counts_jumps: bool = False  # if not, it is a function of the state
    shape: tuple[int, ...] = ()  # (−1,) takes what the other measures leave of a row
    limits: tuple[float, float] = (-math.inf, math.inf)  # no average lies outside them
    brings: tuple["Measure", ...] = ()  # that are measured along with it
    formula: Formula | None = None  # with one, it has no place in a row
    # For an array that is no profile:
    first: int = 1  # from which its entries are counted
    edges: tuple[int, ...] = ()  # if they are bins: bin k starts at `edges[k]`
    spare: int = 0  # numbers behind its own in a row, which only its images need
    image: Callable[[Symmetry], Image | None] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @classmethod
    def of_jumps(cls, name: str) -> "Measure":
        return cls(name, True, limits=(0.0 if name == "activity" else -math.inf, math.inf))


class Extremes(NamedTuple):
    """Reachable states in which a phase may live. They know nothing of s."""

    states: States
    endless: NDArray[np.bool_]  # it lies far out on a way that showed no end

    @classmethod
    def of(cls, states: States) -> "Extremes":
        return cls(states, np.zeros(len(states), bool))


class Patch(NamedTuple):
    """A part of a state that may move while a frame around it stands still, as a small model.

    The whole state holds `copies` such parts, and no rate depends on two of them. On the states
    that they reach, the tilted generator is then a sum of independent terms, so each part adds to
    the top eigenvalue what it adds in the small model.
    """

    space: Space  # its initial state is the part as it stands
    frozen: Integers  # the frame
    copies: int
    side: int  # of the part
    dimension: int
    volume: float  # for how many parts of side 1 the whole state has space, with no frames


class Model(dict[str, Any], ABC):
    names: ClassVar[tuple[str, ...]]  # that a config may give for this kind
    runs_code: ClassVar[bool] = False  # if so, a stored model must never be put to work
    unbounded: ClassVar[bool] = False  # whether it may have infinitely many states

    def __init__(
        self,
        keys: Mapping[str, Any],
        initial: Any,
        observable: str = "activity",
        measure: tuple[str, ...] = (),
    ) -> None:
        super().__init__(keys)
        self.initial, self.observable, self.measure = initial, observable, measure
        self.remembered: dict[str, Any] = {}  # what other rooms have worked out about it
        self._tables: dict[bool | None, Chain | None] = {}

    # What a config may say.

    @staticmethod
    def takes(entry: Entry) -> bool:
        """Where kinds share a name, the last that takes the config's `model` reads it."""
        return True

    @staticmethod
    @abstractmethod
    def read(
        name: str, entry: Entry, initial: Entry | None, folder: Path | None
    ) -> tuple[dict[str, Any], Any]:
        """The keys and the initial state, with their defaults, as they are stored.

        `folder` is the config's. It is None for a stored model, which needs no other file.
        """

    @property
    @abstractmethod
    def observables(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def measurable(self) -> tuple[Measure, ...]: ...

    @property
    @abstractmethod
    def gives_a_or_b(self) -> bool:
        """Whether there is something that only `observable: custom` uses."""

    def objection(self, name: str) -> str | None:
        """Why one of `observables` or `measurable` is not defined for this very model."""
        return None

    @abstractmethod
    def can_move(self) -> bool:
        """False if the initial state is known to have no move."""

    @abstractmethod
    def overflow(self, s_values: Sequence[float]) -> str | None:
        """See `tilt.overflow`."""

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Those that a row holds. The ones that count jumps come first."""
        stored = (measure for measure in self.reported if not measure.formula)
        return tuple(sorted(stored, key=lambda measure: not measure.counts_jumps))

    @property
    def reported(self) -> tuple[Measure, ...]:
        """Those that `measure` names, and all that they bring."""
        offered = {measure.name: measure for measure in self.measurable} if self.measure else {}
        named = map(offered.__getitem__, self.measure)
        return tuple(one for measure in named for one in (measure, *measure.brings))

    @property
    def formulas(self) -> dict[Measure, Formula]:
        return {measure: measure.formula for measure in self.reported if measure.formula}

    def measured_width(self) -> int:
        """How many numbers the measures make."""
        counted = sum(measure.counts_jumps for measure in self.measures)
        return counted + (self.space().observed if len(self.measures) > counted else 0)

    def columns(self, width: int) -> dict[Measure, NDArray[np.int64]]:
        """Where each measure lies in a row of `width` numbers, as indices of its own shape."""
        measures = self.measures
        sizes = [max(measure.size, 0) + measure.spare for measure in measures]
        sizes = [size or width - sum(sizes) for size in sizes]
        parts = np.split(np.arange(width), np.cumsum(sizes, dtype=int))
        return {
            measure: part[: part.size - measure.spare].reshape(measure.shape)
            for measure, part in zip(measures, parts, strict=False)
        }

    def named(self, row: Floats, errors: Floats | None = None) -> dict[str, tuple[Any, Any]]:
        """The value and the error of each measure, from a row of averages that were solved."""
        errors = np.zeros(row.size) if errors is None else errors
        columns = self.columns(row.size).items()
        found: dict[str, Any] = {measure.name: (row[k], errors[k]) for measure, k in columns}
        for measure, (arguments, function) in self.formulas.items():
            values, their_errors = np.transpose([found[name] for name in arguments])
            value, gradient = function(*values)
            if math.isfinite(value):
                found[measure.name] = np.float64(value), np.abs(gradient) @ their_errors
        return found

    # Storing, showing and comparing.

    def attachments(self) -> dict[str, NDArray[Any]]:
        """The keys that hold arrays."""
        return {key: value for key, value in self.items() if isinstance(value, np.ndarray)}

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The values that tell this model from others of its name."""
        return {key: self[key] for key in self if key != "parameters"} | self.get("parameters", {})

    @property
    def title(self) -> str:
        """Its name in a heading."""
        return str(self["name"])

    @property
    def sides(self) -> tuple[int, ...]:
        """Of the grid that the integers of a state fill, if any. The last axis runs fastest."""
        return ()

    @cached_property
    def state_names(self) -> Sequence[str]:
        """If a state is one integer that stands for a name."""
        return ()

    @property
    def count_names(self) -> Sequence[str]:
        """If each integer of a state has a name, as the count of a species does."""
        return ()

    def differences(self, old: "Model") -> list[str]:
        """What would change the rows of a file that holds `old`, in words."""
        if self["name"] != old["name"]:
            return [changed("model.name", self["name"], old["name"])]
        found = self._changed_keys(old)
        if self._start != old._start and (self.initial != old.initial or not found):
            found.append(changed("initial", self.initial, old.initial))
        return found

    def _changed_keys(self, old: "Model") -> list[str]:
        # A changed parameter explains the rates that follow from it.
        ours, theirs = self.get("parameters", {}), old.get("parameters", {})
        return list(compare("model.parameters", ours, theirs)) or list(compare("model", self, old))

    @property
    def _start(self) -> object:
        """The initial state, the same however it was written."""
        return self.initial

    # What the search for phases needs. `describe` and `mean_range` must run no stored code.

    @abstractmethod
    def extreme_states(self, starts: States) -> Extremes:
        """Extreme states, such as the quietest, that legal moves reach from these."""

    @abstractmethod
    def coordinates(self) -> Coordinates:
        """What a summary of its state is made of, and which maps may be symmetries."""

    @abstractmethod
    def probes(self) -> States:
        """Valid states in which, between them, every kind of move can happen."""

    @property
    def period(self) -> int:
        """Rolling any state by so many places changes no rate. 0 if there is no such symmetry."""
        return 0

    def patches(self, state: States) -> Sequence[Patch]:
        """Ever larger parts of a reachable state, whose copies in it are independent."""
        return ()

    @abstractmethod
    def describe(self, state: States) -> str:
        """In words for a message, such as `the empty lattice`."""

    @property
    def mean_range(self) -> tuple[float, float]:
        """No mean of O / t lies outside it."""
        return 0.0 if self.observable == "activity" else -math.inf, math.inf

    # The working forms.

    @abstractmethod
    def reachable(self, limit: int) -> Chain | None:
        """The states that can be reached from the initial one, or None if there are more."""

    @abstractmethod
    def space(self) -> Space: ...

    @abstractmethod
    def untabulated(self) -> Untabulated | None:
        """None for a kind that always runs from a table."""

    @cached_property
    def guide_families(self) -> Sequence[Family]:
        """The kinds of guide to try where there is no table, the plainest first."""
        return ()

    def miniature(self) -> "Model | None":
        """A large model at a size where its first family is quicker to learn, with the same θ."""
        return None

    def try_out(self, s_values: Sequence[float]) -> None:
        """Raise InputError for a fault that shows only when the model is put to work."""

    def state_limit(self, limit: int) -> int:
        """How many states `reachable(limit)` really allows: large ones count for more."""
        return limit

    def table(self, tabulate: bool | None) -> Chain | None:
        """The chain that the engines run, if they run one. None leaves that to its size."""
        if tabulate is False:
            return None
        if tabulate not in self._tables:
            self._tables[tabulate] = self.reachable(MAX_TABLE_STATES if tabulate else TABLE_STATES)
        chain = self._tables[tabulate]
        if chain is None and tabulate:
            raise InputError("the model has too many states for a table: set `tabulate: auto`")
        return chain

    def compile(self, tabulate: bool | None, readable: bool = False) -> Dynamics:
        """`readable` keeps what `read_state` needs, which in a table takes memory."""
        chain = self.table(tabulate)
        if chain is not None:
            return TableDynamics(chain if readable else replace(chain, states=None))
        dynamics = self.untabulated()
        assert dynamics is not None
        return dynamics

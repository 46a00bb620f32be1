"""The guides that a kind of model offers.

For any positive h, a clone may jump at the rates W̃ = W_s h(C′) / h(C) and gain weight at the rate
E(C) = Σ W̃ − r(C) − s b(C). The population then grows at ψ, whatever h is. A `Family` is all the h
of the form ln h = θ · φ(C), for one set of features φ.
"""

from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

from mpiclone.models.dynamics import TOGETHER, Dynamics
from mpiclone.models.states import Floats, States


class Response(NamedTuple):
    """How a guide acts on some states, one row for each."""

    rates: Floats  # W̃ of every move, or 0 if the state lacks it. Its sign is the family's own.
    growth: Floats  # E


class Guided(Dynamics, Protocol):
    """The dynamics under one guide. Its escape rate is Σ W̃, and its growth rate E."""

    def starting(self, states: States, way: int = TOGETHER) -> Self:
        """Each clone starts in one of these states, in one of the ways that `dynamics` names."""

    def states(self, clones: Any) -> States:
        """Where a population is."""

    def respond(self, s: float, states: States) -> Response: ...


class Family(Protocol):
    """Features are scaled so that a θ of order 1 is what to expect where nothing is known."""

    name: str  # of its features, for users
    size: int  # how many there are
    jump_seconds: float  # a nominal cost, which decisions may use where a clock would not repeat

    def features(self, states: States) -> Floats:
        """φ, states × features."""

    def gradient(self, states: States, rates: Floats) -> Floats:
        """∂E/∂θ = Σ W̃ (φ(C′) − φ(C)), states × features, from the rates of a `Response`."""

    def guided(self, theta: Floats) -> Guided: ...


@runtime_checkable
class Curved(Protocol):
    """What a family has besides, if its ln h is not linear in θ."""

    move_seconds: float  # what each possible move adds to the nominal cost of a jump

    def near(self, theta: Floats) -> Family:
        """The same family, with the features φ = ∂ ln h/∂θ at this θ."""

    def log_h(self, theta: Floats, states: States) -> Floats: ...

    def suits(self, states: States) -> bool:
        """Whether it is worth a try on the phase of these states."""

    def beginning(self, state: States) -> Floats:
        """A θ from which to fit the phase of this state. At 0 all directions would be alike."""


@runtime_checkable
class Nested(Protocol):
    """What a family has besides, if it only adds to another's features, and so many that it takes
    a trained guide and a long training to gain from them."""

    narrower: int  # the place of that family

    def holding(self, theta: Floats) -> Floats:
        """The θ that gives the same guide as this one does there."""


@runtime_checkable
class Untied(Protocol):
    """What a family has besides, if its features tell apart integers that may be alike."""

    def tied(self) -> Family:
        """The same family, whose fits give guides that a shift of the integers leaves unchanged.

        Any other could pin a condensate to one site of a ring. It would be nearly noiseless, and
        miss all that the condensate gains by moving on.
        """


def near(family: Family, theta: Floats) -> Family:
    return family.near(theta) if isinstance(family, Curved) else family


def log_h(family: Family, theta: Floats, states: States) -> Floats:
    if isinstance(family, Curved):
        return family.log_h(theta, states)
    return family.features(states) @ theta

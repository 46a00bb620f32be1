"""Faults of a whole definition that show without running it."""

import math
from collections.abc import Sequence

import numpy as np

from mpiclone.models.definitions import Chain, Definition, Lattice, Program, Rule

# Far enough below the largest float that sums over sites, clones and time stay finite.
LARGEST = 1e250
LOG_LARGEST = math.log(LARGEST)


def can_move(definition: Definition) -> bool:
    """Whether the initial state has a move. For a program, `program.check` finds out."""
    if isinstance(definition, Chain):
        return bool(definition.first[definition.initial + 1] > definition.first[definition.initial])
    if isinstance(definition, Lattice):
        return any(_applies(rule, definition) for rule in definition.rules)
    return True


def _applies(rule: Rule, lattice: Lattice) -> bool:
    state = lattice.initial
    if rule.at:
        return state.startswith(rule.before) if rule.at == "left" else state.endswith(rule.before)
    return rule.before in (state + state[: len(rule.before) - 1] if lattice.periodic else state)


def overflowing_tilt(
    definition: Definition, s_values: Sequence[float], names: Sequence[str] = ()
) -> str | None:
    """Why rate × exp(−s a) or s b leaves the range of floats for one of these s, if it does.

    `names` are those of a chain's states.
    """
    if isinstance(definition, Program):
        rate, b = np.ones(1), np.zeros(1)
        a = np.full(1, float(definition.observable == "activity"))
    elif isinstance(definition, Chain):
        rate, a, b = definition.rate, definition.a, definition.b
    else:
        rate, a = np.array([(rule.rate, rule.a) for rule in definition.rules]).T
        b = np.array([0.0, *(value for _, value in definition.b)])
    for s in (min(s_values), max(s_values)):
        with np.errstate(over="ignore"):
            # Each factor must be finite too, however small the other is.
            size = np.maximum(np.log(rate), 0) + np.maximum(-s * a, 0)
        worst = int(size.argmax())
        if size[worst] > LOG_LARGEST:
            return (
                f"= {s:g} overflows the tilted rate, rate × exp(−s a), of "
                f"{_move(definition, worst, names)} (rate {rate[worst]:g}, a = {a[worst]:g}). "
                "Bring s closer to 0, or rescale"
            )
        if max(abs(s), 1) * (largest := float(np.abs(b).max())) > LARGEST:
            return f"= {s:g} overflows s × b, where |b| is {largest:g}. Rescale b"
    return None


def _move(definition: Definition, index: int, names: Sequence[str]) -> str:
    if isinstance(definition, Lattice):
        return f"the rule {definition.rules[index].before} -> {definition.rules[index].after}"
    if isinstance(definition, Program):
        return "every move"
    source = int(np.searchsorted(definition.first, index, side="right")) - 1
    ends = [names[i] if names else i for i in (source, int(definition.target[index]))]
    return f"the move {ends[0]} -> {ends[1]}"

"""The built-in models, written as lattice rules: `PRESETS["east"].rules(model)`.

A rule's `a` is the current it carries. Rules wider than the lattice are dropped, so a ring of one
site needs its own where being its own neighbour matters. On a ring of two, a rule of width two
matches across both bonds, which counts the one neighbour twice, as n₋ + n₊ does.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mpiclone.models.lattice.definition import Rule

Parameters = Mapping[str, Any]


def two_state(m: Parameters) -> list[Rule]:
    return [Rule("0", "1", m["c"]), Rule("1", "0", 1 - m["c"])]


def contact(m: Parameters) -> list[Rule]:
    spread = [Rule("10", "11", m["lambda"]), Rule("01", "11", m["lambda"])]
    return [Rule("1", "0", 1.0), Rule("0", "1", m["h"]), *spread]


def east(m: Parameters) -> list[Rule]:
    if m["L"] == 1:
        return [Rule("1", "0", 1 - m["c"])]
    return [Rule("10", "11", m["c"]), Rule("11", "10", 1 - m["c"])]


def fa(m: Parameters) -> list[Rule]:
    return [*east(m), *(Rule(r.before[::-1], r.after[::-1], r.rate) for r in east(m))]


def exclusion(m: Parameters) -> list[Rule]:
    hops = [Rule("10", "01", m["p"], a=1.0), Rule("01", "10", m["q"], a=-1.0)]
    if m["boundary"] == "periodic":
        return hops
    return [
        *hops,
        Rule("0", "1", m["alpha"], a=1.0, at="left"),
        Rule("1", "0", m["gamma"], a=-1.0, at="left"),
        Rule("1", "0", m["beta"], a=1.0, at="right"),
        Rule("0", "1", m["delta"], a=-1.0, at="right"),
    ]


class Preset(NamedTuple):
    rules: Callable[[Parameters], list[Rule]]
    parameters: tuple[str, ...]
    initial: str


PRESETS = {
    "two_state": Preset(two_state, ("c",), "empty"),
    "contact": Preset(contact, ("L", "lambda", "h"), "full"),
    "east": Preset(east, ("L", "c"), "full"),
    "fa": Preset(fa, ("L", "c"), "full"),
    "exclusion": Preset(exclusion, ("L", "p", "q"), "empty"),  # and more, by its boundary
}


def repeat(initial: str, sites: int) -> str:
    """One digit a site, from `full`, `empty` or a pattern."""
    pattern = {"full": "1", "empty": "0"}.get(initial, initial)
    return (pattern * (sites // len(pattern) + 1))[:sites]

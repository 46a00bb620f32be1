"""The built-in models, written as lattice rules: `PRESETS["east"].rules(model, geometry)`.

Rules wider than their axis are dropped, so a periodic side of 1 needs its own where being its own
neighbour matters. On a periodic side of 2, a rule of width two matches across both bonds, which
counts the one neighbour twice, as n₋ + n₊ does.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mpiclone.models.lattice.definition import Rule
from mpiclone.models.lattice.geometry import Geometry
from mpiclone.models.lattice.rules import possible_n

Parameters = Mapping[str, Any]
Rules = Callable[[Parameters, Geometry], list[Rule]]


def two_state(m: Parameters, geometry: Geometry) -> list[Rule]:
    return [Rule("0", "1", m["c"]), Rule("1", "0", 1 - m["c"])]


def contact(m: Parameters, geometry: Geometry) -> list[Rule]:
    spread = [Rule(pair, "11", m["lambda"], axis=k) for k in geometry.axes for pair in ("10", "01")]
    return [Rule("1", "0", 1.0), Rule("0", "1", m["h"]), *spread]


def contact_by_n(m: Parameters, geometry: Geometry) -> list[Rule]:
    """The same process, with one rule for all the ways to fill a site, and one that undoes it."""
    empty, fill = Rule("1", "0", 1.0), Rule("0", "1", m["h"])
    return [
        *(replace(empty, n=n) for n in possible_n(empty, geometry)),
        *(replace(fill, n=n, rate=m["h"] + n * m["lambda"]) for n in possible_n(fill, geometry)),
    ]


def east(m: Parameters, geometry: Geometry) -> list[Rule]:
    rules = []
    for axis in geometry.axes:
        if geometry.sides[axis] == 1 and geometry.periodic[axis]:
            rules.append(Rule("1", "0", 1 - m["c"]))
        rules += [Rule("10", "11", m["c"], axis=axis), Rule("11", "10", 1 - m["c"], axis=axis)]
    return rules


def fa(m: Parameters, geometry: Geometry) -> list[Rule]:
    rules = east(m, geometry)
    return [*rules, *(replace(r, before=r.before[::-1], after=r.after[::-1]) for r in rules)]


def exclusion(m: Parameters, geometry: Geometry) -> list[Rule]:
    rules = []
    for axis in geometry.axes:
        p, q = (m[key][axis] if isinstance(m[key], list) else m[key] for key in "pq")
        rules += [Rule("10", "01", p, axis=axis), Rule("01", "10", q, axis=axis)]
    if geometry.periodic[0]:
        return rules
    return [
        *rules,
        Rule("0", "1", m["alpha"], at="left"),
        Rule("1", "0", m["gamma"], at="left"),
        Rule("1", "0", m["beta"], at="right"),
        Rule("0", "1", m["delta"], at="right"),
    ]


class Preset(NamedTuple):
    rules: Rules
    parameters: tuple[str, ...]
    initial: str
    paired_rules: Rules | None = None  # for the entropy, if `rules` do not undo each other
    holds_corner: bool = False  # if all axes are open, the first site stays 1


PRESETS = {
    "two_state": Preset(two_state, ("c",), "empty"),
    "contact": Preset(contact, ("L", "lambda", "h"), "full", paired_rules=contact_by_n),
    "east": Preset(east, ("L", "c"), "full", holds_corner=True),
    "fa": Preset(fa, ("L", "c"), "full"),
    "exclusion": Preset(exclusion, ("L", "p", "q"), "empty"),  # and more, by its boundary
}


def repeat(initial: str, sites: int) -> str:
    """One digit a site, from `full`, `empty` or a pattern."""
    pattern = {"full": "1", "empty": "0"}.get(initial, initial)
    return (pattern * (sites // len(pattern) + 1))[:sites]

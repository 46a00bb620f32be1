"""From a study's model and observable to a definition, whose a and b are that observable's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mpiclone.models.definitions import Chain, Definition, Lattice, Program, Rule
from mpiclone.models.lattice.presets import PRESETS, repeat
from mpiclone.study.study import Study


def definition_of(study: Study) -> Definition:
    model, initial, observable = study.model, cast(Any, study.initial), cast(Any, study.observable)
    if model["name"] == "python":
        return Program(model["file"], model["source"], model["parameters"], observable, initial)
    if model["name"] != "chain":
        return _lattice(model, initial, observable)
    if "transitions" in model:
        chain = _named_chain(model, initial)
    else:
        chain = Chain(**study.attachments(), initial=initial)
    if observable == "activity":
        return replace(chain, a=np.ones_like(chain.a), b=np.zeros_like(chain.b))
    return chain


def _lattice(model: Mapping[str, Any], initial: str, observable: str) -> Lattice:
    sites = model.get("L", 1)
    if model["name"] == "lattice":
        rules = [Rule(*_sides(r), r["rate"], r["a"], r.get("at")) for r in model["rules"]]
    else:
        rules = PRESETS[model["name"]].rules(model)
    rules = [rule for rule in rules if rule.rate > 0 and len(rule.before) <= sites]
    state = repeat(initial, sites)
    b = tuple(model["b"].items()) if observable == "custom" else ()
    if observable == "activity":
        rules = [replace(rule, a=1.0) for rule in rules]
    elif observable == "occupation":
        rules = [replace(rule, a=0.0) for rule in rules]
        species = set(state).union(*(rule.after for rule in rules)) - {"0"}
        b = tuple((digit, 1.0) for digit in sorted(species))
    return Lattice(state, model.get("boundary") != "open", tuple(rules), b)


def _sides(move: Mapping[str, Any]) -> tuple[str, str]:
    before, _, after = move["move"].partition(" -> ")
    return before, after


def state_names(model: Mapping[str, Any]) -> list[str]:
    """The names of a chain's states, in order. Other models have none."""
    moves = model.get("transitions", ())
    return list(dict.fromkeys(name for move in moves for name in _sides(move)))


def _named_chain(model: Mapping[str, Any], initial: str) -> Chain:
    index = {name: i for i, name in enumerate(state_names(model))}
    moves = [move for move in model["transitions"] if move["rate"] > 0]
    moves.sort(key=lambda move: index[_sides(move)[0]])
    return Chain(
        first=np.searchsorted([index[_sides(move)[0]] for move in moves], range(len(index) + 1)),
        target=np.array([index[_sides(move)[1]] for move in moves], np.int32),
        rate=np.array([move["rate"] for move in moves], float),
        a=np.array([move["a"] for move in moves], float),
        b=np.array([model["b"].get(name, 0.0) for name in index]),
        initial=index[initial],
    )

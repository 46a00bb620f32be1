"""The top-level keys of a config, and the three ways to a `Study`."""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpiclone.errors import InputError
from mpiclone.models import define
from mpiclone.models.chain.reading import read_chain
from mpiclone.models.faults import can_move, overflowing_tilt
from mpiclone.models.lattice.presets import PRESETS
from mpiclone.models.lattice.reading import read_lattice, read_preset
from mpiclone.models.observables import state_names
from mpiclone.models.python.reading import read_python
from mpiclone.reading import limits
from mpiclone.reading.entry import Entry
from mpiclone.reading.text import read_text
from mpiclone.study.grids import read_clones, read_s
from mpiclone.study.study import Study

_REQUIRED = ("model", "s", "clones", "time", "realizations")
_OPTIONAL = ("observable", "initial", "samples", "seed", "method", "interval", "tabulate", "output")
_OBSERVABLES = {
    **dict.fromkeys(PRESETS, ("activity", "occupation")),
    "exclusion": ("activity", "occupation", "current"),
    "lattice": ("activity", "occupation", "custom"),
    "chain": ("activity", "custom"),
    "python": ("activity", "occupation", "custom"),
}
# `exact` uses none of these, so its configs may leave them out.
_UNUSED_BY_EXACT = {"clones": 2, "time": 1, "realizations": 1}


def load_study(
    path: str | os.PathLike[str], overrides: Iterable[str] | None = (), *, simulate: bool = True
) -> Study:
    """Read a YAML config. With `simulate=False` only `model` and `s` are required."""
    from mpiclone.reading.document import override, parse

    path = Path(path)
    root = parse(read_text(path), str(path))
    for setting in overrides or ():
        root = override(root, setting)
    study = _build(root, path.parent, simulate)
    return study if study.output else replace(study, output=Path(f"{path.stem}.h5"))


def make_study(config: Mapping[str, Any], *, simulate: bool = True) -> Study:
    """The same keys as Python values. A Python model's file is relative to the working folder."""
    return _build(Entry(config), Path(), simulate)


def restore_study(text: str, attachments: Mapping[str, Any]) -> Study:
    try:
        config = json.loads(text)
        config["model"] = {**config["model"], **attachments}
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("the stored config is damaged") from None
    return _build(Entry(config, where="the stored config"), None, simulate=True)


def _build(root: Entry, folder: Path | None, simulate: bool) -> Study:
    """`folder` holds a Python model's file. It is None for a stored study, which holds its own."""
    defaults = {} if simulate else {k: Entry(v, k) for k, v in _UNUSED_BY_EXACT.items()}
    required = [key for key in _REQUIRED if key not in defaults]
    fields = defaults | root.fields(required, [*defaults, *_OPTIONAL])
    model, initial = _read_model(fields["model"], root.find("initial"), folder)
    study = Study(
        model=model,
        observable=_read_observable(fields, model),
        initial=initial,
        s=read_s(fields["s"]),
        clones=read_clones(fields["clones"]),
        time=fields["time"].number(above=0, least=1 / limits.TIME, most=limits.TIME),
        realizations=fields["realizations"].integer(1, limits.REALIZATIONS),
        **_read_options(fields),
    )
    if study.interval is not None:
        if study.method != "interval":
            fields["interval"].fail("needs `method: interval`")
        if study.time / study.interval > limits.INTERVALS:
            fields["interval"].fail(f"must be at least time / {limits.INTERVALS:g}")
    definition = define(study)
    if not can_move(definition):
        culprit = fields.get("initial") or replace(fields["model"], name="the default `initial`")
        culprit.fail("is a state that cannot move: no move out of it has a positive rate")
    if problem := overflowing_tilt(definition, study.s, state_names(model)):
        fields["s"].fail(problem)
    return study


def _read_model(
    entry: Entry, initial: Entry | None, folder: Path | None
) -> tuple[dict[str, Any], Any]:
    if not entry.is_mapping:
        entry.fail("must be a mapping, such as {name: contact, L: 6, lambda: 1.75, h: 0.1}")
    name = entry.find("name") or entry.fail(f"needs `name`, one of: {', '.join(_OBSERVABLES)}")
    kind = name.choice(_OBSERVABLES)
    if kind == "chain":  # whose states may have any name, even null
        return read_chain(entry, initial, stored=folder is None)
    initial = None if initial is None or initial.is_null else initial
    if kind == "python":
        return read_python(entry, initial, folder)
    return read_lattice(entry, initial) if kind == "lattice" else read_preset(kind, entry, initial)


def _read_observable(fields: dict[str, Entry], model: dict[str, Any]) -> str:
    if entry := fields.get("observable"):
        observable = entry.choice(["activity", "occupation", "current", "custom"])
        if observable not in (offered := _OBSERVABLES[model["name"]]):
            entry.fail(f"cannot be {observable} for {model['name']}: choose {' or '.join(offered)}")
        return observable
    if _gives_a_or_b(model):
        logging.getLogger("mpiclone").warning(
            fields["model"].describe(
                "gives a or b, but the default observable, activity, ignores them. "
                "Set `observable: custom` to use them."
            )
        )
    return "activity"


def _gives_a_or_b(model: dict[str, Any]) -> bool:
    if "source" in model:
        return "\ndef a(" in model["source"] or "\ndef b(" in model["source"]
    if "target" in model:
        return bool(model["a"].any() or model["b"].any())
    moves = model.get("rules") or model.get("transitions") or []
    return bool(model.get("b")) or any(move["a"] for move in moves)


def _read_options(fields: dict[str, Entry]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if entry := fields.get("samples"):
        options["samples"] = entry.integer(1, limits.SAMPLES)
    if entry := fields.get("seed"):
        options["seed"] = entry.integer(0, limits.SEED)
    if entry := fields.get("method"):
        options["method"] = entry.choice(["event", "interval"])
    if (entry := fields.get("interval")) and not entry.is_word("auto"):
        options["interval"] = entry.number(above=0)
    if (entry := fields.get("tabulate")) and not entry.is_word("auto"):
        options["tabulate"] = entry.boolean()
    if entry := fields.get("output"):
        options["output"] = Path(os.path.expanduser(entry.text()))  # noqa: PTH111 (never raises)
    return options

"""The top-level keys of a config, and the three ways to a `Study`."""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpiclone.errors import InputError
from mpiclone.models.protocol import Model
from mpiclone.models.registry import NAMES, kind_of
from mpiclone.reading import limits
from mpiclone.reading.entry import Entry, suggest
from mpiclone.reading.forms import refuse_missing_brackets
from mpiclone.reading.text import read_text
from mpiclone.study.grids import read_clones, read_s, read_span
from mpiclone.study.scan import Scan
from mpiclone.study.study import Study
from mpiclone.study.target import DEFAULT_BUDGET, read_budget, read_error

_REQUIRED = ("model", "s")
_GRID = ("clones", "time", "realizations")  # `error` chooses them, and `exact` uses none
_OPTIONAL = (
    "observable",
    "initial",
    "samples",
    "seed",
    "method",
    "interval",
    "tabulate",
    "output",
    "measure",
    "scan",
    "error",
    "budget",
)
_OBSERVABLES = ("activity", "occupation", "current", "entropy", "custom")
_UNUSED_BY_EXACT = {"clones": 2, "time": 1, "realizations": 1}


def load_study(
    path: str | os.PathLike[str], overrides: Iterable[str] | None = (), *, simulate: bool = True
) -> Study:
    """Read a YAML config. With `simulate=False` only `model` and `s` are required."""
    path = Path(path)
    study = _build(_without_scan(_read(path, overrides)), path.parent, simulate)
    return study if study.output else replace(study, output=Path(f"{path.stem}.h5"))


def make_study(config: Mapping[str, Any], *, simulate: bool = True) -> Study:
    """The same keys as Python values. A Python model's file is relative to the working folder."""
    return _build(_without_scan(Entry(config)), Path(), simulate)


def read_scan(config: Path | Mapping[str, Any], overrides: Iterable[str] = ()) -> Scan:
    """One study, or one for each point of the config's scan."""
    if isinstance(config, Path):
        root, folder = _read(config, overrides), config.parent
    else:
        root, folder = Entry(config), Path()
    return Scan(root, lambda one: _build(one, folder, simulate=True))


def _read(path: Path, overrides: Iterable[str] | None) -> Entry:
    from mpiclone.reading.document import override, parse

    root = parse(read_text(path), str(path))
    for setting in overrides or ():
        root = override(root, setting)
    return root


def _without_scan(root: Entry) -> Entry:
    if (scan := root.find("scan")) and not scan.is_null:
        scan.fail(
            "makes several studies, which only `run` takes. Choose one point, as with "
            "--set scan=null model.L=20"
        )
    return root


def restore_study(text: str, attachments: Mapping[str, Any] | None = None) -> Study:
    try:
        config = json.loads(text)
        config["model"] = {**config["model"], **(attachments or {})}
        place: dict[str, Any] = {
            "point": dict(config.pop("point", {})),
            "scan_digest": str(config.pop("scan", "")),
            "as_typed": dict(config.pop("as_typed", {})),
        }
        if "span" in config:
            low, high = map(float, config.pop("span"))
            place["span"] = low, high
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("the stored config is damaged") from None
    return replace(_build(Entry(config, where="the stored config"), None, True), **place)


def _build(root: Entry, folder: Path | None, simulate: bool) -> Study:
    """`folder` holds a Python model's file. It is None for a stored study, which holds its own."""
    aimed = (error := root.find("error")) is not None and not error.is_null
    defaults = {} if simulate or aimed else {k: Entry(v, k) for k, v in _UNUSED_BY_EXACT.items()}
    needed = _GRID if simulate and not aimed else ()
    span = read_span(values) if (values := root.find("s")) else None
    if values and span and needed:
        values.fail("needs `step` or `count`. With `error` the campaign chooses the values itself")
    fields = defaults | root.fields([*_REQUIRED, *needed], [*_GRID, *_OPTIONAL])
    model = _read_model(fields, root.find("initial"), folder)
    study = Study(
        model=model,
        s=read_s(fields["s"]),
        span=span,
        **_read_grid(fields),
        **_read_options(fields, model),
    )
    if study.interval is not None:
        if study.method == "event":
            fields["interval"].fail("needs `method: interval` or `guided`")
        if study.time / study.interval > limits.INTERVALS:
            fields["interval"].fail(f"must be at least time / {limits.INTERVALS:g}")
    if study.measure and study.method == "event" and simulate:
        fields["measure"].fail("needs `method: interval` or `guided`")
    if study.error and study.error.averages and study.method == "event":
        fields["error"].fail("of an average needs `method: interval` or `guided`")
    if span and study.method == "event" and simulate:
        fields["s"].fail("needs `step` or `count` with `method: event`, which measures no mean")
    if not model.can_move():
        culprit = fields.get("initial") or replace(fields["model"], name="the default `initial`")
        culprit.fail("is a state that cannot move: no move out of it has a positive rate")
    if problem := model.overflow(study.s):
        fields["s"].fail(problem)
    return study


def _read_model(fields: dict[str, Entry], initial: Entry | None, folder: Path | None) -> Model:
    entry = fields["model"]
    if not entry.is_mapping:
        entry.fail("must be a mapping, such as {name: contact, L: 6, lambda: 1.75, h: 0.1}")
    named = entry.find("name") or entry.fail(f"needs `name`, one of: {', '.join(NAMES)}")
    name = named.choice(NAMES)
    kind = kind_of(name, entry)
    keys, start = kind.read(name, entry, initial, folder)
    plain = kind(keys, start)
    return kind(keys, start, _read_observable(fields, plain), _read_measure(fields, plain))


def _read_observable(fields: dict[str, Entry], model: Model) -> str:
    if entry := fields.get("observable"):
        observable = entry.choice(_OBSERVABLES)
        if observable not in (offered := model.observables):
            entry.fail(f"cannot be {observable} for {model['name']}: choose {' or '.join(offered)}")
        if objection := model.objection(observable):
            entry.fail(f"cannot be {observable}: {objection}")
        if observable == "custom" and not model.gives_a_or_b:
            logging.getLogger("mpiclone").warning(
                entry.describe("is custom, but the model gives no a or b, so it is always 0.")
            )
        return observable
    if model.gives_a_or_b:
        logging.getLogger("mpiclone").warning(
            fields["model"].describe(
                "gives a or b, but the default observable, activity, ignores them. "
                "Set `observable: custom` to use them."
            )
        )
    return "activity"


def _read_measure(fields: dict[str, Entry], model: Model) -> tuple[str, ...]:
    if not (entry := fields.get("measure")):
        return ()
    offered, names = [measure.name for measure in model.measurable], set()
    entry = entry.in_any_order()
    for item in entry.items() if entry.is_list else [entry]:
        refuse_missing_brackets(item)
        name = item.text() if item.text() in offered else item.text().lower()
        if name not in offered:
            item.fail(f"cannot be {item.shown} for this model. {suggest(name, offered)}")
        if objection := model.objection(name):
            item.fail(f"cannot be {name}: {objection}")
        names.add(name)
    return tuple(name for name in offered if name in names)


def _read_grid(fields: dict[str, Entry]) -> dict[str, Any]:
    grid: dict[str, Any] = {"clones": (), "time": 0.0, "realizations": 0}
    if entry := fields.get("clones"):
        grid["clones"] = read_clones(entry)
    if entry := fields.get("time"):
        grid["time"] = entry.number(above=0, least=1 / limits.TIME, most=limits.TIME)
    if entry := fields.get("realizations"):
        grid["realizations"] = entry.integer(1, limits.REALIZATIONS)
    return grid


def _read_options(fields: dict[str, Entry], model: Model) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if entry := fields.get("error"):
        names = ([measure.name for measure in some] for some in (model.reported, model.measurable))
        options |= {
            "error": read_error(entry, *names),
            "budget": DEFAULT_BUDGET,
            "method": "guided",
        }
    if entry := fields.get("budget"):
        if "error" not in fields:
            entry.fail("needs `error`, such as `error: 0.1%`. To limit a job, use --max-time")
        options["budget"] = read_budget(entry)
    if entry := fields.get("samples"):
        options["samples"] = entry.integer(1, limits.SAMPLES)
    if entry := fields.get("seed"):
        options["seed"] = entry.integer(0, limits.SEED)
    if entry := fields.get("method"):
        options["method"] = entry.choice(["event", "interval", "guided"])
    if (entry := fields.get("interval")) and not entry.is_word("auto"):
        options["interval"] = entry.number(above=0)
    if (entry := fields.get("tabulate")) and not entry.is_word("auto"):
        options["tabulate"] = entry.boolean()
    if entry := fields.get("output"):
        options["output"] = Path(os.path.expanduser(entry.text()))  # noqa: PTH111 (never raises)
    return options

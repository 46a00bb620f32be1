"""Which changes to a study would change rows that are already stored."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from mpiclone.models.lattice.presets import repeat
from mpiclone.study.study import Study

_FIXED = ("observable", "time", "samples", "seed", "method", "interval", "tabulate")


def differences(new: Study, old: Study) -> list[str]:
    found = _model_differences(new, old)
    if _initial(new) != _initial(old) and (new.initial != old.initial or not found):
        found.append(_changed("initial", new.initial, old.initial))
    for key in _FIXED:
        if getattr(new, key) != getattr(old, key):
            found.append(_changed(key, getattr(new, key), getattr(old, key), absent="auto"))
    return found


def _model_differences(new: Study, old: Study) -> list[str]:
    now, then = new.model, old.model
    if now["name"] != then["name"]:
        return [_changed("model.name", now["name"], then["name"])]
    if now["name"] != "python":
        return list(_compare("model", now, then))
    found = list(_compare("model", now["parameters"], then["parameters"]))
    lines = zip_longest(now["source"].rstrip().split("\n"), then["source"].rstrip().split("\n"))
    if edited := next((i for i, (a, b) in enumerate(lines, 1) if a != b), None):
        found.append(f"the source of {now['file']} was edited, first at line {edited}")
    return found


def _initial(study: Study) -> object:
    if isinstance(study.initial, str) and study.model["name"] != "chain":
        return repeat(study.initial, study.model.get("L", 1))
    return study.initial


def _compare(name: str, new: Any, old: Any) -> Iterator[str]:
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        if not np.array_equal(new, old):
            yield f"the array {name} is not the one in the file"
    elif isinstance(new, Mapping) and isinstance(old, Mapping):
        for key in {**old, **new}:
            yield from _compare(f"{name}.{key}", new.get(key), old.get(key))
    elif isinstance(new, list) and isinstance(old, list):
        if len(new) != len(old):
            yield f"{name} has {len(new)} entries, but {len(old)} in the file"
        elif new != old:
            i = next(i for i, (a, b) in enumerate(zip(new, old, strict=True)) if a != b)
            yield from _compare(f"{name}[{i + 1}]", new[i], old[i])
    elif new != old:
        yield _changed(name, new, old)


def _changed(name: str, new: object, old: object, absent: str = "not set") -> str:
    def shown(value: object) -> str:
        text = absent if value is None else str(value)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        return text if len(text) <= 60 else text[:57] + "..."

    return f"{name} is {shown(new)}, but {shown(old)} in the file"

"""How a value of a config differs from the one in a results file, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def compare(name: str, new: Any, old: Any) -> Iterator[str]:
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        if not np.array_equal(new, old):
            yield f"the array {name} is not the one in the file"
    elif isinstance(new, Mapping) and isinstance(old, Mapping):
        for key in {**old, **new}:
            yield from compare(f"{name}.{key}", new.get(key), old.get(key))
    elif isinstance(new, list) and isinstance(old, list):
        if len(new) != len(old):
            yield f"{name} has {len(new)} entries, but {len(old)} in the file"
        elif new != old:
            i = next(i for i, (a, b) in enumerate(zip(new, old, strict=True)) if a != b)
            yield from compare(f"{name}[{i + 1}]", new[i], old[i])
    elif new != old:
        yield changed(name, new, old)


def changed(name: str, new: object, old: object, absent: str = "not set") -> str:
    def shown(value: object) -> str:
        text = absent if value is None else str(value)
        text = text.removesuffix(".0") if isinstance(value, float) else text
        return text if len(text) <= 60 else text[:57] + "..."

    return f"{name} is {shown(new)}, but {shown(old)} in the file"

"""All that an engine knows of a model: five functions on a population of clones.

    reset(clones, i)               put clone i in the initial state
    copy(clones, source, target)   overwrite one clone with another
    escape_rate(clones, i)         r_s(C)
    growth_rate(clones, i)         δr_s(C) = r_s(C) − r(C) − s b(C)
    jump(clones, i, word, random)  C → C′ with probability W_s(C → C′) / r_s(C); needs r_s(C) > 0

A jump is given one random 64-bit word, and draws on `random` if it needs more.
The type of `clones` selects the implementation at compile time, and it is inlined.
"""

import importlib
from typing import Any

from numba.extending import overload

from mpiclone.jit.toolkit import OPTIONS


def _method(name: str) -> Any:
    def method(clones: Any, *arguments: Any) -> Any:
        raise TypeError(f"{name} can be called only from a kernel")

    @overload(method, jit_options={**OPTIONS, "forceinline": True}, strict=False)
    def choose(clones: Any, *arguments: Any) -> Any:
        return getattr(importlib.import_module(f"{clones.instance_class.__module__}_kernel"), name)

    return method


reset = _method("reset")
copy = _method("copy")
escape_rate = _method("escape_rate")
growth_rate = _method("growth_rate")
jump = _method("jump")

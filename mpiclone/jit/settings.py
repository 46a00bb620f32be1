"""Compile by our rules, whatever the user has told numba for their own code."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import config
from numba.core.compiler_lock import global_compiler_lock

_OURS = {
    "DISABLE_JIT": 0,  # kernels cannot run in the interpreter
    "BOUNDSCHECK": None,  # NUMBA_BOUNDSCHECK=0 would let a model's wrong index through
}


@contextmanager
def compiling() -> Iterator[None]:
    """Surrounds all that declares or compiles a numba function. One thread is inside at a time."""
    with global_compiler_lock:
        config.reload_config()  # or numba would do it later, and undo what follows
        theirs = {name: getattr(config, name) for name in _OURS}
        vars(config).update(_OURS)
        try:
            yield
        finally:
            vars(config).update(theirs)

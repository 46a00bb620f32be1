"""Turn an exception in a user's code into one message with its file and line."""

import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpiclone.errors import InputError
from mpiclone.models.python.program import Program

_lock = threading.Lock()
_set_aside: list[Any] = []  # standard output, once for each thread that runs a user's code


@contextmanager
def blamed(program: Program, action: str) -> Iterator[None]:
    # A model's print must not end up in the JSON. `redirect_stdout` would last for good if two
    # threads left it in the order in which they came.
    with _lock:
        _set_aside.append(sys.stdout)
        sys.stdout = sys.stderr
    try:
        yield
    except (Exception, SystemExit) as error:
        raise blame(program, action, error) from None
    finally:
        with _lock:
            sys.stdout = _set_aside.pop()


def blame(program: Program, action: str, error: BaseException) -> InputError:
    frames, files = traceback.extract_tb(error.__traceback__), program.sources
    places = [f"{f.filename}, line {f.lineno}" for f in frames if f.filename in files]
    problem = f"{type(error).__name__}: {error}"
    if isinstance(error, AttributeError) and type(error.obj).__name__ == "Parameters":
        problem = f"the config's `model` has no parameter {error.name!r}"
    elif "read-only" in problem:
        problem += ". Only jump may change the state, and nothing may change a parameter"
    return InputError(f"{places[-1] if places else program.filename}: {action} failed: {problem}")

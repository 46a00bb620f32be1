"""Compile a user's functions into `survey(state, move, rate, a, b)`.

Indices are checked, and only `jump` may write to the state: a slip in a model must end in a
message, not in a wrong number.
"""

import functools
import inspect
import re
import warnings
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from mpiclone.errors import InputError
from mpiclone.jit.compiler import compile_for
from mpiclone.jit.machine import MachineCode
from mpiclone.models.definitions import Program
from mpiclone.models.python.interpreter import load

_STATE = numba.types.Array(numba.int64, 1, "C")
_FROZEN_STATE = _STATE.copy(readonly=True)
_FORBIDDEN = {
    "random": "draws random numbers, but rates and jumps must depend on the state alone",
    "gil": "needs the interpreter (as print and objmode do), which the engines run without",
}

_checked = functools.partial(numba.njit, boundscheck=True)


def compile_survey(program: Program) -> MachineCode:
    loaded = load(program)
    for name, value in list(loaded.namespace.items()):
        if inspect.isfunction(value) and value.__globals__ is loaded.namespace:
            loaded.namespace[name] = _checked(value)  # so that helpers need no decorator

    def typed(function: Any, result: Any, *arguments: Any) -> Any:
        function = function.py_func if is_jitted(function) else function
        signature = (*arguments, numba.typeof(loaded.p))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _checked(result(*signature) if result else signature)(function)
        except Exception as error:  # numba raises many kinds, not all its own
            raise InputError(_describe(program, function, error)) from None

    number, move = numba.float64, numba.int64
    rate = typed(loaded.rate, number, _FROZEN_STATE, move)
    jump = typed(loaded.jump, None, _STATE, move)
    own_a, own_b = (loaded.a, loaded.b) if program.observable == "custom" else (None, None)
    usual_a = float(program.observable == "activity")
    usual_b = _occupation if program.observable == "occupation" else lambda state, p: 0.0
    a = typed(own_a or (lambda state, move, p: usual_a), number, _FROZEN_STATE, move)
    b = typed(own_b or usual_b, number, _FROZEN_STATE)
    p, size, moves = loaded.p, len(loaded.initial), int(loaded.moves)

    @numba.njit
    def survey(cells: Any, chosen: int, rates: Any, increments: Any, static: Any) -> int:
        state = numba.carray(cells, size)
        if chosen >= 0:
            jump(state, chosen, p)
        for move in range(moves):
            rates[move] = rate(state, move, p)
            increments[move] = a(state, move, p) if rates[move] > 0.0 else 0.0
        static[0] = b(state, p)
        return 0

    code = compile_for(survey, (np.zeros(1, np.int64), 0, np.zeros(1), np.zeros(1), np.zeros(1)))
    for word, fault in _FORBIDDEN.items():
        if any(word in symbol for symbol in code.imports):
            raise InputError(f"{program.filename}: the model {fault}")
    if any(version.library.has_dynamic_globals for version in survey.overloads.values()):
        raise InputError(
            f"{program.filename}: the model uses a foreign function, or a global array that is "
            "over 1 MB or not contiguous, which cannot be compiled in"
        )
    return code


def _occupation(state: Any, p: Any) -> int:
    return state.sum()


def _describe(program: Program, function: Any, error: Exception) -> str:
    """Boil numba's report down to its cause and the user's line."""
    report = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    name = re.escape(program.filename.rsplit("/", 1)[-1])
    places = re.findall(rf'{name}(?:", line | \()(\d+)', report)
    line = int(places[0]) if places else function.__code__.co_firstlineno
    causes = [text.strip() for text in report.splitlines() if text.strip()]
    cause = next((text for text in causes if not text.startswith("Failed in")), repr(error))
    if "setitem(readonly array" in report or "Cannot modify readonly" in report:
        cause = "only `jump` may change the state, and nothing may change a parameter"
    source = program.source.splitlines()[line - 1 : line] or [""]
    return (
        f"{program.filename}, line {line}: numba cannot compile `{function.__name__}`: "
        f"{cause.rstrip(':')}\n    {source[0].strip()}"
    )

"""A formula in n and k, as data: its steps in postfix order. It is never run as code.

rate = Postfix.of([0.1, 2.0, "n", "*", "+"])        # 0.1 + 2 n
rate.values({"n": np.arange(3.0), "k": 4.0})
rate.to_store()                                     # "0.1 2.0 n * +"
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpiclone.reading.arithmetic import FormulaError

NAMES = ("n", "k")
# `laws_kernel` numbers them in this order.
OPERATIONS: dict[Any, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min()": np.minimum,
    "max()": np.maximum,
    "exp()": np.exp,
    "ln()": np.log,
    "sqrt()": np.sqrt,
}
_SPELT_OUT: dict[Any, list[float | str]] = {
    "log()": ["ln()"],
    "log2()": ["ln()", math.log(2), "/"],
    "log10()": ["ln()", math.log(10), "/"],
}


@dataclass(frozen=True)
class Postfix:
    steps: tuple[float | str, ...]

    @classmethod
    def of(cls, steps: Iterable[float | str]) -> Self:
        spelt = [part for step in steps for part in _SPELT_OUT.get(step, [step])]
        return cls(tuple(step if isinstance(step, str) else float(step) for step in spelt))

    @classmethod
    def stored(cls, value: float | str) -> Self:
        """The inverse of `to_store`. A kernel trusts its steps, so they are checked here."""
        words = str(value).split()
        depth = np.cumsum([1 - OPERATIONS[w].nin if w in OPERATIONS else 1 for w in words])
        try:
            if words and depth.min() == depth[-1] == 1:
                return cls.of(w if w in OPERATIONS or w in NAMES else float(w) for w in words)
        except ValueError:
            pass
        raise FormulaError("is not a formula in n and k")

    def to_store(self) -> str:
        return " ".join(map(str, self.steps))

    @property
    def names(self) -> list[str]:
        return [name for name in NAMES if name in self.steps]

    @property
    def number(self) -> float | None:
        """Its value, if it has no name."""
        return None if self.names else float(self.values({}))

    @np.errstate(all="ignore")
    def values(self, around: Mapping[Any, Any]) -> Any:
        """`around` has a number or an array for each name."""
        stack: list[Any] = []
        for step in self.steps:
            if operation := OPERATIONS.get(step):
                stack[-operation.nin :] = [operation(*stack[-operation.nin :])]
            else:
                stack.append(around.get(step, step))
        return np.broadcast_arrays(stack[0], *around.values())[0]

    @np.errstate(all="ignore")
    def line(self) -> tuple[float, float] | None:
        """The constant and the slope, if it is a straight line in n."""
        stack: list[tuple[Any, Any]] = []
        for step in self.steps:
            if step == "k":
                return None
            if not (operation := OPERATIONS.get(step)):
                stack.append((0.0, 1.0) if step == "n" else (step, 0.0))
                continue
            constants, slopes = zip(*stack[-operation.nin :], strict=True)
            if not any(slopes):
                slope = 0.0
            elif step in ("+", "-"):
                slope = operation(*slopes)
            elif step in ("*", "/") and not slopes[1]:
                slope = operation(slopes[0], constants[1])
            elif step == "*" and not slopes[0]:
                slope = constants[0] * slopes[1]
            else:
                return None
            stack[-operation.nin :] = [(operation(*constants), slope)]
        return stack[0]

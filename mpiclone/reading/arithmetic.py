"""Formulas such as `1 / (1 + exp(-E / L))`. They are parsed here, and never run as code.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} atom ["^" signed]
    atom    = number | name | [function] "(" sum ")" | ("min" | "max") "(" sum "," sum ")"

All arithmetic is in floats, so no formula takes long.
"""

import math
import operator
import re
from collections.abc import Callable

from mpiclone.reading import limits
from mpiclone.reading.entry import DASHES, UNSIGNED

FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "ln": math.log,
    "log": math.log,
    "log2": math.log2,
    "log10": math.log10,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
}
_OF_TWO = ("min", "max")
NAME = r"[^\W\d]\w*"
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_TOKEN = re.compile(rf"{UNSIGNED}|{NAME}|\S")
_END = ""
_CALL = "()"  # ends the step of a function, since a parameter may have the same name


class FormulaError(Exception):
    """Its text continues the words "the formula …"."""


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > limits.NUMERAL_LENGTH:
            raise FormulaError(f"is longer than the limit of {limits.NUMERAL_LENGTH:,} characters")
        self.names: list[str] = []
        self.bases: list[str] = []  # the names that are raised to a power
        self.steps: list[float | str] = []  # in postfix order
        self._unread = [_END, *reversed(_TOKEN.findall(text.translate(DASHES).replace("**", "^")))]
        self._sum(depth=0)
        self._expect(_END)

    def value(self, look_up: Callable[[str], float]) -> float:
        stack: list[float] = []
        for step in self.steps:
            if isinstance(step, float):
                stack.append(step)
            elif step in _OPERATORS:
                stack[-2:] = [_apply(step, _OPERATORS[step], *stack[-2:])]
            elif step.endswith(_CALL):
                function = step.removesuffix(_CALL)
                count = 2 if function in _OF_TWO else 1
                stack[-count:] = [_apply(function, FUNCTIONS[function], *stack[-count:])]
            else:
                stack.append(look_up(step))
        return stack[0]

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+", "-"):
            self._product(depth)
            self.steps.append(sign)

    def _product(self, depth: int) -> None:
        self._signed(depth)
        while sign := self._take("*", "/"):
            self._signed(depth)
            self.steps.append(sign)

    def _signed(self, depth: int) -> None:
        if depth > limits.FORMULA_DEPTH:
            raise FormulaError(f"is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign == "-"
        self._atom(depth)
        if self._take("^"):
            self.bases += [name for name in self.names[-1:] if name == self.steps[-1]]
            self._signed(depth + 1)
            self.steps.append("^")
        if negative:
            self.steps += [-1.0, "*"]

    def _atom(self, depth: int) -> None:
        token = self._unread.pop()
        if token == "(":
            self._sum(depth + 1)
            self._expect(")")
        elif re.fullmatch(UNSIGNED, token):
            self.steps.append(_apply(token, float, token))
        elif re.fullmatch(NAME, token) and self._unread[-1] == "(":
            if token.lower() not in FUNCTIONS:
                raise FormulaError(
                    f"has the unknown function {token!r}. Choose from {', '.join(FUNCTIONS)}, "
                    "or write * for a product"
                )
            if token.lower() in _OF_TWO:
                self._two_arguments(token, depth + 1)
            else:
                self._atom(depth)
            self.steps.append(token.lower() + _CALL)
        elif re.fullmatch(NAME, token):
            if token.lower() in FUNCTIONS and self._unread[-1] not in (*_OPERATORS, ")", ",", _END):
                raise FormulaError(f"needs brackets after {token}, as in {token}(2)")
            self.names.append(token)
            self.steps.append(token)
        else:
            found = f"has {token!r}" if token else "ends"
            raise FormulaError(f"{found} where a number or a name belongs")

    def _two_arguments(self, function: str, depth: int) -> None:
        self._expect("(")
        self._sum(depth)
        if not self._take(","):
            raise FormulaError(
                f"needs two arguments for {function}, as in {function}(1, 2). Inside YAML's "
                "{ } or [ ], put the formula in quotes"
            )
        self._sum(depth)
        self._expect(")")

    def _take(self, *tokens: str) -> str | None:
        return self._unread.pop() if self._unread[-1] in tokens else None

    def _expect(self, wanted: str) -> None:
        token = self._unread.pop()
        if token == wanted:
            return
        if token in (_END, ")"):
            raise FormulaError(f"has a bracket that is never {'opened' if token else 'closed'}")
        if token == ",":
            raise FormulaError("has a comma. Write a decimal point (0.5)")
        raise FormulaError(f"has {token!r} where one of + - * / ^ belongs")


def is_constant(text: str) -> bool:
    """Whether it is a formula that names no parameter, as 1/3 and pi/2 are."""
    try:
        return set(Formula(text).names) <= {"pi", "π"}
    except FormulaError:
        return False


def _apply(name: str, function: Callable[..., float], *arguments: float | str) -> float:
    try:
        result = function(*arguments)
    except ZeroDivisionError:
        raise FormulaError("divides by zero") from None
    except ValueError:
        shown = " ^ ".join(f"({argument:g})" for argument in arguments)
        shown = name + shown if name in FUNCTIONS else shown
        raise FormulaError(f"takes {shown}, which is not a real number") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise FormulaError("leaves the range of floating-point numbers")
    return result

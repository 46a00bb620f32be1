"""The rate and the increments of a rule that depends on n or k."""

import math

from mpiclone.jit.toolkit import compiled, inlined
from mpiclone.models.lattice.graph import laws as steps
from mpiclone.models.lattice.graph.laws import NO_FAULT, RULE, K, Laws, N
from mpiclone.models.tilt import MAX_RATE


@compiled
def law(laws: Laws, rule: int, node: int, n: float) -> tuple[float, float]:
    """The rate and a. After a fault both are 0."""
    laws.around[N], laws.around[K] = n, laws.degree[node]
    rate = _value(laws, rule, 0)
    if rate == 0.0:
        return 0.0, 0.0
    if not 0.0 < rate < MAX_RATE:
        note_fault(laws, rule)
        return 0.0, 0.0
    return rate, increment(laws, rule, 0)


@inlined
def increment(laws: Laws, rule: int, k: int) -> float:
    """Its a, or one of its counts, where `law` was last asked."""
    value = _value(laws, rule, 1 + k)
    if abs(value) < math.inf:
        return value
    note_fault(laws, rule)
    return 0.0


@inlined
def note_fault(laws: Laws, rule: int) -> None:
    if laws.fault[RULE] == NO_FAULT:
        laws.fault[N], laws.fault[K], laws.fault[RULE] = laws.around[N], laws.around[K], rule


@compiled
def _value(laws: Laws, rule: int, k: int) -> float:
    """The top of the stack is held apart."""
    formula, top, depth = rule * (1 + laws.width) + k, 0.0, 0
    for step in range(laws.first[formula], laws.first[formula + 1]):
        code = laws.codes[step]
        if code <= steps.NUMBER:
            laws.stack[depth], depth = top, depth + 1
            top = laws.numbers[step] if code == steps.NUMBER else laws.around[code]
        elif code <= steps.MAX:
            depth -= 1
            top = _of_two(code, laws.stack[depth], top)
        elif code == steps.EXP:
            top = math.exp(top)
        else:
            top = math.log(top) if code == steps.LOG else math.sqrt(top)
    return top


@inlined
def _of_two(code: int, x: float, y: float) -> float:
    if code <= steps.SUBTRACT:
        return x + y if code == steps.ADD else x - y
    if code <= steps.DIVIDE:
        return x * y if code == steps.MULTIPLY else x / y
    if code == steps.POWER:
        return math.pow(x, y)
    if math.isnan(x) or math.isnan(y):
        return math.nan
    return min(x, y) if code == steps.MIN else max(x, y)

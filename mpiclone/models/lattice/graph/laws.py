"""The formulas of a graph's rules as `laws_kernel` works them out, and the faults it meets."""

from typing import NamedTuple, Self

import numpy as np

from mpiclone.errors import InputError
from mpiclone.models.lattice.graph.definition import GraphLattice, GraphRule
from mpiclone.models.lattice.graph.postfix import NAMES, OPERATIONS
from mpiclone.models.lattice.graph.rules import formulas_of
from mpiclone.models.states import Floats, Integers, offsets

N, K, RULE = range(3)  # places in `Laws.around` and `Laws.fault`
NO_FAULT = -1.0
# The steps, after N and K.
NUMBER, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, EXP, LOG = range(2, 12)
_CODES = {step: code for code, step in enumerate([*NAMES, None, *OPERATIONS])}
NOTHING, THE_RATE, THE_INCREMENTS = range(3)


class Laws(NamedTuple):
    """Each rule has 1 + `width` formulas in a row: its rate, its a, and its counts."""

    width: int
    varies: Integers  # what of a rule depends on n or k
    first: Integers  # where the steps of each start
    codes: Integers
    numbers: Floats
    degree: Floats
    around: Floats  # scratch
    stack: Floats  # scratch
    fault: Floats  # the first that was met

    @classmethod
    def of(cls, lattice: GraphLattice) -> Self:
        formulas = [formula.steps for rule in lattice.rules for formula in formulas_of(rule)]
        steps = [step for formula in formulas for step in formula]
        return cls(
            width=1 + len(lattice.rules[0].counts),
            varies=np.array([_what_varies(rule) for rule in lattice.rules], np.int64),
            first=offsets([len(formula) for formula in formulas]),
            codes=np.array([_CODES.get(step, NUMBER) for step in steps], np.int64),
            numbers=np.array([0.0 if step in _CODES else step for step in steps]),
            degree=lattice.graph.degree,
            around=np.zeros(2),
            stack=np.zeros(max(map(len, formulas))),
            fault=np.full(3, NO_FAULT),
        )

    def afresh(self) -> Self:
        """With scratch of its own, and no fault."""
        return self._replace(
            around=np.zeros(2), stack=self.stack.copy(), fault=np.full(3, NO_FAULT)
        )

    def check(self, lattice: GraphLattice) -> None:
        """With weights n takes too many values for all to be tried when the config is read."""
        if self.fault[RULE] == NO_FAULT:
            return
        rule, n, k = lattice.rules[int(self.fault[RULE])], self.fault[N], self.fault[K]
        rate, *added = (float(formula.values({"n": n, "k": k})) for formula in rule.formulas)
        if not 0 <= rate < np.inf:
            problem = f"has the rate {rate:g}"
        elif not np.isfinite(added).all():
            problem = "has an increment that is not finite, such as the entropy of a one-way move,"
        else:
            problem = f"overflows its tilted rate, with the rate {rate:g} and a = {added[0]:g},"
        raise InputError(f"{rule.name} {problem} at n = {n:g} and k = {k:g}")


def _what_varies(rule: GraphRule) -> int:
    if any(formula.names for formula in rule.formulas[1:]):
        return THE_INCREMENTS
    return THE_RATE if rule.formulas else NOTHING

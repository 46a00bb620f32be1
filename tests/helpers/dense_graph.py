"""A model on a graph, written out state by state with nothing of mpiclone's."""

import math
from typing import Any, NamedTuple

import numpy as np

from tests.helpers.dense_chain import DenseChain


class Rule(NamedTuple):
    move: str
    rate: Any  # a number, or a formula that Python and mpiclone read alike
    a: Any = 0
    at: Any = None
    skip: tuple = ()

    def written(self):
        keys = {"move": self.move, "rate": self.rate, "a": self.a, "at": self.at}
        return keys | {"except": list(self.skip) or None}


def value(formula, n, k):
    return eval(str(formula), {"exp": math.exp, "sqrt": math.sqrt, "n": n, "k": k})


class DenseGraph(DenseChain):
    """Each of `edges` is (from, to, weight), with nodes that count from 0. State 0 is `initial`."""

    def __init__(self, edges, rules, initial, b=(), directed=False):
        self.edges, self.rules, self.directed = edges, rules, directed
        self.states, self.moves, number = [initial], [], {initial: 0}
        for source, state in enumerate(self.states):
            for after, rate, a in self.moves_from(state):
                if number.setdefault(after, len(number)) == len(self.states):
                    self.states.append(after)
                self.moves.append((source, number[after], rate, a))
        self.b = [
            sum(
                gain * weight for key, gain in dict(b).items() for _, weight in self.matches(x, key)
            )
            for x in self.states
        ]
        self.rows = np.array([[*map(int, state)] for state in self.states], np.uint8)

    def matches(self, state, digits):
        if len(digits) == 1:
            return [((i,), 1) for i, digit in enumerate(state) if digit == digits]
        return [((i, j), w) for i, j, w in self.edges if state[i] + state[j] == digits]

    def moves_from(self, state):
        for rule in self.rules:
            before, after = rule.move.split(" -> ")
            for sites, weight in self.matches(state, before):
                if sites[0] in rule.skip or rule.at not in (None, sites[0]):
                    continue
                around = [(i, w) for i, j, w in self.edges if j == sites[0]]
                around += [(j, w) for i, j, w in self.edges if i == sites[0] and not self.directed]
                n, k = sum(w for i, w in around if state[i] != "0"), sum(w for _, w in around)
                if (rate := weight * value(rule.rate, n, k)) > 0:
                    changed = dict(enumerate(state)) | dict(zip(sites, after, strict=True))
                    yield "".join(changed.values()), rate, value(rule.a, n, k)

    def with_entropy(self):
        """For models in which no two routes join the same states."""
        rates = {(source, target): rate for source, target, rate, _ in self.moves}
        self.moves = [(i, j, w, math.log(w / rates[j, i])) for (i, j), w in rates.items()]
        self.b = [0] * len(self.states)
        return self


def tiling(name, sides, periodic=(True, True)):
    """The bonds of each direction, from where the sites lie in the plane."""
    basis = np.array([[1, 0], [-0.5, math.sqrt(3) / 2]])
    cell, steps = [np.zeros(2)], [basis[0], basis[1], basis[0] + basis[1]]
    if name == "honeycomb":
        basis = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
        cell.append(inner := basis.sum(axis=0) / 3)
        steps = [basis[0] - inner, basis[1] - inner, inner]
    sites = [np.array([x, y]) @ basis + offset for x, y in np.ndindex(*sides) for offset in cell]
    images = np.array([*np.ndindex(3, 3)]) - 1
    images = np.unique(images * periodic, axis=0) * sides @ basis
    return [
        [
            (i, j, 1)
            for i, here in enumerate(sites)
            for j, there in enumerate(sites)
            if np.abs(there + images - here - step).sum(axis=1).min() < 1e-9
        ]
        for step in steps
    ]

"""A small reaction network spelt out state by state, with nothing of mpiclone's."""

import math
from typing import NamedTuple

import numpy as np

from tests.helpers.dense_chain import DenseChain


class Way(NamedTuple):
    """One direction of a reaction. Its sides list a molecule once for each time that it occurs."""

    reactants: str
    products: str
    law: object  # a constant of mass action, or a function of the counts by name
    a: float = 0.0

    def rate(self, counts):
        if callable(self.law):
            return self.law(**counts)
        ways = (math.perm(counts[x], self.reactants.count(x)) for x in set(self.reactants))
        return self.law * math.prod(ways)

    def after(self, counts):
        return {x: n + self.products.count(x) - self.reactants.count(x) for x, n in counts.items()}

    def move(self, arrow="->"):
        return f"{' + '.join(self.reactants) or 0} {arrow} {' + '.join(self.products) or 0}"


class DenseNetwork(DenseChain):
    def __init__(self, ways, start, observable, b=lambda **counts: 0.0):
        """For the entropy, ways 2k and 2k + 1 undo each other."""
        self.states, self.moves = [start], []
        for source, counts in enumerate(self.states):
            for k, way in enumerate(ways):
                if rate := way.rate(counts):
                    after = way.after(counts)
                    self.states += [after] * (after not in self.states)
                    a = {"activity": 1.0, "custom": way.a}.get(observable, 0.0)
                    if observable == "entropy":
                        a = math.log(rate / ways[k ^ 1].rate(after))
                    self.moves.append((source, self.states.index(after), rate, a))
        gains = {"custom": b, "occupation": lambda **counts: sum(counts.values())}
        self.b = [gains.get(observable, lambda **_: 0.0)(**counts) for counts in self.states]

    def counts(self, names):
        return np.array([[counts[name] for name in names] for counts in self.states])

    def weights(self, s):
        """Of the states, in the middle of a biased trajectory."""
        vectors = [np.linalg.eig(matrix) for matrix in (self.tilted(s), self.tilted(s).T)]
        right, left = (np.abs(v[:, values.real.argmax()]) for values, v in vectors)
        return left * right / (left @ right)

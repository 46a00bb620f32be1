"""The tilted generator of a model that a test has written out move by move."""

import math

import numpy as np


class DenseChain:
    moves: list  # each is (source, target, rate, a)
    b: list  # of each state

    def tilted(self, s):
        matrix = np.diag(-s * np.array(self.b, float))
        for source, target, rate, a in self.moves:
            matrix[source, target] += rate * math.exp(-s * a)
            matrix[source, source] -= rate
        return matrix

    def psi(self, s):
        return np.linalg.eigvals(self.tilted(s)).real.max()

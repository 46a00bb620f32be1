"""Features that a permutation of the integers turns into one another share their θ.

The true h has the model's symmetries. A guide without them can pin a condensate to one site of a
ring. It is then nearly noiseless, and misses all that the condensate gains by moving on.
"""

from typing import Any, NamedTuple

import numpy as np

from mpiclone.models.states import Floats, Integers

NONE = -1  # the image of a feature that turns into no other


class Tie(NamedTuple):
    members: Any  # features × classes, sparse. A feature without an image is in none.
    shares: Any  # classes × features

    @classmethod
    def of(cls, images: Integers) -> "Tie":
        """From the image of every feature."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        size = images.size
        ends = np.arange(size), images % (size + 1)
        links = sparse.coo_array((np.ones(size), ends), (size + 1, size + 1))
        count, classes = connected_components(links, directed=False)
        kept = np.flatnonzero(classes != classes[NONE])
        members = sparse.csr_array((np.ones(kept.size), (kept, classes[kept])), (size, count))
        return cls(members, (members / members.sum(axis=0).clip(min=1)).T.tocsr())

    def averaged(self, columns: Floats) -> Floats:
        """Each feature becomes the mean of its class, so that a fit gives them one θ."""
        return columns @ self.members @ self.shares


def marks(*shape: int) -> Floats:
    """Random whole numbers, whose sums are exact."""
    return np.random.default_rng(0).integers(2**36, size=shape).astype(float)


def matched(basis: Any, table: Floats, permuted: Floats) -> Integers:
    """For each column of a basis, the one that covers the marks which it covers once they are
    permuted."""
    own, moved = ((each.ravel() @ basis.sign()).tolist() for each in (table, permuted))
    columns = {mark: column for column, mark in enumerate(own)}
    return np.array([columns.get(mark, NONE) for mark in moved], np.int64)

"""The two top eigenvectors of a chain's tilted generator: `eigenvectors(Perron(chain), s)`.

They are those of the communicating class that grows fastest. The right one is the gauge in which
all rows of the class have the same sum. In that gauge the left one is the product of both.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mpiclone.exact import inverse
from mpiclone.exact.perron import CHEAP_FRONT, DENSE_STATES, Perron
from mpiclone.exact.sketch import Sketch
from mpiclone.exact.tilted import ROUNDING, Bounds, Indices, Tilted, Vector

_POLISHING_STEPS = 8
_LU_FRONT = 5 * CHEAP_FRONT  # one LU serves all the steps here, so it pays for longer
_SOLVES = 12
_EFFORT = 20, 1e-8  # the restarts and the tolerance of Arnoldi iteration
_PRECISE_EFFORT = 300, 1e-13


class Eigenvectors(NamedTuple):
    bounds: Bounds
    members: Indices  # the states of the class
    log_right: Vector  # its maximum is 0
    weight: Vector  # left × right, which sums to 1


def eigenvectors(perron: Perron, s: float, sketch: Sketch | None = None) -> Eigenvectors:
    """The same input gives the same bits, however many threads BLAS has."""
    with one_thread(perron.chain.b.size > DENSE_STATES), np.errstate(all="ignore"):
        bounds, members, matrix = perron.dominant(s, np.log(sketch.right) if sketch else None)
        start = np.ones(members.size) if sketch is None else (sketch.left * sketch.right)[members]
        weight = start if members.size == 1 else stationary(matrix, start)
    weight = np.fmax(weight / weight.sum(), 1e-300)
    return Eigenvectors(bounds, members, matrix.gauge - matrix.gauge.max(), weight)


def stationary(matrix: Tilted, start: Vector, precise: bool = False) -> Vector:
    """Level the rows as far as is cheap, and then find the left eigenvector."""
    factor: inverse.Factor = inverse.dense_factor
    if matrix.size > DENSE_STATES:
        from mpiclone.exact.arnoldi import rough_vector
        from mpiclone.exact.bisection import Elimination

        if (elimination := Elimination(matrix)).front > _LU_FRONT:
            effort = _PRECISE_EFFORT if precise else _EFFORT
            return rough_vector(matrix.transposed(), start, *effort)
        factor = elimination.factor
    if not matrix.is_level():
        inverse.iterate(matrix, factor, _POLISHING_STEPS)
    # Inverse iteration, just above the largest row sum.
    diagonal = inverse.safe_diagonal(matrix) * (1 + 1e3 * ROUNDING)
    if solve := factor(matrix.transposed(), diagonal):
        for _ in range(_SOLVES):
            image = np.abs(solve(start))
            if not 0 < image.max() < np.inf:
                break
            start = image / image.max()
    return start


@contextmanager
def one_thread(with_scipy: bool) -> Iterator[None]:
    libraries = _libraries(with_scipy)
    with libraries.limit(limits=1) if libraries else nullcontext():
        yield


@cache
def _libraries(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    if with_scipy:  # which brings a BLAS of its own
        import scipy.sparse.linalg  # noqa: F401
    try:
        return ThreadpoolController()
    except OSError:  # a Linux without /proc, where it cannot list them
        return None

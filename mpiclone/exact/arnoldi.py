"""Arnoldi iteration (ARPACK), for the many-body models whose LU would not fit in memory.

ARPACK gets the large components of the Perron vector right, while the bounds need all of them. So
each round repairs the small ones from their neighbours and regauges, which makes them large.
"""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from mpiclone.exact.tilted import GOAL, Bounds, Tilted, Vector

_BASIS = 30
_ROUNDS = 40
_PATIENCE = 4  # rounds that fail to halve the bounds
_SWEEPS = 15


def arnoldi(matrix: Tilted, known: Bounds, restarts: int) -> Bounds:
    bounds, misses, tolerance = known, 0, 1e-4
    for _ in range(_ROUNDS):
        scale = float(matrix.row_scale().max())
        spread = matrix.bounds(0.0).width
        if min(spread, bounds.width) <= max(10 * GOAL * bounds.size, 2e-14 * scale):
            break
        if found := _eigenpair(matrix, scale, tolerance, restarts):
            value, vector = found
        else:
            value, vector = bounds.middle, np.ones(matrix.size)
        value = min(max(value, bounds.lower), bounds.upper)
        matrix.regauge(np.log(_repair(matrix, value, vector, tolerance)))
        bounds &= matrix.bounds()
        # The vector is now flat to about this, and a tighter solve would be wasted on its noise.
        flatness = matrix.bounds(0.0).width / scale
        tolerance = min(max(1e-7 * flatness, 1e-15), tolerance)
        misses += (matrix.bounds(0.0).width > spread / 2) + (found is None)
        if misses >= _PATIENCE:
            break
    return bounds


def _eigenpair(
    matrix: Tilted, scale: float, tolerance: float, restarts: int
) -> tuple[float, Vector] | None:
    # ARPACK's tolerance is relative to the eigenvalue, which the shift keeps away from zero.
    moves, diagonal = matrix.sparse(), matrix.diagonal + 2 * scale
    operator = LinearOperator(
        moves.shape, lambda x: (moves @ x + diagonal * x) / scale, dtype=float
    )
    start, basis = np.ones(matrix.size), min(_BASIS, matrix.size)
    try:
        values, vectors = eigs(
            operator, 1, which="LR", v0=start, ncv=basis, maxiter=restarts, tol=tolerance
        )
    except ArpackError:
        return None
    vector = np.abs(vectors[:, 0])
    return (float(values[0].real) - 2) * scale, vector / vector.max()


def _repair(matrix: Tilted, value: float, vector: Vector, tolerance: float) -> Vector:
    """Jacobi sweeps of M v = value × v, which subtract nothing and so keep relative accuracy."""
    moves = matrix.sparse()
    gap = np.maximum(value - matrix.diagonal, GOAL * abs(value) + 1e-300)
    # A state whose diagonal is all but the eigenvalue would magnify the error of that eigenvalue.
    fixed = (gap < 1e-3 * np.abs(matrix.diagonal)) & (vector > tolerance)
    vector = np.maximum(vector, 1e-30)
    for _ in range(_SWEEPS):
        image = np.clip(moves @ vector / gap, 1e-100, 1e100)
        vector = np.where(fixed, vector, image**0.75 * vector**0.25)  # damped, or cycles persist
    return vector

"""The mean and the scatter of rows that arrive block by block, in constant memory."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Moments:
    """`scatter` is the variance of each column or, with `joint`, their covariance matrix.

    Rows of the shape (tables, columns) give one such result for each table.
    """

    def __init__(self, *shape: int, joint: bool = False) -> None:
        self.count, self._joint = 0, joint
        self.mean = np.zeros(shape)
        self._squares = np.zeros((*shape, shape[-1]) if joint else shape)

    def add(self, rows: Floats) -> None:
        # Sums are taken about each block's own mean, so a large mean costs no digits.
        centre, share = rows.mean(axis=0), len(rows) / (self.count + len(rows))
        step = centre - self.mean
        self._squares += self._products(rows - centre)
        self._squares += self._products(step[None]) * self.count * share
        self.mean += step * share
        self.count += len(rows)

    @property
    def scatter(self) -> Floats:
        return self._squares / (self.count - 1) if self.count > 1 else self._squares * np.nan

    def _products(self, rows: Floats) -> Floats:
        if self._joint:
            return np.moveaxis(rows, 0, -1) @ np.moveaxis(rows, 0, -2)
        return np.einsum("i...,i...->...", rows, rows)

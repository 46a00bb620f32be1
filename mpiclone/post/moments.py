"""The mean and the scatter of rows that arrive block by block, in constant memory."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Moments:
    """`scatter` is the variance of each column or, with `joint`, their covariance matrix."""

    def __init__(self, columns: int, joint: bool = False) -> None:
        self.count, self._joint = 0, joint
        self.mean = np.zeros(columns)
        self._squares = np.zeros((columns, columns) if joint else columns)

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
        return rows.T @ rows if self._joint else np.einsum("ij,ij->j", rows, rows)

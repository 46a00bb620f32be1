"""A chain given as a rate matrix: `{"name": "chain", "rates": W, "a": A, "b": b}`.

`W[i, j]` is the rate from i to j, dense or scipy sparse. The study keeps the moves as arrays in
the layout of `Chain`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiclone.reading import limits
from mpiclone.reading.entry import Entry
from mpiclone.reading.scope import Scope

Array = NDArray[Any]


def read_matrix(entry: Entry, initial: Entry | None) -> tuple[dict[str, Any], int]:
    fields = entry.fields(["name", "rates"], ["a", "b", "parameters"])
    scope = Scope(fields.get("parameters"))
    fields |= {key: _worked_out(fields[key], scope) for key in ("rates", "a", "b") if key in fields}
    matrix = _numbers(fields["rates"])
    size = matrix.shape[0] if matrix.ndim == 2 else 0
    if matrix.shape != (size, size) or size == 0:
        fields["rates"].fail(f"must be a square matrix, but has the shape {matrix.shape}")
    if size > limits.CHAIN_STATES:
        fields["rates"].fail(f"has {size:,} states, past the limit of {limits.CHAIN_STATES:,}")
    source, target, rate = _moves(fields["rates"], matrix)
    arrays = {
        "first": np.searchsorted(source, np.arange(size + 1)),
        "target": target,
        "rate": rate,
        "a": _increments(fields["a"], size, source, target) if "a" in fields else 0 * rate,
        "b": _vector(fields["b"], size) if "b" in fields else np.zeros(size),
    }
    return _resolved(arrays, scope.stored(check_use=True), initial)


def read_stored_matrix(entry: Entry, initial: Entry | None) -> tuple[dict[str, Any], int]:
    fields = entry.fields(["name", "first", "target", "rate", "a", "b"], ["parameters"])
    arrays = {key: np.asarray(fields[key].value) for key in ("first", "target", "rate", "a", "b")}
    first, target, rate, a, b = arrays.values()
    if not (
        all(x.ndim == 1 and x.size and x.dtype.kind in "iuf" for x in arrays.values())
        and all(np.isfinite(x).all() for x in arrays.values())
        and first.dtype.kind == target.dtype.kind == "i"
        and (first[0], first.size) == (0, b.size + 1)
        and first[-1] == target.size == rate.size == a.size
        and (np.diff(first) >= 0).all()
        and 0 <= target.min() <= target.max() < b.size
        and rate.min() > 0
    ):
        entry.fail("has damaged arrays")
    return _resolved(arrays, Scope(fields.get("parameters")).stored(check_use=False), initial)


def _worked_out(entry: Entry, scope: Scope) -> Entry:
    if entry.is_list and not isinstance(entry.value, np.ndarray):
        return replace(entry, value=[_worked_out(item, scope) for item in entry.items()])
    return scope.work_out(entry)


def _resolved(
    arrays: dict[str, Array], named: dict[str, Any], initial: Entry | None
) -> tuple[dict[str, Any], int]:
    types = {"first": np.int64, "target": np.int32}
    model = {key: np.array(array, types.get(key, np.float64)) for key, array in arrays.items()}
    start = initial.integer(0, model["b"].size - 1) if initial and not initial.is_null else 0
    return {"name": "chain", **model, **named}, start


def _numbers(entry: Entry) -> Any:
    """A numpy array or a scipy sparse matrix of real numbers."""
    value = entry.value
    if not (hasattr(value, "tocsr") or isinstance(value, np.ndarray)):
        try:
            value = np.array(_nested(entry))
        except ValueError:
            entry.fail("has rows of unequal length")
    if value.dtype.kind not in "biuf":
        entry.fail(f"must hold real numbers, but holds {value.dtype}")
    return value if hasattr(value, "tocsr") else np.asarray(value)


def _nested(entry: Entry) -> Any:
    return [_nested(item) for item in entry.items()] if entry.is_list else entry.number()


def _moves(entry: Entry, matrix: Any) -> tuple[Array, Array, Array]:
    dense = isinstance(matrix, np.ndarray)
    if (np.count_nonzero(matrix) if dense else matrix.nnz) > limits.CHAIN_MOVES:
        entry.fail(f"has more than the limit of {limits.CHAIN_MOVES:,} moves")
    if dense:
        source, target = np.nonzero(matrix)
        rate = matrix[source, target].astype(float)
    else:
        rows = matrix.astype(float).tocsr(copy=True)
        rows.sum_duplicates()
        source = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        target, rate = rows.indices, rows.data
    diagonal = source == target
    for i in np.flatnonzero(~np.isfinite(rate) | ((rate < 0) & ~diagonal))[:1]:
        entry.fail(f"has {rate[i]} at [{source[i]}, {target[i]}]. Rates are finite, not negative")
    if rate[diagonal].any():
        _check_generator(entry, source, rate, diagonal)
    keep = ~diagonal & (rate > 0)
    return source[keep], target[keep], rate[keep]


def _check_generator(entry: Entry, source: Array, rate: Array, diagonal: Array) -> None:
    """Any other diagonal means a transposed generator, or the matrix of a discrete-time chain."""
    total, scale = np.bincount(source, rate), np.bincount(source, np.abs(rate))
    if (rate[diagonal] > 0).any() or (np.abs(total) > 1e-6 * scale).any():
        row = np.argmax(np.abs(total) - 1e-6 * scale)
        entry.fail(
            f"must have a zero diagonal, or rows that sum to zero, but row {row} sums to "
            f"{total[row]:g}. rates[i, j] leads from i to j: transpose it if columns sum to zero"
        )


def _increments(entry: Entry, size: int, source: Array, target: Array) -> Array:
    matrix = _numbers(entry)
    if matrix.ndim == 0:
        return np.full(source.size, entry.number())
    if matrix.shape != (size, size):
        entry.fail(f"must be a number or a {size} × {size} matrix, not of shape {matrix.shape}")
    if not source.size:
        return np.zeros(0)
    indexable = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
    a = np.asarray(indexable[source, target], dtype=float).ravel()
    for i in np.flatnonzero(~np.isfinite(a))[:1]:
        entry.fail(f"must be finite, but has {a[i]} at [{source[i]}, {target[i]}]")
    return a


def _vector(entry: Entry, size: int) -> Array:
    b = _numbers(entry)
    if not isinstance(b, np.ndarray) or b.shape != (size,):
        entry.fail(f"must list one number for each of the {size} states, not shape {b.shape}")
    for i in np.flatnonzero(~np.isfinite(b))[:1]:
        entry.fail(f"must be finite, but has {b[i]} at [{i}]")
    return b

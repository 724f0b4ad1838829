"""Array types, and the checks and conversions that every layer needs."""

from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grroor._utils.memory import require_memory
from grroor.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Labels: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# A float64 ndarray or a SciPy sparse matrix; SciPy ships no types that describe both.
Matrix: TypeAlias = Any


def to_dense(X: Matrix, purpose: str = "A dense copy of the features") -> Floats:
    """Return X as an ndarray, refusing a copy that cannot fit in memory."""
    if not sparse.issparse(X):
        return np.asarray(X)
    require_memory(8 * prod(X.shape), purpose, "use solver=grroor, which keeps sparse data sparse")
    return X.toarray()


def column_range(X: Matrix) -> tuple[Floats, Floats]:
    """Return each column's minimum and maximum."""
    return to_dense(X.min(axis=0)).ravel(), to_dense(X.max(axis=0)).ravel()


def constant_columns(X: Matrix) -> Mask:
    """Mark the columns that hold a single value."""
    lowest, highest = column_range(X)
    return lowest == highest


def squaring_factor(X: Matrix) -> float:
    """Return a power of two by which X's squares neither overflow nor vanish; mostly 1."""
    largest = max(abs(X.min()), abs(X.max()))
    if largest == 0 or 1e-100 < largest < 1e100:
        return 1.0
    return 2.0 ** min(300 - int(np.frexp(largest)[1]), 1000)


def compact(X: Matrix) -> Matrix:
    """Return X as CSR if it is mostly zeros, where sparse products are the faster."""
    if sparse.issparse(X):
        return sparse.csr_array(X)
    filled = X != 0
    if np.count_nonzero(filled) > 0.12 * X.size:
        return X
    places = np.flatnonzero(filled)
    row_starts = np.searchsorted(places, X.shape[1] * np.arange(len(X) + 1))
    return sparse.csr_array((X.ravel()[places], places % X.shape[1], row_starts), shape=X.shape)


def binary_labels(Y: ArrayLike) -> Labels:
    """Return an n x k label matrix coded 0/1, given 0/1, -1/+1 or booleans."""
    values = to_dense(Y)
    if values.ndim != 2:
        raise InputError(f"Labels must be rows x labels, but their shape is {values.shape}.")
    try:
        if values.dtype.kind not in "biuf":
            values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Labels must be 0/1, -1/+1 or booleans: {error}.") from None
    positive = values == 1
    negative = -1 if values.dtype.kind in "if" and (values == -1).any() else 0
    valid = positive | (values == negative)
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise InputError(
            f"Label {column} of row {row} is {values[row, column]}, but the others are coded "
            f"{negative}/1: code all labels as 0/1, as -1/+1 or as booleans."
        )
    return np.ascontiguousarray(positive, dtype=np.int8)

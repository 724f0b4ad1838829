"""Array types, and the checks and conversions that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grroor.errors import InputError
from grroor.memory import require_memory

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
    require_memory(
        8 * X.shape[0] * X.shape[1], purpose, "use solver=grroor, which keeps sparse data sparse"
    )
    return X.toarray()


def column_range(X: Matrix) -> tuple[Floats, Floats]:
    """Return each column's minimum and maximum."""
    return to_dense(X.min(axis=0)).ravel(), to_dense(X.max(axis=0)).ravel()


def constant_columns(X: Matrix) -> Mask:
    """Mark the columns that hold a single value."""
    lowest, highest = column_range(X)
    return lowest == highest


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

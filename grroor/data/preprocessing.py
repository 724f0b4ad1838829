"""Imputation, scaling and PCA, all fitted on the training part alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from grroor._utils.arrays import (
    Floats,
    Matrix,
    column_range,
    constant_columns,
    squaring_factor,
    to_dense,
)
from grroor._utils.cache import cached
from grroor._utils.memory import require_memory
from grroor.data.table import Split, Table
from grroor.errors import InputError

PREPROCESSING = ("none", "standardize", "minmax", "pca")


def preprocess(split: Split, method: str = "none", *, keep: float = 0.95) -> Split:
    """Fill missing values with training means, then apply one of ``PREPROCESSING``.

    Sparse data is scaled without being shifted, so it stays sparse. ``keep`` is the number of
    components under PCA, as a share of the columns. ``split`` is left as it was.
    """
    if method not in PREPROCESSING:
        raise InputError(f"preprocess is {method!r}: set it to one of {', '.join(PREPROCESSING)}.")
    if not 0 < keep <= 1:
        raise InputError(f"preprocess.keep is {keep}: set it to a share above 0 and up to 1.")
    split = _impute(split)
    if method == "pca":
        return _rotate(split, keep)
    return split if method == "none" else _scale(split, method)


def _apply(split: Split, change: Callable[[Matrix], Matrix], *notes: str) -> Split:
    train = replace(split.train, X=change(split.train.X), notes=[*split.train.notes, *notes])
    return Split(train, split.test and replace(split.test, X=change(split.test.X)))


def _stored(X: Matrix) -> Floats:
    return X.data if sparse.issparse(X) else X


def _by_entry(X: Matrix, by_column: np.ndarray) -> np.ndarray:
    """Line one value per column up with ``_stored(X)``."""
    return by_column[X.indices] if sparse.issparse(X) else by_column


def _with_stored(X: Matrix, values: np.ndarray) -> Matrix:
    if sparse.issparse(X):
        return sparse.csr_array((values, X.indices.copy(), X.indptr.copy()), shape=X.shape)
    return values


def _count_missing(table: Table | None) -> int:
    return int(np.isnan(_stored(table.X)).sum()) if table else 0


def _impute(split: Split) -> Split:
    n_train, n_test = _count_missing(split.train), _count_missing(split.test)
    if n_train + n_test == 0:
        return split
    means = _known_means(split.train.X)

    def fill(X: Matrix) -> Matrix:
        return _with_stored(X, np.where(np.isnan(_stored(X)), _by_entry(X, means), _stored(X)))

    parts = (
        f" ({n_train:,} in the training part, {n_test:,} in the test part)" if split.test else ""
    )
    total = f"{n_train + n_test:,} missing value{'s' * (n_train + n_test > 1)}"
    return _apply(split, fill, f"Imputed {total} with training means{parts}.")


def _known_means(X: Matrix) -> Floats:
    missing = np.isnan(_stored(X))
    counts = np.maximum(X.shape[0] - _with_stored(X, missing).sum(axis=0), 1)
    # Dividing first cannot overflow.
    means = _with_stored(X, np.where(missing, 0, _stored(X)) / _by_entry(X, counts)).sum(axis=0)
    # Rounding must not make a constant column vary where it was missing.
    lowest = _with_stored(X, np.where(missing, np.inf, _stored(X))).min(axis=0)
    highest = _with_stored(X, np.where(missing, -np.inf, _stored(X))).max(axis=0)
    lowest, highest = to_dense(lowest).ravel(), to_dense(highest).ravel()
    return np.where(lowest == highest, lowest, means)


def _scale(split: Split, method: str) -> Split:
    train = split.train.X
    lowest, highest = column_range(train)
    # Working in units of a power of two near each column's size is exact, and keeps squares finite.
    exponents = -np.frexp(np.maximum(-lowest, highest))[1]
    lowest, highest = np.ldexp(lowest, exponents), np.ldexp(highest, exponents)

    def in_units(X: Matrix) -> Matrix:
        return _with_stored(X, np.ldexp(_stored(X), _by_entry(X, exponents)))

    if method == "standardize":
        shift, spread = _mean_and_deviation(in_units(train))
    else:
        shift = lowest
        spread = np.maximum(-lowest, highest) if sparse.issparse(train) else highest - lowest
    constant = lowest == highest
    shift = np.where(constant, lowest, shift)
    spread = np.where(constant, 1, spread)

    def scale(X: Matrix) -> Matrix:
        X = in_units(X)
        values = _stored(X)
        if not sparse.issparse(X):
            values -= shift
        values /= _by_entry(X, spread)
        return X

    return _apply(split, scale)


def _mean_and_deviation(X: Matrix) -> tuple[Floats, Floats]:
    """Return each column's statistics, using a dense X as scratch space."""
    if sparse.issparse(X):
        from sklearn.utils.sparsefuncs import mean_variance_axis

        mean, variance = mean_variance_axis(X, axis=0)
        return mean, np.sqrt(variance)
    mean = X.mean(axis=0)
    X -= mean
    return mean, np.sqrt(np.einsum("ij,ij->j", X, X) / len(X))


def _rotate(split: Split, keep: float) -> Split:
    train = split.train.X
    n_rows = sum(len(table.Y) for table in (split.train, split.test) if table)
    require_memory(
        8 * train.shape[1] * (4 * n_rows + 5 * min(train.shape)),
        "PCA, which makes the data dense,",
        "use preprocess=standardize",
    )
    fitted = cached("pca", (train, keep), lambda: _principal_axes(train, keep))
    mean, axes = fitted["mean"], fitted["axes"]
    note = (
        f"PCA: the ranking is of {len(axes):,} principal components, "
        f"not of the {train.shape[1]:,} original features."
    )
    rotated = _apply(split, lambda X: (to_dense(X) - mean) @ axes.T, note)
    for table in filter(None, (rotated.train, rotated.test)):
        table.feature_names = [f"component_{number + 1}" for number in range(len(axes))]
        table.feature_sources, table.named_groups = list(table.feature_names), {}
    return rotated


def _principal_axes(X: Matrix, keep: float) -> dict[str, Floats]:
    from sklearn.decomposition import PCA

    varying = ~constant_columns(X)
    if not varying.any():
        raise InputError("Every feature is constant in the training part, so PCA finds nothing.")
    dense = to_dense(X)[:, varying]
    factor = squaring_factor(dense)
    pca = PCA(svd_solver="full", copy=False).fit(dense * factor)
    # Components past the rank are rounding noise, which a selector would scale up and rank.
    tolerance = pca.singular_values_[0] * max(X.shape) * np.finfo(float).eps
    rank = min(int((pca.singular_values_ > tolerance).sum()), X.shape[0] - 1)
    count = min(rank, max(1, round(keep * X.shape[1])))
    mean, axes = np.zeros(X.shape[1]), np.zeros((count, X.shape[1]))
    mean[varying], axes[:, varying] = pca.mean_ / factor, pca.components_[:count]
    return {"mean": mean, "axes": axes}

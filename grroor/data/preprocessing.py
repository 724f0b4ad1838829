"""Scaling and PCA, fitted on the training part alone."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grroor._utils.arrays import (
    Floats,
    Integers,
    Matrix,
    column_range,
    constant_columns,
    fill_missing,
    known_means,
    squaring_factor,
    stored_values,
    to_dense,
)
from grroor._utils.cache import cached
from grroor._utils.memory import require_memory
from grroor.data.table import Split, Table
from grroor.errors import InputError, Note

PREPROCESSING = ("none", "standardize", "minmax", "pca")


def preprocess(split: Split, method: str = "none", *, keep: float = 0.95) -> Split:
    """Fit a :class:`Preprocessing` on the training part, and apply it to both parts.

    Parameters
    ----------
    split : Split
        It is left as it was.
    method, keep
        As in :meth:`Preprocessing.fit`.

    Returns
    -------
    Split

    Examples
    --------
    >>> from grroor.data import make_synthetic
    >>> float(preprocess(Split(make_synthetic(50)), "minmax").train.X.max())
    1.0
    """
    return Preprocessing.fit(split.train.X, method, keep=keep).apply(split)


@dataclass(eq=False)
class Preprocessing:
    """Scaling or PCA, with the statistics of a training part.

    Attributes
    ----------
    method : str
        One of ``PREPROCESSING``.
    means : ndarray of shape (n_features,)
        What a missing value becomes where it is filled.
    exponents, shift, spread : ndarray of shape (n_features,) or None
        A value x is scaled to ``(x * 2**exponents - shift) / spread``. The power of two is
        exact, and keeps squares finite. Sparse training data has no shift, so it stays sparse.
    axes : ndarray of shape (n_components, n_features) or None
        Under PCA, a row x becomes ``axes @ (x - shift)``.

    Examples
    --------
    >>> fitted = Preprocessing.fit([[0.0], [4.0]], "minmax")
    >>> Preprocessing.from_dict(fitted.to_dict()).transform([[1.0], [np.nan]]).tolist()
    [[0.25], [0.5]]
    """

    method: str
    means: Floats = field(repr=False)
    exponents: Integers | None = field(default=None, repr=False)
    shift: Floats | None = field(default=None, repr=False)
    spread: Floats | None = field(default=None, repr=False)
    axes: Floats | None = field(default=None, repr=False)

    @classmethod
    def fit(cls, X: Matrix, method: str = "none", *, keep: float = 0.95) -> "Preprocessing":
        """Learn the statistics of X, which is dense or sparse with NaN for missing values.

        ``keep`` is the number of components under PCA, as a share of the columns.
        """
        if method not in PREPROCESSING:
            raise InputError(
                f"preprocess is {method!r}: set it to one of {', '.join(PREPROCESSING)}."
            )
        if not 0 < keep <= 1:
            raise InputError(f"PCA is to keep {keep}: set it to a share above 0 and up to 1.")
        X = _as_matrix(X)
        means = known_means(X)
        if method == "none":
            return cls(method, means)
        X = fill_missing(X, means)
        if method != "pca":
            return cls(method, means, *_scaling(X, method))
        _require_dense_room(X)
        fitted = cached("pca", (X, keep), lambda: _principal_axes(X, keep))
        return cls(method, means, shift=fitted["mean"], axes=fitted["axes"])

    def transform(self, X: Matrix, *, fill: bool = True) -> Matrix:
        """Return X preprocessed; X itself if there is nothing to change.

        Without ``fill``, missing values stay missing, except under PCA.
        """
        X = _as_matrix(X)
        if X.shape[1] != len(self.means):
            raise InputError(
                f"X has {X.shape[1]:,} features and the preprocessing was fitted on "
                f"{len(self.means):,}: give it the same ones."
            )
        X = fill_missing(X, self.means) if fill or self.axes is not None else X
        if self.axes is not None and self.shift is not None:
            _require_dense_room(X)
            return (to_dense(X) - self.shift) @ self.axes.T
        if self.exponents is None or self.spread is None:
            return X
        X = _in_units(X if self.shift is None else to_dense(X), self.exponents)
        values = stored_values(X)
        if self.shift is not None:
            values -= self.shift
        values /= _by_entry(X, self.spread)
        return X

    def apply(self, split: Split) -> Split:
        """Return both parts transformed, with notes. Only PCA fills missing values."""
        train, test = self._table(split.train), split.test and self._table(split.test)
        if self.axes is None:
            return Split(train, test)
        n_train, n_test = _count_missing(split.train), _count_missing(split.test)
        if total := n_train + n_test:
            parts = f" ({n_train:,} in the training part, {n_test:,} in the test part)"
            train.notes.append(
                Note(
                    "imputed",
                    "Imputed {total:,} missing value{plural} with training means{parts}.",
                    total=total,
                    plural="s" * (total > 1),
                    parts=parts if test else "",
                )
            )
        train.notes.append(
            Note(
                "pca",
                "PCA: the ranking is of {count:,} principal components, not of the {n_features:,} "
                "original features.",
                count=len(self.axes),
                n_features=len(self.means),
            )
        )
        return Split(train, test)

    def subset(self, features: ArrayLike) -> "Preprocessing":
        """Return the preprocessing that yields only these features, in this order.

        It takes just those features too, except under PCA, where each component needs them all.
        """
        chosen = np.asarray(features, dtype=np.intp)
        if self.axes is not None:
            return replace(self, axes=self.axes[chosen])
        parts: dict[str, Any] = {name: values[chosen] for name, values in self._arrays().items()}
        return replace(self, **parts)

    def to_dict(self) -> dict[str, Any]:
        """Return lists, numbers and text, as ``json.dump`` takes them."""
        return {"method": self.method} | {k: v.tolist() for k, v in self._arrays().items()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Preprocessing":
        """Undo :meth:`to_dict`."""
        needed = {"none": set(), "pca": {"shift", "axes"}}
        try:
            arrays: dict[str, Any] = {
                name: np.array(values, dtype=np.int32 if name == "exponents" else float)
                for name, values in saved.items()
                if name != "method"
            }
            fitted = cls(saved["method"], **arrays)
            is_sound = (
                fitted.method in PREPROCESSING
                and needed.get(fitted.method, {"exponents", "spread"}) <= arrays.keys()
                and all(array.shape[-1:] == fitted.means.shape for array in arrays.values())
                and all(np.isfinite(array).all() for array in arrays.values())
            )
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            is_sound = False
        if not is_sound:
            raise InputError("The saved preprocessing is incomplete or altered: save it again.")
        return fitted

    def _arrays(self) -> dict[str, np.ndarray]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def _table(self, table: Table) -> Table:
        table = replace(table, X=self.transform(table.X, fill=False), notes=list(table.notes))
        if self.axes is None:
            return table
        names = [f"component_{number + 1}" for number in range(len(self.axes))]
        return replace(table, feature_names=names, feature_sources=list(names), named_groups={})


def _as_matrix(X: Matrix) -> Matrix:
    if sparse.issparse(X):
        return X if X.format == "csr" and X.dtype.kind == "f" else sparse.csr_array(X, dtype=float)
    X = np.asarray(X)
    return X if X.dtype.kind == "f" else X.astype(float)


def _by_entry(X: Matrix, by_column: np.ndarray) -> np.ndarray:
    """Line one value per column up with ``stored_values(X)``."""
    return by_column[X.indices] if sparse.issparse(X) else by_column


def _with_values(X: Matrix, values: np.ndarray) -> Matrix:
    if sparse.issparse(X):
        return sparse.csr_array((values, X.indices.copy(), X.indptr.copy()), shape=X.shape)
    return values


def _count_missing(table: Table | None) -> int:
    return int(np.isnan(stored_values(table.X)).sum()) if table else 0


def _in_units(X: Matrix, exponents: Integers) -> Matrix:
    return _with_values(X, np.ldexp(stored_values(X), _by_entry(X, exponents)))


def _scaling(X: Matrix, method: str) -> tuple[Integers, Floats | None, Floats]:
    lowest, highest = column_range(X)
    exponents = -np.frexp(np.maximum(-lowest, highest))[1]
    lowest, highest = np.ldexp(lowest, exponents), np.ldexp(highest, exponents)
    if method == "standardize":
        shift, spread = _mean_and_deviation(_in_units(X, exponents))
    else:
        shift = lowest
        spread = np.maximum(-lowest, highest) if sparse.issparse(X) else highest - lowest
    constant = lowest == highest
    shift = np.where(constant, lowest, shift)
    return exponents, None if sparse.issparse(X) else shift, np.where(constant, 1, spread)


def _mean_and_deviation(X: Matrix) -> tuple[Floats, Floats]:
    """Return each column's statistics, using a dense X as scratch space."""
    if sparse.issparse(X):
        from sklearn.utils.sparsefuncs import mean_variance_axis

        mean, variance = mean_variance_axis(X, axis=0)
        return mean, np.sqrt(variance)
    mean = X.mean(axis=0)
    X -= mean
    return mean, np.sqrt(np.einsum("ij,ij->j", X, X) / len(X))


def _require_dense_room(X: Matrix) -> None:
    require_memory(
        8 * X.shape[1] * (4 * X.shape[0] + 5 * min(X.shape)),
        "PCA, which makes the data dense,",
        "standardize the features instead",
    )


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

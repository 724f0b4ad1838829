"""Centred, unit-length feature columns Z, and the products that the solver needs of them.

Z'Z holds the correlations: scaled, they are the Gram matrix X'HX, and squared, the redundancy
matrix A. Sparse data is centred implicitly, and a wide table never gets a d x d matrix.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix, column_range, to_dense
from grroor._utils.cache import cached
from grroor._utils.threads import map_blocks

FULL_GRAM_FEATURES = 2048
_BLOCK_ENTRIES = 4_000_000


class Features:
    """Z = ``values`` - 1 ``offsets``', from an X that has no constant column.

    Attributes
    ----------
    lengths : ndarray of shape (d,)
        The lengths of X's centred columns.
    """

    def __init__(self, X: Matrix) -> None:
        self.n_rows, self.n_features = X.shape
        self.is_sparse = sparse.issparse(X)
        lowest, highest = column_range(X)
        sizes = np.maximum(-lowest, highest)  # Dividing by these first keeps the squares finite.
        normalize: Callable[[Matrix, Floats], tuple[Matrix, Floats, Floats]]
        normalize = _normalize_sparse if self.is_sparse else _normalize_dense
        values, self.offsets, lengths = normalize(X, sizes)
        self.values: Matrix = values
        self.lengths = lengths * sizes
        self.has_gram = fits_full_gram(X)

    @cached_property
    def _columns(self) -> Matrix:
        return sparse.csr_array(self.values.T) if self.is_sparse else self.values.T

    @cached_property
    def _gram(self) -> Floats:
        everything = np.arange(self.n_features)
        return cached(
            "correlations",
            (self.values,),
            lambda: {"correlations": self._correlate(everything, everything)},
        )["correlations"]

    def times(self, support: Integers, coefficients: Floats) -> Floats:
        """Return Z[:, support] @ coefficients."""
        if self.is_sparse:
            product = self._columns[support].T @ coefficients
            product -= self.offsets[support] @ coefficients
            return product
        if 8 * len(support) < self.n_features:
            columns: Integers | slice = support
        else:  # Multiplying by zeros costs less than gathering the columns.
            columns, given = slice(None), coefficients
            coefficients = np.zeros((self.n_features, given.shape[1]))
            coefficients[support] = given
        return np.concatenate(
            map_blocks(
                lambda start, stop: self.values[start:stop, columns] @ coefficients,
                self.n_rows,
                self._block_rows,
            )
        )

    def transposed_times(self, V: Floats) -> Floats:
        """Return Z'V."""
        if self.is_sparse:
            return self._columns @ V - np.outer(self.offsets, np.ones(self.n_rows) @ V)
        parts = map_blocks(
            lambda start, stop: V[start:stop].T @ self.values[start:stop],
            self.n_rows,
            self._block_rows,
        )
        return np.ascontiguousarray(np.sum(parts, axis=0).T)

    def correlations(self, rows: Integers, columns: Integers) -> Floats:
        """Return Z[:, rows]' Z[:, columns]."""
        if self.has_gram:
            return self._gram.take(rows, axis=0).take(columns, axis=1)
        return self._correlate(rows, columns)

    def gram_times(self, support: Integers, coefficients: Floats) -> Floats:
        """Return Z'Z[:, support] @ coefficients."""
        if self.has_gram:
            return self._gram.take(support, axis=0).T @ coefficients
        return self.transposed_times(self.times(support, coefficients))

    def redundancy_times(self, rows: Integers, theta: Floats) -> Floats:
        """Return (A theta)[rows]."""
        support = np.flatnonzero(theta)
        block = max(1, _BLOCK_ENTRIES // len(support))
        parts = [
            theta[support] @ self.correlations(support, rows[start : start + block]) ** 2
            for start in range(0, len(rows), block)
        ]
        return np.concatenate([np.empty(0), *parts])

    @property
    def _block_rows(self) -> int:
        return max(512, _BLOCK_ENTRIES // 8 // self.n_features)

    def _correlate(self, rows: Integers, columns: Integers) -> Floats:
        right = self._columns if len(columns) == self.n_features else self._columns[columns]
        right = sparse.csr_array(right.T) if self.is_sparse else right.T
        block = np.empty((len(rows), len(columns)))

        def fill(start: int, stop: int) -> None:
            chosen = rows[start:stop]
            block[start:stop] = to_dense(self._columns[chosen] @ right)
            block[start:stop] -= np.outer(self.n_rows * self.offsets[chosen], self.offsets[columns])

        map_blocks(fill, len(rows), 128)
        return block


def fits_full_gram(X: Matrix) -> bool:
    """Whether the d x d correlations are small, or at least no larger than X."""
    return bool(X.shape[1] <= FULL_GRAM_FEATURES or X.shape[1] ** 2 <= X.size)


def _normalize_dense(X: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    values = X / sizes
    values -= values.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", values, values))
    values /= lengths
    return values, np.zeros(len(sizes)), lengths


def _normalize_sparse(X: Matrix, sizes: Floats) -> tuple[Matrix, Floats, Floats]:
    n_rows, n_features = X.shape
    values = sparse.csr_array((X.data / sizes[X.indices], X.indices, X.indptr), shape=X.shape)
    # Only a mostly filled column can have a mean that swamps its spread: centre those outright.
    filled = np.bincount(values.indices, minlength=n_features) > n_rows / 2
    if filled.any():
        means = sparse.csr_array((filled * values.sum(axis=0) / n_rows)[None, :])
        values = values - sparse.csr_array(np.ones((n_rows, 1))) @ means
    means = values.sum(axis=0) / n_rows
    lengths = np.sqrt(np.bincount(values.indices, values.data**2, n_features) - n_rows * means**2)
    values.data /= lengths[values.indices]
    return values, means / lengths, lengths

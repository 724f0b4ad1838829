"""The terms that stand for the features, and the blocks of terms that share one weight.

A feature's terms are orthogonal polynomials of its ranks. Ranks make outliers harmless, and the
higher degrees follow curves. Each polynomial is shifted to vanish where the feature does, so a
sparse table has sparse terms.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Mask, Matrix, to_dense
from grroor._utils.jit import summing_kernel
from grroor.solver.ranks import rank_polynomials


def _no_pairs() -> Integers:
    return np.empty((0, 2), dtype=np.intp)


@dataclass(frozen=True)
class Blocks:
    """Term t belongs to block ``codes[t]``. The ``n_linear`` terms of degree 1 come first.

    A block is a feature or a group of features. Each of the last blocks is instead one product of
    two features, whose own blocks are a row of ``parents``.
    """

    codes: Integers
    degrees: Integers
    parents: Integers = field(default_factory=_no_pairs)

    def __len__(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def n_linear(self) -> int:
        return int(np.count_nonzero(self.degrees == 1))

    @cached_property
    def shares(self) -> Floats:
        """Each linear term's share of its block's weight; 0 for the other terms."""
        linear = self.degrees == 1
        return linear / np.maximum(np.bincount(self.codes, linear), 1)[self.codes]

    def members(self, blocks: Integers) -> tuple[Integers, Integers]:
        """Return the terms of these blocks, block by block, and where each block starts."""
        rows = self._membership[blocks]
        return rows.indices.astype(np.intp), rows.indptr.astype(np.intp)

    def total(self, values: Floats) -> Floats:
        """Sum a value per term over each block."""
        return np.bincount(self.codes, values).astype(np.float64)

    @cached_property
    def _membership(self) -> Matrix:
        terms = np.arange(len(self.codes))
        return sparse.csr_array((np.ones(len(terms)), (self.codes, terms)))


@dataclass(frozen=True)
class Terms:
    """A table of terms, computed a few rows at a time. Products of pairs come last.

    Attributes
    ----------
    source : matrix of shape (n, d)
        The ranks, or without ``coefficients`` the features themselves, one term each.
    features, degrees : ndarray of shape (n_polynomials,)
    coefficients : ndarray of shape (n_polynomials, degree) or None
        Those of the first, second, ... power of the rank.
    pairs, products : ndarray of shape (n_pairs, 2) and (n, n_pairs)
    """

    source: Matrix
    features: Integers
    degrees: Integers
    coefficients: Floats | None = None
    pairs: Integers = field(default_factory=_no_pairs)
    products: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], len(self.features) + len(self.pairs)

    def blocks(self, groups: Integers) -> Blocks:
        """Return the blocks, given each feature's group, numbered from 0 without gaps."""
        n_pairs = len(self.pairs)
        codes = np.concatenate([groups[self.features], groups.max() + 1 + np.arange(n_pairs)])
        return Blocks(codes, np.append(self.degrees, np.full(n_pairs, 2)), groups[self.pairs])

    def select(self, chosen: Integers | Mask) -> Self:
        """Keep some of the polynomials."""
        assert self.coefficients is not None
        features, degrees = self.features[chosen], self.degrees[chosen]
        return replace(
            self, features=features, degrees=degrees, coefficients=self.coefficients[chosen]
        )

    def with_pairs(self, pairs: Integers) -> Self:
        """Add the products of these pairs of features' centred linear terms."""
        if len(pairs) == 0:
            return self

        def centred(feature: int) -> Floats:
            column = to_dense(self.source[:, [feature]]).ravel().astype(np.float64)
            column -= column.mean()
            return column / np.abs(column).max()

        products = np.empty((self.shape[0], len(pairs)), dtype=np.float32, order="F")
        for product, (first, second) in zip(products.T, pairs, strict=True):
            product[:] = centred(first) * centred(second)
        return replace(self, pairs=pairs, products=products)

    def rows(self, rows: slice | Integers = slice(None)) -> Matrix:
        """Return a new float64 matrix of these rows; CSR if the features are sparse."""
        values = self._polynomials(self.source[rows])
        if self.products is None:
            return values
        if values.shape[1] == self.shape[1]:  # Room was left for them, which spares a copy.
            values[:, len(self.features) :] = self.products[rows]
            return values
        if sparse.issparse(values):
            return sparse.hstack([values, sparse.csr_array(self.products[rows])], format="csr")
        return np.hstack([values, self.products[rows]])

    def _polynomials(self, source: Matrix) -> Matrix:
        if self.coefficients is None:
            return source.astype(np.float64)
        n_rows, n_features = source.shape
        if sparse.issparse(source):
            source = sparse.csc_array(source)
            ranks, starts = source.data, source.indptr.astype(np.intp)
        else:
            ranks, starts = source.ravel(order="F"), n_rows * np.arange(n_features + 1)
        ends = np.append(0, np.diff(starts)[self.features].cumsum())
        values = np.empty(ends[-1] + (0 if sparse.issparse(source) else n_rows * len(self.pairs)))
        _evaluate(ranks, starts[self.features], self.coefficients, ends, values)
        if not sparse.issparse(source):
            return values.reshape(-1, n_rows).T
        pattern = source[:, self.features]
        return sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape).tocsr()


def expand(X: Matrix, degree: int | None) -> Terms:
    """Return up to ``degree`` polynomials of each column's ranks; for None, the columns.

    No column may be constant. One with m values gets at most m - 1 terms.
    """
    n_features = X.shape[1]
    if degree is None:
        return Terms(X, np.arange(n_features), np.ones(n_features, dtype=np.intp))
    ranks, coefficients = rank_polynomials(X, degree)
    powers, features = np.nonzero(coefficients.any(axis=2).T)
    return Terms(ranks, features.copy(), powers + 1, coefficients[features, powers])


@summing_kernel
def _evaluate(
    ranks: Floats, firsts: Integers, coefficients: Floats, ends: Integers, values: Floats
) -> None:
    """Set values[ends[t] : ends[t + 1]] to polynomial t of ranks[firsts[t] :], by Horner's rule."""
    for term in range(len(firsts)):
        column, source = values[ends[term] : ends[term + 1]], ranks[firsts[term] :]
        for row in range(len(column)):
            column[row] = 0.0
        for power in range(coefficients.shape[1] - 1, -1, -1):
            coefficient = coefficients[term, power]
            for row in range(len(column)):
                column[row] = (column[row] + coefficient) * source[row]

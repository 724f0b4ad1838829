"""The terms that stand for the features, and the blocks of terms that share one weight.

A feature's terms are orthogonal polynomials of its ranks, and an indicator of its missing cells.
Ranks make outliers harmless, and the higher degrees follow curves. Each polynomial is shifted to
vanish where the feature does, so a sparse table has sparse terms.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from grroor._utils.arrays import (
    Floats,
    Integers,
    Mask,
    Matrix,
    column_range,
    constant_columns,
    fill_missing,
    to_dense,
)
from grroor._utils.jit import summing_kernel
from grroor.solver.ranks import rank_polynomials

BLANK = 0  # The degree of the indicator of missing cells.
PRODUCT, DIFFERENCE, BAND = "product", "difference", "band"


class Shape(NamedTuple):
    """A term that was searched for among ``n_tried``: of two features, or a band of one.

    A difference is the first feature less ``low`` times the second, both standardised. A band is
    1 where the feature's rank is from ``low`` up to ``high``.
    """

    kind: str
    first: int
    second: int
    n_tried: float
    low: float = 0.0
    high: float = 0.0


def _no_parents() -> Integers:
    return np.empty((0, 2), dtype=np.intp)


@dataclass(frozen=True)
class Blocks:
    """Term t belongs to block ``codes[t]``. The ``n_linear`` terms of degree 1 come first.

    A block is a feature or a group of features. Each of the last blocks is instead one
    :class:`Shape`, whose features' own blocks are a row of ``parents``.
    """

    codes: Integers
    degrees: Integers
    parents: Integers = field(default_factory=_no_parents)

    def __len__(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def n_columns(self) -> int:
        """The number of blocks that are not shapes."""
        return len(self) - len(self.parents)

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
        order, firsts = self._membership
        sizes = firsts[blocks + 1] - firsts[blocks]
        starts = np.append(0, sizes.cumsum())
        return order[np.arange(starts[-1]) + np.repeat(firsts[blocks] - starts[:-1], sizes)], starts

    def total(self, values: Floats) -> Floats:
        """Sum a value per term over each block."""
        return np.bincount(self.codes, values).astype(np.float64)

    @cached_property
    def _membership(self) -> tuple[Integers, Integers]:
        return np.argsort(self.codes, kind="stable"), np.append(0, np.bincount(self.codes).cumsum())


@dataclass(frozen=True)
class Terms:
    """A table of terms, computed a few rows at a time. The shapes come last.

    Attributes
    ----------
    source : matrix of shape (n, d)
        The ranks, or without ``coefficients`` the features themselves, one term each.
    features, degrees : ndarray of shape (n_polynomials,)
    coefficients : ndarray of shape (n_polynomials, degree + 1) or None
        The term's value where a cell is missing, and then its factors on the rank's powers from 1.
    shapes, shape_values : tuple of Shape, and ndarray of shape (n, n_shapes)
    """

    source: Matrix
    features: Integers
    degrees: Integers
    coefficients: Floats | None = None
    shapes: tuple[Shape, ...] = ()
    shape_values: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], len(self.features) + len(self.shapes)

    @property
    def parents(self) -> Integers:
        """The two features of each shape."""
        return np.array([each[1:3] for each in self.shapes], dtype=np.intp).reshape(-1, 2)

    def blocks(self, groups: Integers) -> Blocks:
        """Return the blocks, given each feature's group, numbered from 0 without gaps."""
        count = len(self.shapes)
        codes = np.concatenate([groups[self.features], groups.max() + 1 + np.arange(count)])
        return Blocks(codes, np.append(self.degrees, np.full(count, 2)), groups[self.parents])

    def select(self, chosen: Integers | Mask) -> Self:
        """Keep some of the polynomials, and no shape."""
        coefficients = None if self.coefficients is None else self.coefficients[chosen]
        return type(self)(self.source, self.features[chosen], self.degrees[chosen], coefficients)

    def take(self, rows: Integers) -> Self:
        """Keep some of the rows, and no shape."""
        source = self.source if len(rows) == self.shape[0] else self.source[rows]
        return type(self)(source, self.features, self.degrees, self.coefficients)

    def columns(self, terms: Integers, rows: slice | Integers = slice(None)) -> Floats:
        """Return these terms, dense and standardised."""
        return standardised(self.cells(rows, terms))

    def cells(self, rows: slice | Integers, terms: slice | Integers) -> Floats:
        """Return these rows of these terms, dense, and compute no other."""
        if isinstance(terms, slice):
            return to_dense(self.rows(rows))[:, terms]
        count = len(self.features)
        own = self.select(terms[terms < count])
        used, features = np.unique(own.features, return_inverse=True)
        source = self.source[rows, used] if isinstance(rows, slice) else self.source[:, used][rows]
        source = np.asfortranarray(to_dense(source))
        values = np.empty((len(source), len(terms)), order="F")
        values[:, terms < count] = replace(own, source=source, features=features).rows()
        if self.shape_values is not None:
            values[:, terms >= count] = self.shape_values[rows][:, terms[terms >= count] - count]
        return values

    def with_shapes(self, shapes: list[Shape]) -> Self:
        """Put these shapes in place of any others."""
        if not shapes:
            return self
        values = np.empty((self.shape[0], len(shapes)), dtype=np.float32, order="F")
        used = np.unique([each[1:3] for each in shapes])
        linear: dict[int, Floats] = {}
        # A few at a time, as a tall table has no room for all of them in double precision.
        for part in np.array_split(used, min(len(used), len(used) * len(values) // 10**6 + 1)):
            linear |= zip(part, self.columns(part).T.astype(np.float32), strict=True)
        for column, (kind, first, second, _, low, high) in zip(values.T, shapes, strict=True):
            if kind == BAND:
                ranks = to_dense(self.source[:, [first]]).ravel()
                column[:] = (ranks >= low) & (ranks < high)
            elif kind == PRODUCT:
                column[:] = linear[first] * linear[second]
            else:
                column[:] = linear[first] - low * linear[second]
        return replace(self, shapes=tuple(shapes), shape_values=values)

    def rows(self, rows: slice | Integers = slice(None)) -> Matrix:
        """Return a new float64 matrix of these rows; CSR if the features are sparse."""
        whole = isinstance(rows, slice) and rows == slice(None)
        values = self._polynomials(self.source if whole else self.source[rows])
        if self.shape_values is None:
            return values
        if values.shape[1] == self.shape[1]:  # Room was left for them, which spares a copy.
            values[:, len(self.features) :] = self.shape_values[rows]
            return values
        if sparse.issparse(values):
            return sparse.hstack([values, sparse.csr_array(self.shape_values[rows])], format="csr")
        return np.hstack([values, self.shape_values[rows]])

    def _polynomials(self, source: Matrix) -> Matrix:
        if self.coefficients is None:
            every = np.array_equal(self.features, np.arange(source.shape[1]))
            return (source if every else source[:, self.features]).astype(np.float64)
        n_rows, n_features = source.shape
        if sparse.issparse(source):
            source = sparse.csc_array(source)
            ranks, starts = source.data, source.indptr.astype(np.intp)
        else:
            ranks, starts = source.ravel(order="F"), n_rows * np.arange(n_features + 1)
        ends = np.append(0, np.diff(starts)[self.features].cumsum())
        values = np.empty(ends[-1] + (0 if sparse.issparse(source) else n_rows * len(self.shapes)))
        _evaluate(ranks, starts[self.features], self.coefficients, ends, values)
        if not sparse.issparse(source):
            return values.reshape(len(values) // n_rows, n_rows).T
        pattern = source[:, self.features]
        return sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape).tocsr()


def expand(
    X: Matrix, degree: int | None, groups: Integers | None = None, *, of_values: bool = False
) -> Terms:
    """Return up to ``degree`` polynomials of each column's ranks; for None, the columns.

    Every column's known cells must vary. One with m values gets at most m - 1 polynomials.
    The features of a group that are missing together share one indicator of that.
    """
    n_features = X.shape[1]
    if degree is None:
        return Terms(fill_missing(X), np.arange(n_features), np.ones(n_features, dtype=np.intp))
    ranks, polynomials = rank_polynomials(X, degree, of_values=of_values)
    powers, features = np.nonzero(polynomials.any(axis=2).T)
    coefficients = polynomials[features, powers]
    coefficients[:, 0] *= -1  # The mean of what is left without the constant.
    groups, firsts = np.arange(n_features) if groups is None else groups, {}
    for feature in np.flatnonzero(count_missing(ranks))[::-1]:
        firsts[groups[feature], np.packbits(np.isnan(to_dense(ranks[:, [feature]]))).tobytes()] = (
            feature
        )
    blank = np.sort(np.fromiter(firsts.values(), np.intp))
    return Terms(
        ranks,
        np.insert(features, n_features, blank),
        np.insert(powers + 1, n_features, np.full(len(blank), BLANK)),
        np.insert(coefficients, np.full(len(blank), n_features), np.eye(1, degree + 1), axis=0),
    )


def rankable(X: Matrix, *, blanks_count: bool) -> tuple[Matrix, Mask]:
    """Mark the features that vary. One that has a single value and blanks becomes 0 and 1."""
    n_missing = count_missing(X)
    if not n_missing.any():
        return X, ~constant_columns(X)
    if sparse.issparse(X):
        lowest, highest = column_range(fill_missing(X))
    else:
        lowest, highest = np.fmin.reduce(X), np.fmax.reduce(X)
    varying = highest > lowest
    ticked = ~varying & (n_missing > 0) & (n_missing < X.shape[0]) & blanks_count
    if ticked.any():
        X = X.copy()
        if sparse.issparse(X):
            X.data[ticked[X.indices]] = np.isnan(X.data[ticked[X.indices]])
        else:
            X[:, ticked] = np.isnan(X[:, ticked])
    return X, varying | ticked


def count_missing(X: Matrix) -> Integers:
    """Count each column's NaN."""
    if sparse.issparse(X):
        entries = X.tocoo(copy=False)
        return np.bincount(entries.col[np.isnan(entries.data)], minlength=X.shape[1])
    counts, has_any = np.zeros(X.shape[1], dtype=np.intp), np.isnan(X.min(axis=0))
    counts[has_any] = [np.count_nonzero(np.isnan(X[:, at])) for at in np.flatnonzero(has_any)]
    return counts


def standardised(values: Floats) -> Floats:
    """Give each column mean 0 and variance 1, in place, unless it is constant."""
    spans = np.ptp(values, axis=0)
    values -= values.mean(axis=0)
    values /= np.where(spans > 0, spans, np.inf)  # First, to keep the squares finite.
    values /= np.where(spans > 0, np.sqrt(np.einsum("ij,ij->j", values, values) / len(values)), 1)
    return values


@summing_kernel
def _evaluate(
    ranks: Floats, firsts: Integers, coefficients: Floats, ends: Integers, values: Floats
) -> None:
    """Set values[ends[t] : ends[t + 1]] to polynomial t of ranks[firsts[t] :], by Horner's rule."""
    for term in range(len(firsts)):
        column, source = values[ends[term] : ends[term + 1]], ranks[firsts[term] :]
        for row in range(len(column)):
            column[row] = 0.0
        for power in range(coefficients.shape[1] - 1, 0, -1):
            coefficient = coefficients[term, power]
            for row in range(len(column)):
                column[row] = (column[row] + coefficient) * source[row]
        if_missing = coefficients[term, 0]
        for row in range(len(column)):
            column[row] = if_missing if np.isnan(column[row]) else column[row]

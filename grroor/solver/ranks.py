"""Each column's ranks, and the polynomials that are orthogonal over them.

A rank is stored doubled, so that ties give whole numbers, which single precision holds exactly. It
is counted from the middle or, in a sparse column, from the rank of the zeros.
"""

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor._utils.jit import kernel, summing_kernel
from grroor._utils.threads import map_blocks

EXACT_ROWS = 20_000
_BINS = 256
_COLUMNS_AT_ONCE = 32


def rank_polynomials(X: Matrix, degree: int) -> tuple[Matrix, Floats]:
    """Return the ranks, stored by column, and the coefficients, (d, degree, degree).

    Entry (j, m, p) belongs to the power p + 1 in column j's polynomial of degree m + 1. The
    constant is left out. A polynomial that the column has too few values for is zero.
    """
    n_rows, n_features = X.shape
    coefficients = np.zeros((n_features, degree, degree))
    if sparse.issparse(X):
        columns = sparse.csc_array(X, dtype=np.float64, copy=True)
        columns.eliminate_zeros()
        starts = columns.indptr.astype(np.intp)
        order = np.lexsort((columns.data, np.repeat(np.arange(n_features), np.diff(starts))))
        entries = np.empty(columns.nnz, dtype=np.float32)
        _rank_columns(columns.data, order, starts, n_rows, entries, coefficients)
        return sparse.csc_array((entries, columns.indices, columns.indptr), X.shape), coefficients
    if n_rows > EXACT_ROWS:
        return _rank_by_bins(X, coefficients), coefficients
    ranks = np.empty(X.shape, dtype=np.float32, order="F")

    def rank_block(first: int, stop: int) -> None:
        values = np.array(X[:, first:stop].T, dtype=np.float64, order="C")
        starts = n_rows * np.arange(stop - first + 1)
        order = values.argsort(axis=1) + starts[:-1, None]
        results = ranks.T[first:stop].ravel(), coefficients[first:stop]
        _rank_columns(values.ravel(), order.ravel(), starts, n_rows, *results)

    map_blocks(rank_block, n_features, _COLUMNS_AT_ONCE)
    return ranks, coefficients


def _rank_by_bins(X: Floats, coefficients: Floats) -> Floats:
    """Spare a tall table the sort: values tie within bins that are cut on a sample."""
    n_rows, n_features = X.shape
    sample = X[np.random.default_rng(0).choice(n_rows, EXACT_ROWS, replace=False)]
    cuts = np.full((n_features, _BINS), np.inf)
    for own, column, lowest in zip(cuts, np.sort(sample.T), X.min(axis=0), strict=True):
        # Half the cuts follow the distinct values, lest a common value take them all.
        spaced = (
            values[np.linspace(0, len(values) - 1, _BINS // 2 - 1).astype(int)]
            for values in (column, np.unique(column))
        )
        chosen = np.unique(np.concatenate([[lowest], *spaced]))
        own[: len(chosen)] = chosen
    ranks = np.empty(X.shape, dtype=np.float32, order="F")

    def find_bins(start: int, stop: int) -> None:
        ranks[start:stop] = _find_bins(X[start:stop].astype(np.float64, order="C"), cuts)

    def rank_column(feature: int, _: int) -> None:
        bins = ranks[:, feature].astype(np.intp)
        counts = np.bincount(bins).astype(np.float64)
        levels = 2 * counts.cumsum() - counts - n_rows
        ranks[:, feature] = levels[bins]
        _orthogonalize(levels[counts > 0], counts[counts > 0], coefficients[feature])

    map_blocks(find_bins, n_rows, 1024)
    map_blocks(rank_column, n_features, 1)
    return ranks


@kernel
def _find_bins(values: Floats, cuts: Floats) -> Integers:
    """Count the cuts below each value. cuts : (d, _BINS), sorted, and the last is infinite."""
    bins = np.empty(values.shape, dtype=np.uint8)
    for column in range(values.shape[1]):
        for row in range(len(values)):
            below = 0
            for step in (128, 64, 32, 16, 8, 4, 2, 1):
                below += step * (cuts[column, np.uint64(below + step - 1)] < values[row, column])
            bins[row, column] = below
    return bins


@kernel
def _rank_columns(
    values: Floats,
    order: Integers,
    starts: Integers,
    n_rows: int,
    ranks: Floats,
    coefficients: Floats,
) -> None:
    """Column j is values[starts[j] : starts[j + 1]], sorted by ``order``, and zeros elsewhere."""
    levels, counts = np.empty(n_rows + 1), np.empty(n_rows + 1)
    for column in range(len(starts) - 1):
        first, stop = starts[column], starts[column + 1]
        n_zeros, origin, n_levels = n_rows - (stop - first), n_rows, 0
        if n_zeros:
            origin = n_zeros
            for entry in range(first, stop):
                origin += 2 * (values[entry] < 0)
            levels[0], counts[0], n_levels = 0.0, n_zeros, 1
        run = first
        while run < stop:
            value, end = values[order[run]], run + 1
            while end < stop and values[order[end]] == value:
                end += 1
            rank = run + end - 2 * first + 2 * n_zeros * (value > 0) - origin
            for place in range(run, end):
                ranks[order[place]] = rank
            levels[n_levels], counts[n_levels] = rank, end - run
            n_levels, run = n_levels + 1, end
        _orthogonalize(levels[:n_levels], counts[:n_levels], coefficients[column])


@summing_kernel
def _orthogonalize(levels: Floats, counts: Floats, coefficients: Floats) -> None:
    """Stieltjes' recurrence, for values ``levels`` that occur ``counts`` times."""
    degree, n_levels = len(coefficients), len(levels)
    current, previous = np.ones(n_levels), np.zeros(n_levels)
    powers = np.zeros((degree + 2, degree + 2))  # Entry (m + 1, p + 1): power p of polynomial m.
    powers[1, 1], last_norm = 1.0, 1.0
    for m in range(min(degree, n_levels - 1)):
        norm = centre = 0.0
        for level in range(n_levels):
            weight = counts[level] * current[level] ** 2
            norm += weight
            centre += weight * levels[level]
        centre, ratio, last_norm = centre / norm, norm / last_norm, norm
        for level in range(n_levels):
            following = (levels[level] - centre) * current[level] - ratio * previous[level]
            previous[level], current[level] = current[level], following
        for at in range(1, m + 3):
            shifted = powers[m + 1, at - 1] - centre * powers[m + 1, at]
            powers[m + 2, at] = shifted - ratio * powers[m, at]
        for at in range(m + 1):
            coefficients[m, at] = powers[m + 2, at + 2]

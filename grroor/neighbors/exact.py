"""Exact nearest neighbours, a block of rows at a time.

Inner products give every distance up to a known rounding error. Only the rows that this
leaves in doubt are measured term by term, so equal distances really tie.
"""

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor._utils.jit import inline_kernel, kernel
from grroor._utils.threads import map_blocks
from grroor.neighbors.sorted_lists import NOBODY, improve, offer, padded_length

_BLOCK_ROWS = 256


def exact_neighbors(X: Matrix, count: int, queries: Integers) -> tuple[Integers, Floats]:
    """Return the ``count`` nearest other rows of each query row, and their squared distances."""
    nearest = np.empty((len(queries), count), dtype=np.int32)
    distances = np.empty(nearest.shape)
    rows = _as_rows(X)
    if sparse.issparse(X):
        columns = _as_rows(sparse.csr_array(X.T))
        lengths = np.asarray(X.power(2).sum(axis=1))
    else:
        centred = X - X.mean(axis=0)
        lengths = np.einsum("ij,ij->i", centred, centred)
    rounding = 8 * np.finfo(float).eps * (X.shape[1] + 8)

    def search(start: int, stop: int) -> None:
        block, found = queries[start:stop], (nearest[start:stop], distances[start:stop])
        if sparse.issparse(X):
            _search_sparse(rows, columns, lengths, rounding, block, *found)
        else:
            _search_dense(rows, centred[block] @ centred.T, lengths, rounding, block, *found)

    map_blocks(search, len(queries), max(1, min(_BLOCK_ROWS, 20_000_000 // X.shape[0])))
    return nearest, distances


def nearest_candidates(X: Matrix, candidates: Integers, count: int) -> tuple[Integers, Floats]:
    """Return, for each row, the ``count`` nearest among its row of ``candidates`` (-1: none)."""
    nearest = np.full((len(candidates), count), NOBODY, dtype=np.int32)
    distances = np.full(nearest.shape, np.inf)
    rows = _as_rows(X)
    map_blocks(
        lambda start, stop: _measure_candidates(rows, candidates, start, stop, nearest, distances),
        len(candidates),
        16 * _BLOCK_ROWS,
    )
    return nearest, distances


# CSR's row starts, column indices and values. A dense matrix has no column indices.
Rows = tuple[Integers, Integers, Floats]


def _as_rows(X: Matrix) -> Rows:
    if sparse.issparse(X):
        X.sort_indices()
        starts, indices, values = X.indptr, X.indices, X.data
    else:
        starts, indices, values = X.shape[1] * np.arange(len(X) + 1), np.empty(0), X.ravel()
    values = values.view()
    values.flags.writeable = False  # One compiled version then serves read-only input too.
    return starts.astype(np.int64), indices.astype(np.int32), values


@inline_kernel
def _squared_distance(rows: Rows, first: int, second: int) -> float:
    starts, indices, values = rows
    left, right = starts[first], starts[second]
    left_end, right_end = starts[first + 1], starts[second + 1]
    total = 0.0
    if len(indices) == 0:
        for offset in range(left_end - left):
            total += (values[np.uint64(left + offset)] - values[np.uint64(right + offset)]) ** 2
        return total
    while left < left_end or right < right_end:
        left_column = indices[left] if left < left_end else NOBODY
        right_column = indices[right] if right < right_end else NOBODY
        difference = 0.0
        if left_column <= right_column:
            difference += values[left]
            left += 1
        if right_column <= left_column:
            difference -= values[right]
            right += 1
        total += difference**2
    return total


@inline_kernel
def _measure(rows: Rows, row: int, other: int, nearest: Integers, distances: Floats) -> None:
    distance = _squared_distance(rows, row, other)
    if distance < distances[-1] or (distance == distances[-1] and other < nearest[-1]):
        offer(nearest, distances, len(nearest) - 1, other, distance)


@kernel
def _settle(rows: Rows, row: int, bounds: Floats, nearest: Integers, distances: Floats) -> None:
    """Find one row's neighbours, given a lower bound on its distance to every row."""
    bounds[row] = np.inf
    nearest[:], distances[:] = NOBODY, np.inf
    improve(nearest, distances, bounds)
    for place in range(len(nearest)):
        other = nearest[place]
        bounds[other] = np.inf
        offer(nearest, distances, place, other, _squared_distance(rows, row, other))
    worst = distances[-1]
    for other in range(len(bounds)):
        if bounds[other] <= worst and (worst > 0 or other < nearest[-1]):
            _measure(rows, row, other, nearest, distances)
            worst = distances[-1]


@kernel
def _search_dense(
    rows: Rows,
    products: Floats,
    lengths: Floats,
    rounding: float,
    queries: Integers,
    nearest: Integers,
    distances: Floats,
) -> None:
    """products : (queries, n); lengths : (n,), squared; nearest, distances : (queries, count)."""
    bounds = np.full(padded_length(len(lengths)), np.inf)
    for query, row in enumerate(queries):
        own_length = lengths[row]
        for other in range(len(lengths)):
            both = (1 - rounding) * (own_length + lengths[other])
            bounds[other] = both - 2 * products[query, other]
        _settle(rows, row, bounds, nearest[query], distances[query])


@kernel
def _search_sparse(
    rows: Rows,
    columns: Rows,
    lengths: Floats,
    rounding: float,
    queries: Integers,
    nearest: Integers,
    distances: Floats,
) -> None:
    """As ``_search_dense``, with the products taken from ``columns``, the rows of X'."""
    starts, indices, values = rows
    column_starts, members, column_values = columns
    bounds = np.full(padded_length(len(lengths)), np.inf)
    for query, row in enumerate(queries):
        own_length = lengths[row]
        for other in range(len(lengths)):
            bounds[other] = (1 - rounding) * (own_length + lengths[other])
        for entry in range(starts[row], starts[row + 1]):
            column, twice = indices[entry], 2 * values[entry]
            for at in range(np.uint64(column_starts[column]), np.uint64(column_starts[column + 1])):
                bounds[np.uint32(members[at])] -= twice * column_values[at]
        _settle(rows, row, bounds, nearest[query], distances[query])


@kernel
def _measure_candidates(
    rows: Rows, candidates: Integers, start: int, stop: int, nearest: Integers, distances: Floats
) -> None:
    for row in range(start, stop):
        for other in candidates[row]:
            if other >= 0 and other != row:
                _measure(rows, row, other, nearest[row], distances[row])

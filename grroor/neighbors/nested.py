"""Nearest neighbours under every prefix of the features, for about the price of one search."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import inline_kernel, kernel
from grroor.neighbors.sorted_lists import padded_length, pick_nearest, workspace

# Updating one scattered distance costs about as much as a plain pass over this many bytes.
_SCATTER_BYTES = 64


class Columns(NamedTuple):
    """Training features as the padded rows of ``values``, and each one's non-zeros in CSR form.

    Prefix i adds the features from ``bounds[i]`` to ``bounds[i + 1]``. For a query that is zero
    in all of those, it adds ``from_zero[i]`` to the distances.
    """

    values: Floats
    n_rows: int
    starts: Integers
    rows: Integers
    squares: Floats
    bounds: Integers
    from_zero: Floats


def as_columns(X: Floats, ends: Integers) -> Columns:
    """Lay out an n x m matrix for :func:`nested_neighbors`, given where each prefix ends."""
    n_rows, n_features = X.shape
    values = np.zeros((n_features, padded_length(n_rows)), dtype=X.dtype)
    values[:, :n_rows] = X.T
    features, rows = np.nonzero(values)
    starts = np.searchsorted(features, np.arange(n_features + 1)).astype(np.uint64)
    squares, bounds = values**2, np.append(0, ends)
    from_zero = np.array([squares[first:stop].sum(axis=0) for first, stop in pairwise(bounds)])
    filled = rows.astype(np.uint32), squares[features, rows]
    return Columns(values, n_rows, starts, *filled, bounds, from_zero)


@inline_kernel
def add_features(columns: Columns, query: Floats, first: int, stop: int, running: Floats) -> None:
    """Add the squared differences in features ``first`` to ``stop`` to each row's distance."""
    values, starts = columns.values, columns.starts
    while first < stop:
        n_filled = starts[first + 1] - starts[first]
        if query[first] == 0 and _SCATTER_BYTES * n_filled < running.nbytes:
            for entry in range(starts[first], starts[first + 1]):
                running[columns.rows[entry]] += columns.squares[entry]
            first += 1
        elif first + 4 <= stop:  # One pass over the distances for four, summed in the same order.
            a, b, c, d = query[first], query[first + 1], query[first + 2], query[first + 3]
            for row in range(len(running)):
                running[row] = (
                    running[row]
                    + (values[first, row] - a) ** 2
                    + (values[first + 1, row] - b) ** 2
                    + (values[first + 2, row] - c) ** 2
                    + (values[first + 3, row] - d) ** 2
                )
            first += 4
        else:
            value = query[first]
            for row in range(len(running)):
                running[row] += (values[first, row] - value) ** 2
            first += 1


@kernel
def nested_neighbors(columns: Columns, query: Floats, own_row: int, found: Integers) -> None:
    """Set found[i] to the query's nearest training rows under the i-th prefix, in no order.

    query : (m,), of the columns' precision; found : (prefixes, count); ``own_row`` is left out,
    unless it is -1. Distances only grow, so if none of the last prefix's neighbours moved, there
    is no search to make.
    """
    n_rows, count = columns.n_rows, found.shape[1]
    running = np.zeros(padded_length(n_rows), dtype=query.dtype)
    running[n_rows:] = np.inf
    if own_row >= 0:
        running[own_row] = np.inf
    rows, values = workspace(running)
    held = np.empty(count, dtype=query.dtype)
    for prefix in range(len(found)):
        first, stop = columns.bounds[prefix], columns.bounds[prefix + 1]
        is_zero = stop - first > 1
        for feature in range(first, stop):
            is_zero &= query[feature] == 0
        n_filled = columns.starts[stop] - columns.starts[first]
        if is_zero and _SCATTER_BYTES * n_filled >= running.nbytes:
            for row in range(len(running)):
                running[row] += columns.from_zero[prefix, row]
        else:
            add_features(columns, query, first, stop, running)
        moved = prefix == 0
        for place in range(count if prefix else 0):
            found[prefix, place] = found[prefix - 1, place]
            moved |= running[found[prefix, place]] != held[place]
        if moved:
            pick_nearest(running, found[prefix], rows, values)
            for place in range(count):
                held[place] = running[found[prefix, place]]

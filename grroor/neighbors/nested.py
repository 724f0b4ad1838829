"""Nearest neighbours under every prefix of the features, for about the price of one search."""

from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import inline_kernel, kernel
from grroor.neighbors.sorted_lists import NOBODY, improve, offer, padded_length


class Columns(NamedTuple):
    """Training features as rows of ``values``, and each one's non-zeros in CSR form."""

    values: Floats
    starts: Integers
    rows: Integers
    squares: Floats


def as_columns(X: Floats) -> Columns:
    """Lay out an n x m matrix for :func:`nested_neighbors`."""
    values = np.array(X.T, order="C")
    features, rows = np.nonzero(values)
    starts = np.searchsorted(features, np.arange(len(values) + 1)).astype(np.uint64)
    return Columns(values, starts, rows.astype(np.uint32), values[features, rows] ** 2)


@inline_kernel
def _add_feature(columns: Columns, feature: int, value: float, running: Floats) -> None:
    first, stop = columns.starts[feature], columns.starts[feature + 1]
    n_rows = columns.values.shape[1]
    if value == 0 and 4 * (stop - first) < n_rows:
        for entry in range(first, stop):
            running[columns.rows[entry]] += columns.squares[entry]
    else:
        for row in range(n_rows):
            running[row] += (columns.values[feature, row] - value) ** 2


@kernel
def nested_neighbors(columns: Columns, query: Floats, own_row: int, found: Integers) -> None:
    """Set found[i] to the query's nearest training rows under each of the longest prefixes.

    query : (m,); found : (prefixes, count), ending with all m features;
    ``own_row`` is left out, unless it is -1.
    Distances only grow, so the last size's neighbours bound the search, and if none of them
    moved there is none to make.
    """
    n_rows, count = columns.values.shape[1], found.shape[1]
    running = np.zeros(padded_length(n_rows))
    running[n_rows:] = np.inf
    if own_row >= 0:
        running[own_row] = np.inf
    nearest, distances = np.full(count, NOBODY, dtype=np.int32), np.full(count, np.inf)
    held, held_distances = nearest.copy(), distances.copy()
    first = len(query) - len(found)
    for feature in range(len(query)):
        _add_feature(columns, feature, query[feature], running)
        if feature < first:
            continue
        if feature == first:
            improve(nearest, distances, running)
        else:
            bound, bound_row = distances[count - 1], nearest[count - 1]
            for place in range(count):
                row = nearest[place]
                offer(nearest, distances, place, row, running[np.uint32(row)])
            if distances[count - 1] != bound or nearest[count - 1] != bound_row:
                for place in range(count):
                    held[place], held_distances[place] = nearest[place], distances[place]
                    running[np.uint32(nearest[place])] = np.inf
                improve(nearest, distances, running)
                for place in range(count):
                    running[np.uint32(held[place])] = held_distances[place]
        for place in range(count):
            found[feature - first, place] = nearest[place]

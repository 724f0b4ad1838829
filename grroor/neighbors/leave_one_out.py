"""Each training row's nearest other rows, under many feature subsets."""

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import kernel
from grroor._utils.threads import map_blocks
from grroor.neighbors.nested import Columns, as_columns, nested_neighbors
from grroor.neighbors.sorted_lists import NOBODY, improve, offer, padded_length

_POOL_FACTOR = 4
_BLOCK_ROWS = 256


def prefix_neighbors(X: Floats, n_neighbors: int) -> Integers:
    """Return every row's neighbours under each prefix of the columns: (prefixes, n, count)."""
    found = np.empty((X.shape[1], len(X), n_neighbors), dtype=np.uint32)
    _search_prefixes(as_columns(X), np.ascontiguousarray(X), found)
    return found


class GrowingSubset:
    """The distances between training rows under the features added so far.

    Each row also keeps a sorted pool of its nearest rows. A further feature only adds to a
    distance, so the pool mostly proves the new neighbours without a look at the other rows.
    """

    def __init__(self, n_rows: int, n_neighbors: int) -> None:
        self.n_neighbors = n_neighbors
        self.distances = np.zeros((n_rows, padded_length(n_rows)))
        self.distances[:, n_rows:] = np.inf
        np.fill_diagonal(self.distances, np.inf)
        self.pools = np.empty((n_rows, min(_POOL_FACTOR * n_neighbors, n_rows - 1)), np.int32)
        self.add(np.zeros(n_rows))

    def add(self, column: Floats) -> None:
        """Add a feature to the subset."""
        map_blocks(
            lambda start, stop: _add_column(self.distances, self.pools, column, start, stop),
            len(self.pools),
            _BLOCK_ROWS,
        )

    def neighbors(self, columns: Floats) -> Integers:
        """Return every row's neighbours, (candidates, n, count), with each row of ``columns``."""
        found = np.empty((*columns.shape, self.n_neighbors), dtype=np.uint32)
        map_blocks(
            lambda start, stop: _try_columns(
                self.distances, self.pools, columns, start, stop, found
            ),
            len(self.pools),
            _BLOCK_ROWS,
        )
        return found


@kernel
def _search_prefixes(columns: Columns, X: Floats, found: Integers) -> None:
    of_row = np.empty((found.shape[0], found.shape[2]), dtype=np.uint32)
    for row in range(len(X)):
        nested_neighbors(columns, X[row], row, of_row)
        for size in range(found.shape[0]):
            for place in range(found.shape[2]):
                found[size, row, place] = of_row[size, place]


@kernel
def _add_column(distances: Floats, pools: Integers, column: Floats, start: int, stop: int) -> None:
    """distances : (n, padded n); pools : (n, pool size); column : (n,)."""
    pooled = np.empty(pools.shape[1])
    for row in range(start, stop):
        value = column[row]
        for other in range(len(column)):
            distances[row, other] += (column[other] - value) ** 2
        pools[row], pooled[:] = NOBODY, np.inf
        improve(pools[row], pooled, distances[row])


@kernel
def _try_columns(
    distances: Floats, pools: Integers, columns: Floats, start: int, stop: int, found: Integers
) -> None:
    """columns : (candidates, n); found : (candidates, n, count)."""
    n_candidates, n_rows, count = found.shape
    nearest, nearest_distances = np.empty(count, dtype=np.int32), np.empty(count)
    trial = np.full(distances.shape[1], np.inf)
    last = count - 1
    for row in range(start, stop):
        current, pool = distances[row], pools[row]
        for candidate in range(n_candidates):
            value = columns[candidate, row]
            proven = False
            for place in range(len(pool)):
                other = np.uint32(pool[place])
                distance = current[other] + (columns[candidate, other] - value) ** 2
                if place < count:
                    offer(nearest, nearest_distances, place, other, distance)
                elif (current[other], other) > (nearest_distances[last], nearest[last]):
                    proven = True
                    break
                elif (distance, other) < (nearest_distances[last], nearest[last]):
                    offer(nearest, nearest_distances, last, other, distance)
            if not proven:
                for each in range(n_rows):
                    trial[each] = current[each] + (columns[candidate, each] - value) ** 2
                for place in range(count):
                    trial[np.uint32(nearest[place])] = np.inf
                improve(nearest, nearest_distances, trial)
            for place in range(count):
                found[candidate, row, place] = nearest[place]

"""Each training row's nearest other rows, under many feature subsets."""

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import kernel
from grroor._utils.threads import map_blocks
from grroor.neighbors.nested import Columns, add_features, as_columns, nested_neighbors
from grroor.neighbors.sorted_lists import pick_nearest, workspace

_BLOCK_ROWS = 256


def prefix_neighbors(X: Floats, ends: Integers, n_neighbors: int) -> Integers:
    """Return every row's neighbours under the first ``ends[i]`` columns: (prefixes, n, count)."""
    found = np.empty((len(ends), len(X), n_neighbors), dtype=np.uint32)
    _search_prefixes(as_columns(X, ends), np.ascontiguousarray(X), found)
    return found


class GrowingSubset:
    """The distances between the rows of X, under the columns added so far."""

    def __init__(self, X: Floats, n_neighbors: int) -> None:
        self.n_neighbors = n_neighbors
        self.columns, self.X = as_columns(X, np.array([X.shape[1]])), np.ascontiguousarray(X)
        self.distances = np.zeros((len(X), self.columns.values.shape[1]), dtype=X.dtype)
        self.distances[:, len(X) :] = np.inf
        np.fill_diagonal(self.distances, np.inf)

    def add(self, first: int, stop: int) -> None:
        """Add a run of columns to the subset."""
        state = self.columns, self.X, self.distances
        map_blocks(lambda *rows: _add_run(*state, first, stop, *rows), len(self.X), _BLOCK_ROWS)

    def neighbors(self, runs: Integers) -> Integers:
        """Return every row's neighbours, (runs, n, count), with each run (first, stop) added."""
        found = np.empty((len(runs), len(self.X), self.n_neighbors), dtype=np.uint32)
        state = self.columns, self.X, self.distances
        map_blocks(lambda *rows: _try_runs(*state, runs, found, *rows), len(self.X), _BLOCK_ROWS)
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
def _add_run(
    columns: Columns, X: Floats, distances: Floats, first: int, stop: int, top: int, bottom: int
) -> None:
    """distances : (n, padded n), of which rows ``top`` to ``bottom`` are updated."""
    for row in range(top, bottom):
        add_features(columns, X[row], first, stop, distances[row])


@kernel
def _try_runs(
    columns: Columns,
    X: Floats,
    distances: Floats,
    runs: Integers,
    found: Integers,
    top: int,
    bottom: int,
) -> None:
    """runs : (candidates, 2); found : (candidates, n, count)."""
    trial, nearest = np.empty_like(distances[0]), np.empty_like(found[0, 0])
    rows, values = workspace(trial)
    for row in range(top, bottom):
        pick_nearest(distances[row], nearest, rows, values)
        for run in range(len(runs)):
            moved = False
            for place, other in enumerate(nearest):
                found[run, row, place] = other
                for feature in range(runs[run, 0], runs[run, 1]):
                    moved |= columns.values[feature, other] != X[row, feature]
            if moved:
                for each in range(len(trial)):
                    trial[each] = distances[row, each]
                add_features(columns, X[row], runs[run, 0], runs[run, 1], trial)
                pick_nearest(trial, found[run, row], rows, values)

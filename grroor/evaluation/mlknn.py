"""ML-kNN (Zhang and Zhou, 2007) on every prefix of the features."""

from collections.abc import Callable, Iterator
from functools import reduce
from math import prod
from operator import add
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import (
    Floats,
    Integers,
    Labels,
    Mask,
    PartialLabels,
    known_cells,
    squaring_factor,
)
from grroor._utils.jit import inline_kernel, kernel
from grroor._utils.threads import map_blocks
from grroor.evaluation.known_votes import LabelSets, fill_votes, label_groups, label_sets
from grroor.evaluation.label_ranks import add_row_terms
from grroor.evaluation.metrics import N_ROW_TERMS, THRESHOLD, Confusion, areas, row_metrics
from grroor.neighbors.nested import Columns, as_columns, nested_neighbors

_BLOCKS = 16
_FARTHEST = 1e150  # Its square is finite.


def posteriors(histograms: Integers, smoothing: float) -> Floats:
    """Return P(label | votes), given training rows counted by (..., label, is true, votes)."""
    totals = histograms.sum(axis=-1, keepdims=True)
    prior = (smoothing + totals[..., 1:, :]) / (2 * smoothing + totals.sum(axis=-2, keepdims=True))
    likelihood = (smoothing + histograms) / (smoothing * histograms.shape[-1] + totals)
    joint = np.concatenate([1 - prior, prior], axis=-2) * likelihood
    return joint[..., 1, :] / joint.sum(axis=-2)


class _Model(NamedTuple):
    """ML-kNN fitted on several prefixes; table : (sizes, k, neighbours + 1), the posteriors."""

    columns: Columns
    sets: LabelSets
    table: Floats


def _prefixes(X: Floats, n_sizes: int) -> Columns:
    """Lay out the ``n_sizes`` longest prefixes of the columns."""
    return as_columns(X, np.arange(X.shape[1] - n_sizes, X.shape[1]) + 1)


def _fit(X: Floats, Y: Labels, n_neighbors: int, smoothing: float) -> _Model:
    """Fit on every prefix of the columns, given complete labels."""
    columns, sets = _prefixes(X, X.shape[1]), label_sets(Y)
    shape = (X.shape[1], Y.shape[1], 2, min(n_neighbors, len(X) - 1) + 1)

    def count(start: int, stop: int) -> Integers:
        histograms = np.zeros(shape, dtype=np.int32)
        _count_training_votes(columns, X, Y, sets, start, stop, histograms)
        return histograms

    histograms = reduce(add, map_blocks(count, len(X), len(X) // _BLOCKS + 1))
    return _Model(columns, sets, posteriors(histograms, smoothing))


def _rescaled(X_train: Floats, X_test: Floats) -> tuple[Floats, Floats]:
    factor = squaring_factor(np.array([X_train.min(), X_train.max(), X_test.min(), X_test.max()]))
    return np.multiply(X_train, factor, order="C"), np.multiply(X_test, factor, order="C")


def prefix_metrics(
    X_train: Floats,
    Y_train: Labels,
    X_test: Floats,
    Y_test: Labels,
    n_neighbors: int,
    smoothing: float,
    convention: str,
) -> dict[str, Floats]:
    """Return ``all_metrics`` for the first 1, 2, ... columns, given complete labels.

    A label's score takes one value per number of votes. So the test rows are counted by their
    votes, which is all that the per-label metrics need, and no score is kept.
    """
    X_train, X_test = _rescaled(X_train, X_test)
    model = _fit(X_train, Y_train, n_neighbors, smoothing)
    (n_sizes, n_labels, n_bins), test_sets = model.table.shape, label_sets(Y_test)

    def test(start: int, stop: int) -> tuple[Floats, Integers]:
        sums = np.zeros((n_sizes, N_ROW_TERMS))
        histograms = np.zeros((2, n_sizes, n_labels, n_bins), dtype=np.int32)
        _test_rows(*model, X_test, test_sets, start, stop, sums, histograms)
        return sums, histograms

    blocks = map_blocks(test, len(X_test), len(X_test) // _BLOCKS + 1)
    sums, (known, true) = (reduce(add, each) for each in zip(*blocks, strict=True))
    predicted = model.table >= THRESHOLD
    cells = (true * predicted, known * predicted, true, known)
    return {
        **Confusion(*(each.sum(axis=-1) for each in cells)).metrics(convention),
        **row_metrics(Y_test, sums, convention),
        **areas(model.table, true, known - true),
    }


def fit_prefixes(
    X: Floats, Y: PartialLabels, n_sizes: int, n_neighbors: int, smoothing: float
) -> Callable[..., Iterator[Floats]]:
    """Return what yields test rows' posteriors under the ``n_sizes`` longest prefixes of X.

    A label's neighbours are the nearest rows in which it is known.
    """
    factor = squaring_factor(X)
    X, labels = np.multiply(X, factor, order="C"), np.arange(Y.shape[1])
    columns, groups, sets = _prefixes(X, n_sizes), label_groups(Y, n_neighbors), label_sets(Y)
    n_bins = groups.counts[groups.of_label] + 1
    shape = (n_sizes, len(labels), 2, n_bins.max())

    def votes_for(rows: Floats, first_own: int, wanted: Mask) -> Integers:
        votes = np.empty((n_sizes, len(rows), len(labels)), dtype=np.min_scalar_type(shape[-1]))
        asked = np.zeros((len(rows), len(groups.counts)), dtype=bool)
        np.logical_or.at(asked.T, groups.of_label, wanted.T)
        fill_votes(columns, groups, sets, rows, first_own, asked, votes)
        return votes

    def count(start: int, stop: int) -> Integers:
        known = known_cells(Y[start:stop])
        firsts = ((2 * labels + (Y[start:stop] == 1)) * shape[-1])[known]
        votes = votes_for(X[start:stop], start, known)
        counts = [np.bincount(firsts + each[known], minlength=prod(shape[1:])) for each in votes]
        return np.array(counts, dtype=np.int32).reshape(shape)

    histograms = reduce(add, map_blocks(count, len(X), len(X) // _BLOCKS + 1))
    table = np.zeros((n_sizes, len(labels), shape[-1]))
    for width in np.unique(n_bins):
        own = n_bins == width
        table[:, own, :width] = posteriors(histograms[:, own, :, :width], smoothing)

    def scores(X_test: Floats, wanted: Mask | None = None) -> Iterator[Floats]:
        """A cell outside ``wanted``, (test rows, k), may get any score."""
        X_test = np.multiply(X_test, factor, order="C").clip(-_FARTHEST, _FARTHEST)
        cells = np.ones((len(X_test), len(labels)), dtype=bool) if wanted is None else wanted
        blocks = map_blocks(
            lambda start, stop: votes_for(X_test[start:stop], -1, cells[start:stop]),
            len(X_test),
            len(X_test) // _BLOCKS + 1,
        )
        for size in range(n_sizes):
            yield table[size, labels, np.concatenate([votes[size] for votes in blocks])]

    return scores


@inline_kernel
def count_votes(neighbors: Integers, sets: LabelSets, votes: Integers) -> None:
    """Set votes : (k,) to the number of ``neighbors`` that have each label."""
    for label in range(len(votes)):
        votes[label] = 0
    for neighbor in neighbors:
        for entry in range(sets.starts[neighbor], sets.starts[neighbor + 1]):
            votes[sets.labels[entry]] += 1


@kernel
def _count_training_votes(
    columns: Columns,
    X: Floats,
    Y: Labels,
    sets: LabelSets,
    start: int,
    stop: int,
    histograms: Integers,
) -> None:
    """histograms : (sizes, k, 2, neighbours + 1)."""
    n_sizes, n_labels, _, n_bins = histograms.shape
    found = np.empty((n_sizes, n_bins - 1), dtype=np.uint32)
    votes = np.empty(n_labels, dtype=np.uint32)
    for row in range(start, stop):
        nested_neighbors(columns, X[row], row, found)
        for size in range(n_sizes):
            count_votes(found[size], sets, votes)
            for label in range(n_labels):
                histograms[size, label, np.uint8(Y[row, label]), votes[label]] += 1


@kernel
def _test_rows(
    columns: Columns,
    train_sets: LabelSets,
    table: Floats,
    X: Floats,
    test_sets: LabelSets,
    start: int,
    stop: int,
    sums: Floats,
    histograms: Integers,
) -> None:
    """sums : (sizes, 5); histograms : (2, sizes, k, neighbours + 1), of all cells and true ones."""
    n_sizes, n_labels, n_bins = table.shape
    found = np.empty((n_sizes, n_bins - 1), dtype=np.uint32)
    votes = np.empty(n_labels, dtype=np.uint32)
    scores = np.empty(n_labels)
    for row in range(start, stop):
        nested_neighbors(columns, X[row], -1, found)
        true_labels = test_sets.labels[test_sets.starts[row] : test_sets.starts[row + 1]]
        for size in range(n_sizes):
            count_votes(found[size], train_sets, votes)
            for label in range(n_labels):
                scores[label] = table[size, label, votes[label]]
                histograms[0, size, label, votes[label]] += 1
            for true in true_labels:
                histograms[1, size, true, votes[true]] += 1
            add_row_terms(scores, true_labels, n_labels, sums[size])

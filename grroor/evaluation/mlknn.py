"""ML-kNN (Zhang and Zhou, 2007) on every prefix of the features."""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Labels, squaring_factor
from grroor._utils.jit import inline_kernel, kernel
from grroor._utils.threads import map_blocks
from grroor.evaluation.metrics import Tally, tally_row
from grroor.neighbors.nested import Columns, as_columns, nested_neighbors

_BLOCKS = 16


class LabelSets(NamedTuple):
    """Row i's true labels are ``labels[starts[i] : starts[i + 1]]``."""

    starts: Integers
    labels: Integers


def label_sets(Y: Labels) -> LabelSets:
    """List each row's true labels."""
    rows, labels = np.nonzero(Y)
    starts = np.searchsorted(rows, np.arange(len(Y) + 1))
    return LabelSets(starts.astype(np.uint64), labels.astype(np.uint32))


def posteriors(histograms: Integers, smoothing: float) -> Floats:
    """Return P(label | votes), given training rows counted by (..., label, is true, votes)."""
    totals = histograms.sum(axis=-1, keepdims=True)
    prior = (smoothing + totals[..., 1:, :]) / (2 * smoothing + totals.sum(axis=-2, keepdims=True))
    likelihood = (smoothing + histograms) / (smoothing * histograms.shape[-1] + totals)
    joint = np.concatenate([1 - prior, prior], axis=-2) * likelihood
    return joint[..., 1, :] / joint.sum(axis=-2)


def tally_mlknn(
    X_train: Floats,
    Y_train: Labels,
    X_test: Floats,
    Y_test: Labels,
    n_neighbors: int,
    smoothing: float,
) -> Tally:
    """Fit and test ML-kNN on the first 1, 2, ... columns. ``n_neighbors`` is below the rows."""
    factor = squaring_factor(np.array([X_train.min(), X_train.max(), X_test.min(), X_test.max()]))
    X_train, X_test = (np.multiply(X, factor, order="C") for X in (X_train, X_test))
    columns, train_sets, test_sets = as_columns(X_train), label_sets(Y_train), label_sets(Y_test)
    n_sizes, n_labels = X_train.shape[1], Y_train.shape[1]

    def train(start: int, stop: int) -> Integers:
        histograms = np.zeros((n_sizes, n_labels, 2, n_neighbors + 1), dtype=np.int32)
        _count_training_votes(columns, X_train, Y_train, train_sets, start, stop, histograms)
        return histograms

    histograms = reduce(add, map_blocks(train, len(X_train), len(X_train) // _BLOCKS + 1))
    table = posteriors(histograms, smoothing)

    def test(start: int, stop: int) -> Tally:
        tally = Tally.empty(n_sizes, n_labels)
        totals = (tally.sums, tally.hits, tally.predictions)
        _test_rows(columns, train_sets, table, X_test, test_sets, start, stop, *totals)
        return tally

    return reduce(add, map_blocks(test, len(X_test), len(X_test) // _BLOCKS + 1))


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
    hits: Integers,
    predictions: Integers,
) -> None:
    """table : (sizes, k, neighbours + 1), the posteriors; the last three are a Tally's."""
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
            tally_row(scores, true_labels, sums[size], hits[size], predictions[size])

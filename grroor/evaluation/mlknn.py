"""ML-kNN (Zhang and Zhou, 2007) on every prefix of the features."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Labels, Mask, PartialLabels, squaring_factor
from grroor._utils.jit import inline_kernel, kernel
from grroor._utils.threads import map_blocks
from grroor.evaluation.inputs import labels_by_known_rows
from grroor.evaluation.label_ranks import add_row_terms
from grroor.evaluation.metrics import N_ROW_TERMS, THRESHOLD, Confusion, areas, row_metrics
from grroor.neighbors.nested import Columns, as_columns, nested_neighbors

_BLOCKS = 16
_FARTHEST = 1e150  # Its square is finite.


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


class _Model(NamedTuple):
    """ML-kNN fitted on several prefixes; table : (sizes, k, neighbours + 1), the posteriors."""

    columns: Columns
    sets: LabelSets
    table: Floats


def _fit(X: Floats, Y: Labels, n_sizes: int, n_neighbors: int, smoothing: float) -> _Model:
    """Fit on the ``n_sizes`` longest prefixes of the columns."""
    columns, sets = as_columns(X, np.arange(X.shape[1] - n_sizes, X.shape[1]) + 1), label_sets(Y)
    shape = (n_sizes, Y.shape[1], 2, min(n_neighbors, len(X) - 1) + 1)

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
    model = _fit(X_train, Y_train, X_train.shape[1], n_neighbors, smoothing)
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
    X, n_labels, most = np.multiply(X, factor, order="C"), Y.shape[1], min(n_neighbors, len(X))
    table, models = np.zeros((n_sizes, n_labels, most + 1)), []
    for rows, labels in labels_by_known_rows(Y):
        known = np.ascontiguousarray(Y[rows][:, labels], dtype=np.int8)
        if len(known) < 2:  # With no neighbour to learn from, the prior stands.
            table[:, labels, 0] = (smoothing + known.sum(axis=0)) / (2 * smoothing + len(known))
            continue
        model = _fit(X[rows], known, n_sizes, n_neighbors, smoothing)
        table[:, labels, : model.table.shape[2]] = model.table
        models.append((labels, model))

    def scores(X_test: Floats, wanted: Mask | None = None) -> Iterator[Floats]:
        """A cell outside ``wanted``, (test rows, k), may get any score."""
        X_test = np.multiply(X_test, factor, order="C").clip(-_FARTHEST, _FARTHEST)
        votes = np.zeros((n_sizes, len(X_test), n_labels), dtype=np.min_scalar_type(most))
        for labels, model in models:
            asked = np.arange(len(X_test))
            if wanted is not None:
                asked = np.flatnonzero(wanted[:, labels].any(axis=1))
            if len(asked):
                votes[:, asked[:, None], labels] = _votes(model, X_test[asked], votes.dtype)
        for size in range(n_sizes):
            yield table[size, np.arange(n_labels), votes[size]]

    return scores


def _votes(model: _Model, X: Floats, dtype: np.dtype) -> Integers:
    n_sizes, n_labels, n_bins = model.table.shape
    votes = np.empty((n_sizes, len(X), n_labels), dtype=dtype)
    map_blocks(
        lambda start, stop: _fill_votes(*model[:2], X, n_bins - 1, start, stop, votes),
        len(X),
        len(X) // _BLOCKS + 1,
    )
    return votes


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


@kernel
def _fill_votes(
    columns: Columns,
    sets: LabelSets,
    X: Floats,
    n_neighbors: int,
    start: int,
    stop: int,
    votes: Integers,
) -> None:
    """votes : (sizes, test rows, k)."""
    found = np.empty((len(votes), n_neighbors), dtype=np.uint32)
    for row in range(start, stop):
        nested_neighbors(columns, X[row], -1, found)
        for size in range(len(votes)):
            count_votes(found[size], sets, votes[size, row])

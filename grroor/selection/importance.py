"""What each label loses without a kept column, and with the kept columns in place of all."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from grroor._utils.arrays import Floats, Integers, Mask, Matrix
from grroor.data import Table
from grroor.data.targets import NUMBER, Targets
from grroor.errors import Note
from grroor.evaluation import Metric, get_metric
from grroor.evaluation.classifiers import fit_classifier
from grroor.evaluation.extremes import fences, within
from grroor.evaluation.metrics import defined_mean
from grroor.selection.curve import SIGNIFICANCE, Point
from grroor.selection.folds import CrossValidation, labelled_sample
from grroor.selection.ordering import ColumnOrder
from grroor.selection.rank_tests import centred_ranks, z_limit
from grroor.selection.settings import SelectionSettings

MOST_SHUFFLED = 200
_BOOTSTRAPS, _BOOTSTRAPS_AT_ONCE = 400, 50
_TEST_ROWS_FACTOR = 4  # The test takes two fits where the folds took dozens.
_FEW_FOR_RESAMPLING = 30
_Z = 1.96


class Estimate(NamedTuple):
    """Values, with the ends of their 95% intervals; NaN where undefined."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def over_folds(cls, by_fold: Floats, n_repeats: int = 1) -> "Estimate":
        """Return the mean over the first axis, with Student's interval."""
        mean, error = mean_and_error(by_fold, n_repeats)
        margin = error * stdtrit(
            np.maximum(np.isfinite(by_fold).sum(axis=0) / n_repeats - 1, 1), 0.975
        )
        return cls(mean, mean - margin, mean + margin)

    @classmethod
    def over_bootstraps(cls, samples: Floats, counts: Floats) -> "Estimate":
        """Return the first row, with the percentiles of the others.

        These are widened as Student's interval is, for the ``counts`` that each value rests on.
        """
        undefined, counts = np.isnan(samples[1:]).all(axis=0), np.maximum(counts, 2)
        ends = np.nanpercentile(np.where(undefined, 0, samples[1:]), [2.5, 97.5], axis=0)
        widening = stdtrit(counts - 1, 0.975) / _Z * np.sqrt(counts / (counts - 1))
        ends = samples[0] + (ends - samples[0]) * widening
        return cls(samples[0], *np.where(undefined, np.nan, ends))


class Comparison(NamedTuple):
    """The metric with the kept columns and with all: overall at index 0, and then by label.

    ``difference`` is kept minus all. It is ``on_test`` rows, or else on the folds' held-out rows.
    """

    kept: Estimate
    all: Estimate
    difference: Estimate
    n_rows: int
    n_true: Integers
    on_test: bool


def mean_and_error(by_fold: Floats, n_repeats: int = 1) -> tuple[Floats, Floats]:
    """Return the mean over the first axis and its standard error, leaving out NaN.

    Repeats of the folds use the same rows again, so they do not lower the error.
    """
    values = np.moveaxis(by_fold, 0, -1)
    mean, count = defined_mean(values), np.isfinite(values).sum(axis=-1)
    squares = defined_mean((values - mean[..., None]) ** 2)
    return mean, np.sqrt(squares * n_repeats / np.where(count > 1, count - 1, np.nan))


def permutation_losses(
    validation: CrossValidation, ranking: ColumnOrder, size: int, chosen: Mask
) -> tuple[Floats, Mask]:
    """Return how much worse a label is with a kept column shuffled, and whether beyond noise.

    The first is folds x columns x labels. It is 0 in a fold whose own training rows have not
    ``chosen`` the column, folds x columns, so that no row scores a column that it chose.
    """
    settings, n_labels = validation.settings, validation.targets.values.shape[1]
    folds = validation.folds[: len(validation.folds) // validation.n_repeats]
    losses, features = np.zeros((len(folds), size, n_labels)), ranking.features(size)
    places, n_shuffled = ranking.places[ranking.codes[features]], min(size, MOST_SHUFFLED)
    sign = 1 if get_metric(settings.metric).greater_is_better else -1

    def shuffle_each(at: int) -> Floats:
        fold = folds[at]
        changes = np.zeros((n_shuffled, len(fold.held_out), n_labels), dtype=np.float32)
        if not size or features.max() >= len(fold.ranking.codes):  # PCA found fewer components.
            return changes
        predict, X = validation.fit(fold, validation.columns(fold, features))
        scores, random = predict(X), np.random.default_rng(fold.seed)
        intact, ranks = validation.score(fold.held_out, scores).per_label, centred_ranks(scores)
        for place in np.flatnonzero(chosen[at, :n_shuffled]):
            scores = predict(_shuffled(X, places == place, random.permutation(len(scores))))
            losses[at, place] = sign * (intact - validation.score(fold.held_out, scores).per_label)
            changes[place] = ranks - centred_ranks(scores)
        return changes

    changes = settings.map("measuring importance", shuffle_each, range(len(folds)))
    # The kept columns are the luckiest of all, so the level is divided among all.
    limit = z_limit(SIGNIFICANCE * max(size, 1) / len(ranking.order) / n_labels)
    is_clear = np.zeros((size, n_labels), dtype=bool)
    for place in range(n_shuffled):
        summed = np.zeros((validation.rows.count, n_labels), dtype=np.float32)
        for fold, change in zip(folds, changes, strict=True):
            summed[fold.held_out] += change[place]
        gains, errors = validation.tests.gains(validation.mean_held_out(summed))
        is_clear[place] = (gains > limit * errors)[1:]
    return losses, is_clear


def compare_on_folds(validation: CrossValidation, kept: Point, everything: Point) -> Comparison:
    """Compare two sizes by the scores that cross-validation gave them."""
    first, second = (np.column_stack([each.by_fold, each.by_label]) for each in (kept, everything))
    estimates = [
        Estimate.over_folds(each, validation.n_repeats) for each in (first, second, first - second)
    ]
    rows = validation.held_out
    targets, weights = validation.targets.take(rows), validation.rows.take(rows).weights
    metric = get_metric(validation.settings.metric)
    return _comparison(estimates, metric, targets, weights, on_test=False)


def compare_on_test(
    train: Table, test: Table, features: Integers, settings: SelectionSettings
) -> tuple[Comparison, list[str]]:
    """Score the kept features and all on the test part, both preprocessed; bootstrap its groups."""
    settings, ends = settings.checked(train.targets), fences(train.targets)
    most, parts = _TEST_ROWS_FACTOR * settings.most_rows(train), []
    notes: list[str] = []
    for name, table in (("training", train), ("test", test)):
        parts.append(table.take(labelled_sample(table, most, settings.seed)))
        if len(parts[-1].Y) == most < len(table.Y):
            template = (
                "The selection's test score used a seeded sample of {most:,} of the {count:,} "
                "{part} rows: `max_rows=None` uses all."
            )
            code = f"test_score_sampled_{name}"
            notes.append(Note(code, template, part=name, most=most, count=len(table.Y)))
    train, test = parts
    learnt, truth = within(train.targets, ends), within(test.targets, ends)
    metric, rows = get_metric(settings.metric), test.rows
    n_clusters = int(rows.clusters.max()) + 1
    weights = np.ones(rows.count) if rows.weights is None else rows.weights

    def bootstrap(columns: Integers) -> Floats:
        X, X_test = train.X[:, columns], test.X[:, columns]
        predict = fit_classifier(settings.classifier, X, learnt, train.rows.weights, settings.seed)
        scores, random = predict(X_test), np.random.default_rng(settings.seed)
        samples = [np.hstack(metric(truth, scores, weights))]
        for _ in range(_BOOTSTRAPS // _BOOTSTRAPS_AT_ONCE):
            shares = np.full(n_clusters, 1 / n_clusters)
            counts = random.multinomial(n_clusters, shares, _BOOTSTRAPS_AT_ONCE)[:, rows.clusters]
            samples.append(np.column_stack(metric(truth, scores, counts * weights)))
        return np.vstack(samples)

    everything = np.arange(train.X.shape[1])
    subsets = [features, everything] if len(features) < len(everything) else [everything]
    found = settings.map("testing the selection", bootstrap, subsets)
    counts = _effective_counts(truth, rows.weights).min(axis=0)
    overall = len(counts) * counts[counts > 0].min(initial=rows.count)
    counts = np.append(overall, counts).clip(max=n_clusters)
    estimates = [
        Estimate.over_bootstraps(each, counts)
        for each in (found[0], found[-1], found[0] - found[-1])
    ]
    return _comparison(estimates, metric, truth, rows.weights, on_test=True), notes


def auc_interval(auc: float, n_true: float, n_false: float) -> tuple[float, float]:
    """Return Newcombe's score interval, which holds for a few rows, even at an AUC of 1."""
    tried = np.linspace(0, 1, 1001)
    shape = (1 - tried) / (2 - tried) + tried / (1 + tried)
    variances = (
        tried * (1 - tried) * (1 + ((n_true + n_false) / 2 - 1) * shape) / (n_true * n_false)
    )
    inside = np.append(tried[(tried - auc) ** 2 <= _Z**2 * variances], auc)
    return inside.min(), inside.max()


def _comparison(
    estimates: list[Estimate],
    metric: Metric,
    targets: Targets,
    weights: Floats | None,
    *,
    on_test: bool,
) -> Comparison:
    """Keep the intervals within the metric's range, and widen those of rare labels' AUCs."""
    counts, is_label = _effective_counts(targets, weights), ~targets.columns_of(NUMBER)
    is_auc = is_label & (metric.name in ("macro_roc_auc", "mixed_score"))
    for value, low, high in estimates[:2]:
        few = is_auc & np.isfinite(value[1:]) & (counts.min(axis=0) < _FEW_FOR_RESAMPLING)
        for label in np.flatnonzero(few):
            lowest, highest = auc_interval(value[label + 1], *counts[:, label])
            is_overall = len(few) == 1 and metric.name == "macro_roc_auc"
            places = [0, 1] if is_overall else [int(label) + 1]
            low[places], high[places] = np.fmin(low[places], lowest), np.fmax(high[places], highest)
        if metric.greater_is_better:
            high.clip(max=1, out=high)
        if metric.chance != 0 and metric.name != "coverage":
            low.clip(min=0, out=low)
    n_true = np.where(is_label, targets.values == 1, targets.known).sum(axis=0)
    return Comparison._make([*estimates, len(targets), n_true, on_test])


def _effective_counts(targets: Targets, weights: Floats | None) -> Floats:
    """Return Kish's count of each label's true and false rows, (2, k); a number's known ones."""
    weights = np.ones(len(targets)) if weights is None else weights
    is_number = targets.columns_of(NUMBER)
    sides = np.array(
        [np.where(is_number, targets.known, targets.values == side) for side in (1, 0)]
    )
    return (weights @ sides) ** 2 / np.maximum(weights**2 @ sides, 1e-300)


def _shuffled(X: Matrix, features: Mask, order: Integers) -> Matrix:
    """Return a copy in which these features' rows have moved to ``order``."""
    if not sparse.issparse(X):
        moved = X.copy()
        moved[np.ix_(order, features)] = X[:, features]
        return moved
    moved = X.tocsc(copy=True)
    first, last = np.flatnonzero(features)[[0, -1]]
    rows = moved.indices[moved.indptr[first] : moved.indptr[last + 1]]
    rows[:] = order[rows]
    moved.has_sorted_indices = False
    return moved

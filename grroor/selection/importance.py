"""What each label loses without a kept column, and with the kept columns in place of all."""

from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from grroor._utils.arrays import Floats, Integers, Matrix, to_dense
from grroor.data import Table
from grroor.errors import Note
from grroor.evaluation import get_metric
from grroor.evaluation.metrics import defined_mean
from grroor.selection.folds import CrossValidation, Fold, labelled_sample
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import Point

_SHUFFLED_CELLS = 10_000_000  # The most that one fit scores.
_FEWEST_SHUFFLED_ROWS, _MOST_SHUFFLES = 100, 4
_BOOTSTRAPS, _BOOTSTRAPS_AT_ONCE = 400, 50
_TEST_ROWS_FACTOR = 4  # The test takes two fits where the folds took dozens.


class Estimate(NamedTuple):
    """Values, with the ends of their 95% intervals; NaN where undefined."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def over_folds(cls, by_fold: Floats) -> "Estimate":
        """Return the mean over the first axis, with Student's interval."""
        mean, error = mean_and_error(by_fold)
        margin = error * student.ppf(0.975, np.maximum(np.isfinite(by_fold).sum(axis=0) - 1, 1))
        return cls(mean, mean - margin, mean + margin)

    @classmethod
    def over_bootstraps(cls, samples: Floats) -> "Estimate":
        """Return the first row, with the percentiles of the others."""
        undefined = np.isnan(samples[1:]).all(axis=0)
        ends = np.nanpercentile(np.where(undefined, 0, samples[1:]), [2.5, 97.5], axis=0)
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


def mean_and_error(by_fold: Floats) -> tuple[Floats, Floats]:
    """Return the mean over the first axis and its standard error, leaving out NaN."""
    values = np.moveaxis(by_fold, 0, -1)
    mean, count = defined_mean(values), np.isfinite(values).sum(axis=-1)
    squares = defined_mean((values - mean[..., None]) ** 2)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def permutation_losses(validation: CrossValidation, X: Matrix, codes: Integers) -> Floats:
    """Return folds x columns x labels: how much worse a label is with a column shuffled.

    X holds the kept features of the validation's rows, and ``codes`` numbers their columns from 0.
    """
    settings, Y, values = validation.settings, validation.table.Y, to_dense(X)
    if not len(codes):
        return np.zeros((len(validation.folds), 0, Y.shape[1]))
    metric, n_columns = get_metric(settings.metric), int(codes.max()) + 1
    width = len(codes) + Y.shape[1]
    most_rows = max(_SHUFFLED_CELLS // (n_columns * width), _FEWEST_SHUFFLED_ROWS)

    def losses(fold: Fold) -> Floats:
        rows = fold.held_out[labelled_sample(Y[fold.held_out], most_rows, settings.seed)]
        rows = np.tile(rows, np.clip(most_rows // len(rows), 1, _MOST_SHUFFLES))
        intact, found = values[rows], []
        shuffled = np.random.default_rng(settings.seed).permutation(intact)
        step = max(1, _SHUFFLED_CELLS // (len(rows) * width))
        for start in range(0, n_columns, step):
            columns = range(start, min(start + step, n_columns))
            copies = [intact, *(np.where(codes == each, shuffled, intact) for each in columns)]
            scores = settings.predict(values[fold.train], Y[fold.train], np.vstack(copies))
            base, *others = (metric(Y[rows], s).per_label for s in np.split(scores, len(copies)))
            found += [base - other for other in others]
        return np.array(found) * (1 if metric.greater_is_better else -1)

    return np.array(settings.map("measuring importance", losses, validation.folds))


def compare_on_folds(validation: CrossValidation, kept: Point, everything: Point) -> Comparison:
    """Compare two sizes by the scores that cross-validation gave them."""
    first, second = (np.column_stack([each.by_fold, each.by_label]) for each in (kept, everything))
    rows = np.unique(np.concatenate([fold.held_out for fold in validation.folds]))
    kept_all_difference = map(Estimate.over_folds, (first, second, first - second))
    n_true = (validation.table.Y[rows] == 1).sum(axis=0)
    return Comparison._make([*kept_all_difference, len(rows), n_true, False])


def compare_on_test(
    train: Table, test: Table, features: Integers, settings: SelectionSettings
) -> tuple[Comparison, list[str]]:
    """Score the kept features and all on the test part, both preprocessed; bootstrap its groups."""
    most, parts = _TEST_ROWS_FACTOR * settings.most_rows(train), []
    notes: list[str] = []
    for name, table in (("training", train), ("test", test)):
        parts.append(table.take(labelled_sample(table.Y, most, settings.seed)))
        if len(parts[-1].Y) == most < len(table.Y):
            notes.append(
                Note(
                    f"test_score_sampled_{name}",
                    "The selection's test score used a seeded sample of {most:,} of the "
                    "{count:,} {part} rows: `max_rows=None` uses all.",
                    most=most,
                    count=len(table.Y),
                    part=name,
                )
            )
    train, test = parts
    metric, clusters = get_metric(settings.metric), test.rows.clusters
    n_clusters = int(clusters.max()) + 1

    def bootstrap(columns: Integers) -> Floats:
        scores = settings.predict(train.X[:, columns], train.Y, test.X[:, columns])
        random, samples = np.random.default_rng(settings.seed), [np.hstack(metric(test.Y, scores))]
        for _ in range(_BOOTSTRAPS // _BOOTSTRAPS_AT_ONCE):
            shares = np.full(n_clusters, 1 / n_clusters)
            counts = random.multinomial(n_clusters, shares, _BOOTSTRAPS_AT_ONCE)[:, clusters]
            samples.append(np.column_stack(metric(test.Y, scores, counts)))
        return np.vstack(samples)

    everything = np.arange(train.X.shape[1])
    subsets = [features, everything] if len(features) < len(everything) else [everything]
    found = settings.map("testing the selection", bootstrap, subsets)
    estimates = map(Estimate.over_bootstraps, (found[0], found[-1], found[0] - found[-1]))
    return Comparison._make([*estimates, len(test.Y), (test.Y == 1).sum(axis=0), True]), notes

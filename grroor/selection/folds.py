"""Refit the preprocessing and the ranking in each fold, and score subsets on its held-out rows."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Matrix, PartialLabels
from grroor.data import Preprocessing, Table, stratified_folds
from grroor.data.rows import sample_rows
from grroor.data.targets import NUMBER, Targets
from grroor.errors import Caution, InputError, Note
from grroor.evaluation import Score, get_metric
from grroor.evaluation.classifiers import (
    Predictor,
    fit_classifier,
    seeded,
    takes_bins,
    weight_notes,
)
from grroor.evaluation.extremes import fences, within
from grroor.selection.ordering import ColumnOrder
from grroor.selection.rank_tests import RankTests, centred_truth
from grroor.selection.settings import SelectionSettings

# A fold's training rows and held-out rows.
Cut = tuple[Integers, Integers]
Settings = SelectionSettings  # As pickles of version 0.2 name it.
_SAMPLED_POSITIVES = 30


class Fold(NamedTuple):
    """A fold's rows, and what was fitted on its training rows."""

    train: Integers
    held_out: Integers
    preprocessing: Preprocessing
    ranking: ColumnOrder
    seed: int


class CrossValidation:
    """The folds of a training part, or of a sample of it.

    ``table`` holds the rows in use, and ``targets`` theirs as the classifier sees them.
    """

    def __init__(
        self,
        table: Table,
        selector: Any,
        always: Sequence[int],
        settings: SelectionSettings,
        *,
        selector_labels: PartialLabels | None = None,
        folds: Iterable[Cut] | None = None,
    ) -> None:
        self.settings, self._selector, self._always = settings, selector, always
        rows = labelled_sample(table, settings.most_rows(table), settings.seed)
        self.table = table if len(rows) == len(table.Y) else table.take(rows)
        self.rows, self._codes, given = self.table.rows, table.feature_groups, self.table.targets
        self.targets = within(given, fences(table.targets))
        shown = table.Y if selector_labels is None else selector_labels
        self._selector_targets = Targets(shown[rows], given.layout)
        self.notes = weight_notes(settings.classifier, self.rows.weights)
        if n_pulled := np.count_nonzero(given.known & (given.values != self.targets.values)):
            pulled = (given.known & (given.values != self.targets.values)).any(axis=0)
            template = (
                "So that they do not decide the size, the selection's scores count {count:,} "
                "far-out values of {targets:3} as less extreme than they are."
            )
            names = [given.names[at] for at in given.owners[pulled]]
            self.notes.append(Note("extremes_clipped", template, count=n_pulled, targets=names))
        if len(rows) < (n_labelled := len(labelled_sample(table, None, 0))):
            self.notes.append(
                Note(
                    "selection_sampled",
                    "The selection was cross-validated on a seeded sample of {used:,} of the "
                    "{count:,} training rows, with any rare label topped up to {least} true rows. "
                    "Columns look less stable on fewer rows: `max_rows=None` uses all.",
                    used=len(rows),
                    count=n_labelled,
                    least=_SAMPLED_POSITIVES,
                )
            )
        self._binned = None
        if takes_bins(settings.classifier) and settings.preprocess != "pca":
            from grroor.evaluation.bins import Bins

            # Bins see no target, and no scaling changes them, so one set serves all folds.
            self._binned = Bins.fit(self.table.X).codes(self.table.X)
        self.can_repeat = folds is None and self.rows.times is None
        self.folds: list[Fold] = []
        self.n_repeats = 0
        cuts = self._cut() if folds is None else _within(folds, rows, len(table.Y))
        groups = self.rows.groups
        if (
            folds is not None
            and groups is not None
            and any(np.intersect1d(groups[a], groups[b]).size for a, b in cuts)
        ):
            template = "A fold of `cv` splits a group, which inflates scores: make `cv` a number."
            self.notes.append(Caution("fold_splits_group", template))
        self._add(cuts)
        while self.can_repeat and self.n_repeats < settings.least_repeats:
            self.repeat()

    def repeat(self) -> None:
        """Cut the rows into folds anew, and add those."""
        self._add(self._cut())

    def refit(
        self, stage: str, samples: Sequence[Integers]
    ) -> list[tuple[Preprocessing, ColumnOrder]]:
        """Fit the preprocessing and the ranking on each set of rows."""
        return self.settings.map(stage, self._refit, samples)

    def columns(self, fold: Fold, features: Integers) -> Matrix:
        """Return these features of all rows, as the classifier takes them in this fold."""
        if self._binned is not None:
            return self._binned[:, features]
        X, fitted = self.table.X, fold.preprocessing.subset(features)
        return fitted.transform(X if fitted.method == "pca" else X[:, features], fill=False)

    def fit(self, fold: Fold, columns: Matrix) -> tuple[Predictor, Matrix]:
        """Fit the classifier on the fold's training rows; return it and the held-out rows."""
        X, targets = columns[fold.train], self.targets.take(fold.train)
        weights = self.rows.take(fold.train).weights
        if self._binned is not None and X.shape[1]:
            trees = seeded(self.settings.classifier, fold.seed).fit_binned(X, targets, weights)
            return trees.predict_binned, columns[fold.held_out]
        predict = fit_classifier(self.settings.classifier, X, targets, weights, fold.seed)
        return predict, columns[fold.held_out]

    def score(self, rows: Integers, scores: Floats) -> Score:
        """Return the metric of these rows' scores."""
        weights = None if self.rows.weights is None else self.rows.weights[rows]
        return get_metric(self.settings.metric)(self.targets.take(rows), scores, weights)

    def mean_held_out(self, sums: Floats) -> Floats:
        """Turn each row's sums over the folds into means, for the rows that ``tests`` is on."""
        return sums[self.held_out] / self._times_held_out[self.held_out, None]

    def _add(self, cuts: list[Cut]) -> None:
        refitted = self.refit("ranking in each fold", [cut[0] for cut in cuts])
        for cut, fitted in zip(cuts, refitted, strict=True):
            self.folds.append(Fold(*cut, *fitted, self._seed(len(self.folds))))
        self.n_repeats += 1
        truth = np.zeros(self.targets.values.shape)
        self._times_held_out = np.zeros(self.rows.count, dtype=np.float32)
        for fold in self.folds:
            rows = fold.held_out
            truth[rows] += centred_truth(self.targets.take(rows), self.rows.take(rows).weights)
            self._times_held_out[rows] += 1
        self.held_out = np.flatnonzero(self._times_held_out)
        self.tests = RankTests(self.mean_held_out(truth), self.rows.take(self.held_out))

    def _seed(self, count: int) -> int:
        """Return the seed, and then others that no other seed shares."""
        derived = np.random.default_rng([self.settings.seed, count]).integers(2**31)
        return int(derived) if count else self.settings.seed

    def _refit(self, rows: Integers) -> tuple[Preprocessing, ColumnOrder]:
        X, settings = self.table.X[rows], self.settings
        fitted = Preprocessing.fit(X, settings.preprocess, keep=settings.keep)
        X = fitted.transform(X, fill=False)
        codes = np.arange(X.shape[1]) if fitted.method == "pca" else self._codes
        by_row = self.rows.take(rows).fit_arguments()
        selector = self._selector.for_resampling()
        selector.fit(X, self._selector_targets.take(rows), **by_row)
        n_signal = getattr(selector, "n_signal_", None)
        return fitted, ColumnOrder.of_features(selector.order_, n_signal, codes, self._always)

    def _cut(self) -> list[Cut]:
        table, wanted = self.table, self.settings.n_folds
        limits = {"rows": len(table.Y) // 2, "groups": len(np.unique(self.rows.clusters))}
        if table.row_times is not None:
            limits["distinct times"] = len(np.unique(table.row_times)) - 1
        scarce = min(limits, key=limits.__getitem__)
        n_folds = min(wanted, limits[scarce])
        too_few = f"The training part has too few {scarce}"
        cuts: list[Cut] = []
        if n_folds > 1:
            by_row = {"groups": table.row_groups, "times": table.row_times}
            folds = stratified_folds(self.targets, n_folds, self._seed(self.n_repeats), **by_row)
            cuts = [cut for cut in folds if len(cut[0]) > 1]
        if len(cuts) < 2:
            raise InputError(f"{too_few} to cross-validate how many columns to keep: give it more.")
        if len(cuts) < wanted and not self.n_repeats:
            template = f"{too_few} for {{wanted}} folds, so the selection used {{used}}."
            self.notes.append(Note("fewer_folds", template, wanted=wanted, used=len(cuts)))
        return cuts


def labelled_sample(table: Table, most: int | None, seed: int) -> Integers:
    """Return at most this many rows with a target and a weight; up to half are for rare labels."""
    targets, weights = table.targets, table.row_weights
    rows = np.flatnonzero(targets.known.any(axis=1) & (weights is None or weights > 0))
    if most is None or len(rows) <= most:
        return rows
    true = targets.values[rows][:, ~targets.columns_of(NUMBER)] == 1
    first = np.zeros(len(rows), dtype=bool)
    for label in np.argsort(true.sum(axis=0), kind="stable"):
        own = np.flatnonzero(true[:, label])
        own = own[sample_rows(len(own), _SAMPLED_POSITIVES, seed)]
        if first.sum() + len(own) <= most // 2:
            first[own] = True
    return rows[sample_rows(len(rows), most, seed, first)]


def _within(folds: Iterable[Cut], rows: Integers, n_rows: int) -> list[Cut]:
    """Renumber given folds for a sample of the rows."""
    places = np.full(n_rows, -1)
    places[rows] = np.arange(len(rows))
    try:
        renumbered = [(places[train], places[held_out]) for train, held_out in folds]
    except (IndexError, TypeError, ValueError):
        raise InputError(
            "bad_folds",
            "`cv` must give pairs of training and held-out row numbers below {count:,}.",
            count=n_rows,
        ) from None
    cuts = [(train[train >= 0], held_out[held_out >= 0]) for train, held_out in renumbered]
    if not cuts or any(len(train) < 2 or len(held_out) < 2 for train, held_out in cuts):
        raise InputError(
            "small_folds",
            "`cv` gives no fold, or one with under 2 labelled rows on a side: use fewer folds.",
        )
    if any(np.intersect1d(*cut).size for cut in cuts):
        raise InputError(
            "overlapping_fold",
            "A fold of `cv` trains on rows that it holds out: keep the two apart.",
        )
    return cuts

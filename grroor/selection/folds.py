"""Refit the preprocessing and the ranking in each fold, and score subsets on its held-out rows."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from grroor._utils.arrays import Floats, Integers, PartialLabels, known_cells
from grroor.data import Preprocessing, Table, stratified_folds
from grroor.data.rows import sample_rows
from grroor.data.targets import Targets
from grroor.errors import InputError, Note
from grroor.selection.settings import SelectionSettings

Cut = tuple[Integers, Integers]

_SAMPLED_POSITIVES = 30
Settings = SelectionSettings  # As pickles of version 0.2 name it.


class ColumnOrder(NamedTuple):
    """A ranking of the user's columns.

    ``codes`` gives each feature's column, and ``order`` the columns, best first. The first
    ``n_signal`` pass the selector's own test against noise; that is 0 if it has no test.
    """

    codes: Integers
    order: Integers
    n_signal: int

    @classmethod
    def of_features(
        cls, order: Integers, n_signal: int | None, codes: Integers, always: Sequence[int]
    ) -> "ColumnOrder":
        """Put the forced columns first, and each other where its best feature stands."""
        columns = dict.fromkeys(codes[[*always, *order]].tolist())
        n_leading = len(np.unique(codes[[*always, *order[:n_signal]]])) if n_signal else 0
        return cls(codes, np.array(list(columns)), n_leading)

    def features(self, size: int) -> Integers:
        """Return the features of the top columns, column by column."""
        places = np.argsort(self.order)[self.codes]
        return np.argsort(places, kind="stable")[: np.count_nonzero(places < size)]


class Fold(NamedTuple):
    """A fold's rows, and what was fitted on its training rows."""

    train: Integers
    held_out: Integers
    preprocessing: Preprocessing
    ranking: ColumnOrder


class CrossValidation:
    """The folds of a training part, or of a sample of it. ``table`` holds the rows in use."""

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
        rows = labelled_sample(table.Y, settings.most_rows(table), settings.seed)
        self.table = table if len(rows) == len(table.Y) else table.take(rows)
        shown = table.Y if selector_labels is None else selector_labels
        self._selector_targets = Targets(shown[rows], table.targets.layout)
        self._rows = self.table.rows
        self._codes = table.feature_groups
        self.clusters = self.table.rows.clusters
        self.notes: list[str] = []
        if len(rows) < (n_labelled := known_cells(table.Y).any(axis=1).sum()):
            self.notes.append(
                Note(
                    "selection_sampled",
                    "The selection was cross-validated on a seeded sample of {used:,} of the "
                    "{count:,} training rows, with rare labels topped up to {least} true rows. "
                    "Columns look less stable on fewer rows: `max_rows=None` uses all.",
                    used=len(rows),
                    count=n_labelled,
                    least=_SAMPLED_POSITIVES,
                )
            )
        cuts = self._cut() if folds is None else _within(folds, rows, len(table.Y))
        self.folds = [
            Fold(*cut, *fitted)
            for cut, fitted in zip(
                cuts, self.refit("ranking in each fold", [cut[0] for cut in cuts]), strict=True
            )
        ]

    def refit(
        self, stage: str, samples: Sequence[Integers]
    ) -> list[tuple[Preprocessing, ColumnOrder]]:
        """Fit the preprocessing and the ranking on each set of rows."""
        return self.settings.map(stage, self._refit, samples)

    def held_out_scores(self, fold: Fold, size: int) -> Floats:
        """Return the label scores of a fold's held-out rows, from its own top columns."""
        features = fold.ranking.features(size)
        X, fitted = self.table.X, fold.preprocessing.subset(features)
        X = fitted.transform(X if fitted.method == "pca" else X[:, features])
        return self.settings.predict(X[fold.train], self.table.Y[fold.train], X[fold.held_out])

    def _refit(self, rows: Integers) -> tuple[Preprocessing, ColumnOrder]:
        X, settings = self.table.X[rows], self.settings
        fitted = Preprocessing.fit(X, settings.preprocess, keep=settings.keep)
        X = fitted.transform(X, fill=False)
        codes = np.arange(X.shape[1]) if fitted.method == "pca" else self._codes
        by_row = self._rows.take(rows).fit_arguments()
        selector = clone(self._selector).fit(X, self._selector_targets.take(rows), **by_row)
        n_signal = getattr(selector, "n_signal_", None)
        return fitted, ColumnOrder.of_features(selector.order_, n_signal, codes, self._always)

    def _cut(self) -> list[Cut]:
        table, wanted = self.table, self.settings.n_folds
        limits = {"rows": len(table.Y) // 2, "groups": len(np.unique(self.clusters))}
        if table.row_times is not None:
            limits["distinct times"] = len(np.unique(table.row_times)) - 1
        scarce = min(limits, key=limits.__getitem__)
        n_folds = min(wanted, limits[scarce])
        too_few = f"The training part has too few {scarce}"
        cuts: list[Cut] = []
        if n_folds > 1:
            by_row = {"groups": table.row_groups, "times": table.row_times}
            folds = stratified_folds(table.Y, n_folds, self.settings.seed, **by_row)
            cuts = [cut for cut in folds if len(cut[0]) > 1]
        if len(cuts) < 2:
            raise InputError(f"{too_few} to cross-validate how many columns to keep: give it more.")
        if len(cuts) < wanted:
            template = f"{too_few} for {{wanted}} folds, so the selection used {{used}}."
            self.notes.append(Note("fewer_folds", template, wanted=wanted, used=len(cuts)))
        return cuts


def labelled_sample(Y: PartialLabels, most: int, seed: int) -> Integers:
    """Return at most this many rows with a known label; up to half are there for rare labels."""
    rows = np.flatnonzero(known_cells(Y).any(axis=1))
    if len(rows) <= most:
        return rows
    true = Y[rows] == 1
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

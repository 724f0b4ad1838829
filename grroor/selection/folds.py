"""Refit the preprocessing and the ranking in each fold, and score subsets on its held-out rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from grroor._utils.arrays import Floats, Integers, Matrix, PartialLabels, known_cells
from grroor._utils.progress import listen_to_progress, report_progress
from grroor.data import Preprocessing, Table, stratified_folds
from grroor.errors import InputError
from grroor.evaluation import predict_scores

Item = TypeVar("Item")
Result = TypeVar("Result")
Rows = tuple[Integers, Integers]

# A forest's time follows the cells, so a narrow table may keep more rows than a wide one.
_SAMPLE_CELLS, _SAMPLE_ROWS = 1_000_000, (2_000, 20_000)
_SAMPLED_POSITIVES = 30


@dataclass(frozen=True)
class Settings:
    """How to choose. :class:`RankingCV` describes each field; ``keep`` is that of PCA."""

    size: int | float | str = "auto"
    classifier: Any = "random_forest"
    metric: str = "macro_roc_auc"
    tolerance: float | None = None
    label_tolerance: float = 0.05
    n_folds: int = 5
    n_resamples: int = 20
    max_rows: int | str | None = "auto"
    least_size: int = 0
    preprocess: str = "none"
    keep: float = 0.95
    n_jobs: int | None = None
    seed: int = 0

    def most_rows(self, table: Table) -> int:
        """Return the size beyond which a table like this one is sampled."""
        if isinstance(self.max_rows, str):
            width = table.X.shape[1] + table.Y.shape[1]
            return int(np.clip(_SAMPLE_CELLS // width, *_SAMPLE_ROWS))
        return self.max_rows or np.iinfo(np.int32).max

    def predict(self, X_train: Matrix, Y: PartialLabels, X_test: Matrix) -> Floats:
        """Return the classifier's scores; with no column, each label's frequency."""
        if X_train.shape[1] == 0:
            X_train, X_test = np.zeros((len(Y), 1)), np.zeros((X_test.shape[0], 1))
            return predict_scores(self.classifier, X_train, Y, X_test, columns=[])
        return predict_scores(self.classifier, X_train, Y, X_test, seed=self.seed)

    def map(
        self, stage: str, work: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Call ``work`` on each item, on ``n_jobs`` threads, and report the progress."""

        def quietly(item: Item) -> Result:
            with listen_to_progress(None):
                return work(item)

        results = []
        report_progress(stage, 0, len(items))
        pool = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        for result in pool(map(delayed(quietly), items)):
            results.append(result)
            report_progress(stage, len(results), len(items))
        return results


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
        settings: Settings,
        *,
        selector_labels: PartialLabels | None = None,
        folds: Iterable[Rows] | None = None,
    ) -> None:
        self.settings, self._selector, self._always = settings, selector, always
        rows = sample_rows(table.Y, settings.most_rows(table), settings.seed)
        self.table = table if len(rows) == len(table.Y) else table.take(rows)
        self._selector_labels = (table.Y if selector_labels is None else selector_labels)[rows]
        self._codes = table.feature_groups
        self.clusters = row_clusters(self.table)
        self.notes: list[str] = []
        if len(rows) < (n_labelled := known_cells(table.Y).any(axis=1).sum()):
            self.notes.append(
                f"The selection was cross-validated on a seeded sample of {len(rows):,} of the "
                f"{n_labelled:,} training rows, with rare labels topped up to "
                f"{_SAMPLED_POSITIVES} true rows. Columns look less stable on fewer rows: "
                "`max_rows=None` uses all."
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
        X = fitted.transform(X)
        codes = np.arange(X.shape[1]) if fitted.method == "pca" else self._codes
        selector = clone(self._selector).fit(X, self._selector_labels[rows])
        n_signal = getattr(selector, "n_signal_", None)
        return fitted, ColumnOrder.of_features(selector.order_, n_signal, codes, self._always)

    def _cut(self) -> list[Rows]:
        table, wanted = self.table, self.settings.n_folds
        limits = {"rows": len(table.Y) // 2, "groups": len(np.unique(self.clusters))}
        if table.row_times is not None:
            limits["distinct times"] = len(np.unique(table.row_times)) - 1
        scarce = min(limits, key=limits.__getitem__)
        n_folds = min(wanted, limits[scarce])
        too_few = f"The training part has too few {scarce}"
        cuts: list[Rows] = []
        if n_folds > 1:
            by_row = {"groups": table.row_groups, "times": table.row_times}
            folds = stratified_folds(table.Y, n_folds, self.settings.seed, **by_row)
            cuts = [cut for cut in folds if len(cut[0]) > 1]
        if len(cuts) < 2:
            raise InputError(f"{too_few} to cross-validate how many columns to keep: give it more.")
        if len(cuts) < wanted:
            self.notes.append(f"{too_few} for {wanted} folds, so the selection used {len(cuts)}.")
        return cuts


def row_clusters(table: Table) -> Integers:
    """Number the sets of rows that are independent: the groups, or else each row."""
    if table.row_groups is None:
        return np.arange(len(table.Y))
    return np.unique(table.row_groups, return_inverse=True)[1]


def sample_rows(Y: PartialLabels, most: int, seed: int) -> Integers:
    """Return at most this many rows with a known label; up to half are there for rare labels."""
    rows = np.flatnonzero(known_cells(Y).any(axis=1))
    if len(rows) <= most:
        return rows
    rows = np.random.default_rng(seed).permutation(rows)
    true = Y[rows] == 1
    needed = np.zeros(len(rows), dtype=bool)
    for label in np.argsort(true.sum(axis=0), kind="stable"):
        first = np.flatnonzero(true[:, label])[:_SAMPLED_POSITIVES]
        if needed.sum() + len(first) <= most // 2:
            needed[first] = True
    return np.sort(rows[np.argsort(~needed, kind="stable")[:most]])


def _within(folds: Iterable[Rows], rows: Integers, n_rows: int) -> list[Rows]:
    """Renumber given folds for a sample of the rows."""
    places = np.full(n_rows, -1)
    places[rows] = np.arange(len(rows))
    try:
        renumbered = [(places[train], places[held_out]) for train, held_out in folds]
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"`cv` must give pairs of training and held-out row numbers below {n_rows:,}."
        ) from None
    cuts = [(train[train >= 0], held_out[held_out >= 0]) for train, held_out in renumbered]
    if not cuts or any(len(train) < 2 or len(held_out) < 2 for train, held_out in cuts):
        raise InputError(
            "`cv` gives no fold, or one with fewer than 2 labelled rows on a side: use fewer folds."
        )
    if any(np.intersect1d(*cut).size for cut in cuts):
        raise InputError("A fold of `cv` trains on rows that it holds out: keep the two apart.")
    return cuts

"""Choose how many columns to keep, from held-out scores. docs/selection.md states the rules."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import norm, rankdata

from grroor._utils.arrays import Floats, Integers, Mask, PartialLabels
from grroor.data.targets import Targets
from grroor.evaluation import get_metric
from grroor.evaluation.metrics import defined_mean
from grroor.selection.folds import ColumnOrder, CrossValidation, Fold

_SMALL_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24)
_TOLERANCE, _LOSS_TOLERANCE_SHARE = 0.007, 0.02
_SIGNIFICANCE = 0.05
# Two rows of different folds each help to score the other, which can double the variance.
_FOLD_DEPENDENCE = 2.0
_MOST_FOLDS = 0.8


class Point(NamedTuple):
    """One size's held-out results: the metric by fold, and by fold and label.

    ``ranks`` has the rows of all folds x labels: each score's rank in its fold, within ±0.5.
    """

    by_fold: Floats
    by_label: Floats
    ranks: Floats

    @property
    def mean(self) -> float:
        return float(defined_mean(self.by_fold))


class Choice(NamedTuple):
    """The size to keep, and the sizes that led to it.

    ``enough`` is the smallest size within the tolerance of the ``best``. The labels in
    ``protected`` would be given up there.
    """

    size: int
    best: int
    enough: int
    tolerance: float
    protected: list[int]


def ladder(least: int, n_columns: int) -> list[int]:
    """Return the sizes to try first. Time is in proportion to size, so large ones only double."""
    rungs = [*_SMALL_SIZES, *(2**power for power in range(5, n_columns.bit_length()))]
    inner = [size for size in rungs if least < size < n_columns and size <= max(0.7 * n_columns, 8)]
    return sorted({min(max(least, 1), n_columns), *inner, n_columns})


class Curve:
    """The held-out results at each size that has been tried, for the ranking of all rows."""

    def __init__(self, validation: CrossValidation, ranking: ColumnOrder) -> None:
        self._validation, self._ranking = validation, ranking
        self.metric = get_metric(validation.settings.metric)
        self.points: dict[int, Point] = {}
        parts = [validation.table.Y[fold.held_out] for fold in validation.folds]
        self._labels = np.vstack([_centred(Y) for Y in parts])
        self._clusters = np.concatenate(
            [validation.clusters[fold.held_out] for fold in validation.folds]
        )

    @property
    def sizes(self) -> list[int]:
        return sorted(self.points)

    def size_in(self, refitted: ColumnOrder, size: int) -> int:
        """Return how many columns of a refitted ranking correspond to the top ``size``.

        A size that holds all the columns that beat noise does so in a fold too, where a few
        more may pass the test by luck and push a rare label's column back.
        """
        if size == len(self._ranking.order):
            return len(refitted.order)
        holds_signal = 0 < self._ranking.n_signal <= size
        return min(max(size, refitted.n_signal), _a_few_more(size)) if holds_signal else size

    def add(self, sizes: Sequence[int], stage: str) -> None:
        """Score those of the sizes that are new."""
        validation, folds = self._validation, self._validation.folds
        new = sorted(set(sizes) - self.points.keys())

        def score(job: tuple[Fold, int]) -> tuple[float, Floats, Floats]:
            fold, size = job
            scores = validation.held_out_scores(fold, self.size_in(fold.ranking, size))
            ranks = (rankdata(scores, axis=0) - 0.5) / len(scores) - 0.5
            return *self.metric(validation.table.Y[fold.held_out], scores), ranks

        results = validation.settings.map(stage, score, list(product(folds, new)))
        for place, size in enumerate(new):
            overall, by_label, ranks = zip(*results[place :: len(new)], strict=True)
            ranks32 = np.vstack(ranks, dtype=np.float32)
            self.points[size] = Point(np.array(overall), np.array(by_label), ranks32)

    def beats_chance(self) -> bool:
        """Whether any size orders the held-out rows better than chance, for one label or all."""
        n_labels = self._labels.shape[1]
        level = _SIGNIFICANCE / 2 / len(self.points)
        limits = norm.isf([level, *[level / n_labels] * n_labels]) * np.sqrt(_FOLD_DEPENDENCE)
        return any(
            (z_scores(self._labels, point.ranks, self._clusters) > limits).any()
            for point in self.points.values()
        )

    def choose(self) -> Choice:
        """Apply the rule to the sizes that have been tried."""
        settings, sizes = self._validation.settings, self.sizes
        sign = 1 if self.metric.greater_is_better else -1
        merits = np.nan_to_num([sign * self.points[size].mean for size in sizes])
        tolerance = settings.tolerance
        if tolerance is None:
            tolerance = _TOLERANCE if sign > 0 else _LOSS_TOLERANCE_SHARE * abs(merits.max())
        good = merits >= merits.max() - tolerance
        first = int(good.argmax())
        given_up = {place: self._given_up(sizes[place:]) for place in range(first, len(sizes))}
        safe = [place for place, labels in given_up.items() if not labels.any()]
        chosen = next((place for place in safe if good[place]), safe[0])
        protected = np.flatnonzero(given_up[first]).tolist()
        return Choice(sizes[chosen], sizes[merits.argmax()], sizes[first], tolerance, protected)

    def search(self) -> Choice:
        """Halve the step below the choice until it is one column or an eighth, and choose."""
        while True:
            choice = self.choose()
            below = max((size for size in self.points if size < choice.size), default=choice.size)
            if choice.size - below <= max(1, choice.size // 8):
                break
            middle = (below + choice.size) // 2
            self.add([middle], f"trying {middle} columns")
        size = self._with_usual_columns(choice.size)
        self.add([size], f"trying {size} columns")
        return choice._replace(size=size)

    def _given_up(self, sizes: list[int]) -> Mask:
        """Mark the labels that the first size predicts clearly worse than some other does."""
        n_labels = self._labels.shape[1]
        lost = np.zeros(n_labels, dtype=bool)
        for size in sizes[1:]:
            change = self.points[size].ranks - self.points[sizes[0]].ranks
            gain, error = auc_change(self._labels, change)
            clear = gain > norm.isf(_SIGNIFICANCE / n_labels / (len(sizes) - 1)) * error
            lost |= clear & (gain > self._validation.settings.label_tolerance)
        return lost

    def _with_usual_columns(self, size: int) -> int:
        """Reach a little further for a column that beats noise, and that most folds kept."""
        tops = [
            fold.ranking.order[: self.size_in(fold.ranking, size)]
            for fold in self._validation.folds
        ]
        for reach in range(min(_a_few_more(size), self._ranking.n_signal), size, -1):
            if np.mean([self._ranking.order[reach - 1] in top for top in tops]) >= _MOST_FOLDS:
                return reach
        return size


def z_scores(labels: Floats, ranks: Floats, clusters: Integers) -> Floats:
    """Return the Mann-Whitney statistic of all labels together, and then that of each label.

    Both arrays are centred rows x labels. Rows of one cluster count as dependent.
    """
    lengths = np.linalg.norm(labels, axis=0)
    labels = labels / np.where(lengths > 0, lengths, 1)
    terms = labels * ranks
    terms = np.column_stack([terms.sum(axis=1), terms])
    # Ties are given the variance of distinct ranks, which keeps a rare label's tails light.
    covariance = ranks.T.astype(np.float64) @ ranks / len(ranks)
    np.fill_diagonal(covariance, 1 / 12)
    variances = np.append((labels.T @ labels * covariance).sum(), np.full(len(lengths), 1 / 12))
    members = sparse.csr_array((np.ones(len(terms)), (clusters, np.arange(len(terms)))))
    design_effect = ((members @ terms) ** 2).sum(axis=0) / ((terms**2).sum(axis=0) + 1e-12)
    return terms.sum(axis=0) / np.sqrt(variances * np.maximum(design_effect, 1) + 1e-12)


def auc_change(labels: Floats, rank_change: Floats) -> tuple[Floats, Floats]:
    """Return each label's change in ROC AUC, and its standard error, given centred labels."""
    spread = np.maximum((labels**2).sum(axis=0), 1e-12)
    change = (labels * rank_change).sum(axis=0) / spread
    # The change over all rows is a floor, as a handful of true rows can agree by luck.
    residuals = rank_change - change * labels
    variance = np.maximum((labels**2 * residuals**2).sum(axis=0), spread * residuals.var(axis=0))
    return change, np.sqrt(variance) / spread


def _centred(Y: PartialLabels) -> Floats:
    return np.nan_to_num(Y - Targets.of(Y).means())


def _a_few_more(size: int) -> int:
    return size + max(1, min(size // 2, 5))

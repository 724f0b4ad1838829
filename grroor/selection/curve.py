"""The held-out results at each size that has been tried, and what they show beyond noise."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Mask
from grroor.evaluation import get_metric
from grroor.selection.folds import CrossValidation
from grroor.selection.ordering import ColumnOrder
from grroor.selection.rank_tests import centred_ranks, z_limit

SIGNIFICANCE = 0.05
# Two rows of different folds each help to score the other, which can double the variance.
_FOLD_DEPENDENCE = 2.0


class Point(NamedTuple):
    """One size's held-out results: the metric by fold, and by fold and label.

    ``ranks`` is rows x labels: the sum of a score's centred ranks in the folds that held it out.
    """

    by_fold: Floats
    by_label: Floats
    ranks: Floats


class Curve:
    """Each fold scores its own top columns; the sizes are those of the ranking of all rows."""

    def __init__(self, validation: CrossValidation, ranking: ColumnOrder) -> None:
        self.validation, self.ranking = validation, ranking
        self.metric = get_metric(validation.settings.metric)
        self.points: dict[int, Point] = {}

    @property
    def sizes(self) -> list[int]:
        return sorted(self.points)

    @property
    def proven_size(self) -> int:
        """The smallest size allowed that holds the proven columns; 0 if there is none."""
        return self.ranking.n_signal and max(self.ranking.n_signal, self.sizes[0])

    def add(self, sizes: Sequence[int], stage: str) -> None:
        """Score these sizes, and those that were tried, in each fold that has not yet done so."""
        validation, width = self.validation, self.validation.targets.values.shape[1]
        empty = Point(
            np.empty(0), np.empty((0, width)), np.zeros((validation.rows.count, width), "f4")
        )
        points = dict.fromkeys(sizes, empty) | self.points
        jobs = [
            (size, fold)
            for size, (at, fold) in product(sorted(points)[::-1], enumerate(validation.folds))
            if at >= len(points[size].by_fold)
        ]

        def score(job: int) -> tuple[float, Floats, Floats]:
            size, fold = jobs[job]
            features = fold.ranking.features(fold.ranking.top(size, self.ranking))
            predict, held_out = validation.fit(fold, validation.columns(fold, features))
            scores = predict(held_out)
            return *validation.score(fold.held_out, scores), centred_ranks(scores)

        results = validation.settings.map(stage, score, range(len(jobs))) if jobs else []
        for (size, fold), (overall, by_label, ranks) in zip(jobs, results, strict=True):
            point, summed = points[size], points[size].ranks.copy()
            summed[fold.held_out] += ranks
            by_fold = np.append(point.by_fold, overall)
            points[size] = Point(by_fold, np.vstack([point.by_label, by_label]), summed)
        self.points = points

    def beats_chance(self) -> bool:
        """Whether any size orders the held-out rows better than chance, for one label or all.

        Columns that are proven already need only one plain test to bear them out.
        """
        n_labels, tests = self.validation.targets.values.shape[1], self.validation.tests
        levels = SIGNIFICANCE / 2 / np.array([1, *[n_labels] * n_labels])
        strict = z_limit(levels / len(self.points)) * np.sqrt(_FOLD_DEPENDENCE)
        limits = dict.fromkeys(self.sizes, strict)
        if self.proven_size:
            limits[self.proven_size] = z_limit(levels)
        return any((tests.z_scores(self._ranks(size)) > own).any() for size, own in limits.items())

    def gains(self, size: int, larger: int) -> tuple[Floats, Floats]:
        """Return what the larger size adds to the AUC, and its error: overall, and by label."""
        return self.validation.tests.gains(self._ranks(larger) - self._ranks(size))

    def given_up(self, size: int) -> Mask:
        """Mark the labels to which some larger size clearly adds more than ``label_tolerance``."""
        n_labels = self.validation.targets.values.shape[1]
        lost, limit = np.zeros(n_labels, dtype=bool), z_limit(SIGNIFICANCE / n_labels)
        for larger in (each for each in self.sizes if each > size):
            gains, errors = self.gains(size, larger)
            lost |= (gains - limit * errors)[1:] > self.validation.settings.label_tolerance
        return lost

    def _ranks(self, size: int) -> Floats:
        return self.validation.mean_held_out(self.points[size].ranks)

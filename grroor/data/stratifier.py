"""scikit-multilearn's iterative stratifier, made to deal the rarest label first."""

from typing import Any

from skmultilearn.model_selection import IterativeStratification

from grroor._utils.arrays import Labels


class RarestFirst(IterativeStratification):
    """Version 0.2.0 deals labels as it meets them, which can be no better than a random split."""

    def _prepare_stratification(self, y: Labels) -> tuple[Any, ...]:
        *others, rows_by_label, folds = super()._prepare_stratification(y)
        return *others, dict(sorted(rows_by_label.items(), key=lambda item: len(item[1]))), folds

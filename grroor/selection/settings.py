"""How a selection is made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grroor._utils.arrays import Floats, Matrix, PartialLabels
from grroor._utils.progress import listen_to_progress, report_progress
from grroor._utils.threads import Item, Result, map_threads
from grroor.data import Table
from grroor.evaluation import predict_scores

# A forest's time follows the cells, so a narrow table may keep more rows than a wide one.
_SAMPLE_CELLS, _SAMPLE_ROWS = 1_000_000, (2_000, 20_000)


@dataclass(frozen=True)
class SelectionSettings:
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
        """Call ``work`` on each item, on at most ``n_jobs`` threads, and report the progress."""

        def quietly(item: Item) -> Result:
            with listen_to_progress(None):
                return work(item)

        results = []
        report_progress(stage, 0, len(items))
        for result in map_threads(quietly, items, max(self.n_jobs or 0, 0)):
            results.append(result)
            report_progress(stage, len(results), len(items))
        return results

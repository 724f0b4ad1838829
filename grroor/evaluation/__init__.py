"""Classifiers, metrics, and the curves that score a ranking on its top 1, 2, ... features."""

from typing import TYPE_CHECKING, Any

from grroor.evaluation.classifiers import CLASSIFIERS, check_classifier, predict_scores
from grroor.evaluation.curves import AUC_CURVES, CURVES, Evaluation, evaluate_ranking
from grroor.evaluation.metrics import METRICS, Metric, Score, get_metric

if TYPE_CHECKING:
    from grroor.evaluation.forest import RandomForest

__all__ = [
    "AUC_CURVES",
    "CLASSIFIERS",
    "CURVES",
    "METRICS",
    "Evaluation",
    "Metric",
    "RandomForest",
    "Score",
    "check_classifier",
    "evaluate_ranking",
    "get_metric",
    "predict_scores",
]


def __getattr__(name: str) -> Any:
    if name != "RandomForest":  # Loaded on demand, as scikit-learn's trees are slow to import.
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from grroor.evaluation.forest import RandomForest

    return RandomForest

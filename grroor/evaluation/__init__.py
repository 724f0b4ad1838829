"""Judge a ranking by a classifier on its top 1, 2, ... features."""

from grroor.evaluation.curves import CURVES, Evaluation, evaluate_ranking

__all__ = ["CURVES", "Evaluation", "evaluate_ranking"]

"""Your own method in the study.

A method is one class and one config file, and both can live outside this package. It then gets the
same splits, tuning budget and statistics as the published methods.

This script runs a small study on made-up data, and writes `report/example-study/report.html`. For
the paper's ten data sets, keep the class importable and run:

    grroor -m --config-dir outputs/example-conf study=paper solver=f_score,grroor,mdfs
    grroor-report study-paper

[Contributing](../CONTRIBUTING.md#add-a-selector) says what else a selector can declare.
"""

import shlex
from pathlib import Path

import numpy as np
from sklearn.feature_selection import f_classif

from grroor.experiment.cli import main as grroor
from grroor.report.cli import main as grroor_report
from grroor.selectors import RankingSelector
from grroor.selectors.base import Ranking


class FScore(RankingSelector):
    """Score a feature by its F statistics against the labels, pooled by a quantile."""

    def __init__(self, n_features_to_select=None, *, quantile=1.0):
        self.n_features_to_select = n_features_to_select
        self.quantile = quantile

    def _rank(self, X, Y):
        # The base class has checked X and Y, and filled missing values.
        statistics = [f_classif(X, label)[0] for label in Y.T if 0 < label.sum() < len(label)]
        return Ranking(np.quantile(np.nan_to_num(statistics), self.quantile, axis=0))


CONFIG = """\
name: f_score
_target_: own_method.FScore # this file's name, and the class
quantile: 1.0
grid: # what the study tries
  quantile: [0.5, 1.0]
"""

# In a shell, these are the arguments of `grroor` or `python run.py`.
ARGUMENTS = """
    -m --config-dir outputs/example-conf study=smoke solver=f_score,grroor,random
    dataset=synthetic dataset.n_rows=400 dataset.n_features=40 dataset.n_labels=5
    evaluation.max_features=10 tracking.experiment=example-study
"""

if __name__ == "__main__":  # The study imports this file to find the class.
    config = Path("outputs/example-conf/solver/f_score.yaml")
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(CONFIG)
    if status := grroor(shlex.split(ARGUMENTS)) or grroor_report(["example-study"]):
        raise SystemExit(status)

"""Measure how well RankingCV chooses a size, beside RFECV, and how it treats shuffled labels.

    python -m benchmarks.selection [sizes] [shuffled] [--folder FOLDER]

This takes about 14 minutes of one core. Each result is kept in the folder, so that an interrupted
run resumes; empty it to measure again. Times are processor seconds.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.feature_selection import RFECV
from threadpoolctl import threadpool_limits

from benchmarks.pages import markdown_table, publish
from benchmarks.tables import SETS, load_table
from grroor import RankingCV
from grroor._utils.files import write_text
from grroor.data import Preprocessing, Table, stratified_folds
from grroor.evaluation import RandomForest, get_metric, predict_scores
from grroor.selection.folds import labelled_sample
from grroor.selection.settings import SelectionSettings

AUC = get_metric("macro_roc_auc")
RFECV_STEP = 0.2
SHUFFLED_SETS, N_SHUFFLES = ("emotions", "emotions", "yeast", "mi_complications"), 20
UNKNOWN = 2  # RFECV refuses NaN among the labels.


class CodedForest(RandomForest):
    """The same forest, for labels in which ``UNKNOWN`` stands for NaN."""

    def fit(self, X, y):
        return super().fit(X, np.where(y == UNKNOWN, np.nan, y))

    def score(self, X, y):
        return AUC(np.where(y == UNKNOWN, np.nan, y), self.predict_proba(X)).overall


class Holdout:
    """A set split at random, with two thirds of the rows to train on."""

    def __init__(self, name: str) -> None:
        self.X, self.Y = load_table(name)
        rows = np.random.default_rng(0).permutation(len(self.X))
        self.train, self.test = np.split(rows, [len(rows) * 2 // 3])
        self.Z = Preprocessing.fit(self.X[self.train], "standardize").transform(self.X)

    def auc(self, columns: np.ndarray) -> float:
        Y, Z = self.Y[self.test], self.Z
        # A label with under three true or false test rows would add only noise.
        scored = np.minimum((Y == 1).sum(axis=0), (Y == 0).sum(axis=0)) >= 3
        scores = predict_scores(
            "random_forest", Z[self.train], self.Y[self.train], Z[self.test], columns
        )
        return AUC(Y[:, scored], scores[:, scored]).overall


def ranking_cv(name: str) -> dict:
    """Test our choice, and each size of our ranking."""
    data = Holdout(name)
    start = time.process_time()
    ours = RankingCV(preprocess="standardize", n_resamples=0)
    ours.fit(data.X[data.train], data.Y[data.train])
    seconds = time.process_time() - start
    curve = {size: data.auc(ours.order_[:size]) for size in ours.cv_results_["n_features"].tolist()}
    return {
        "columns": ours.n_features_in_,
        "size": ours.n_features_,
        "auc": curve.get(ours.n_features_, 0.5),
        "seconds": seconds,
        "best_size": max(curve, key=curve.get),
        "best_auc": max(curve.values()),
        "all_auc": curve[ours.n_features_in_],
    }


def rfecv(name: str) -> dict:
    """Test the choice of RFECV, given the same sample of the rows and the same folds."""
    data = Holdout(name)
    most = SelectionSettings().most_rows(Table(data.X, data.Y, [], []))
    rows = data.train[labelled_sample(data.Y[data.train], most, seed=0)]
    Y = data.Y[rows]
    start = time.process_time()
    forest, folds = CodedForest(random_state=0), stratified_folds(Y, 5, 0)
    # Left to itself, RFECV would score by R squared.
    theirs = RFECV(forest, step=RFECV_STEP, cv=folds, scoring=CodedForest.score)
    theirs.fit(data.Z[rows], np.nan_to_num(Y, nan=UNKNOWN))
    return {
        "rfecv_seconds": time.process_time() - start,
        "rfecv_size": int(theirs.n_features_),
        "rfecv_auc": data.auc(theirs.get_support(indices=True)),
    }


def shuffle(run: int) -> dict:
    """Fit to a table whose rows of labels are in random order."""
    X, Y = load_table(SHUFFLED_SETS[run % len(SHUFFLED_SETS)])
    selector = RankingCV(preprocess="standardize", random_state=run)
    with warnings.catch_warnings(action="ignore"):
        selector.fit(X[:1000], np.random.default_rng(run).permutation(Y)[:1000])
    return {"beats_chance": selector.beats_chance_}


def kept(path: Path, measure: Callable[[], dict]) -> dict:
    if not path.exists():
        write_text(path, json.dumps(measure()))
        print(f"measured {path.stem}", flush=True)
    return json.loads(path.read_text())


def publish_sizes(folder: Path) -> None:
    results = {name: {} for name in SETS}
    for name, method in product(SETS, (ranking_cv, rfecv)):
        results[name] |= kept(folder / f"{name}-{method.__name__}.json", partial(method, name))
    formats = {
        "Columns": ("columns", ","),
        "Kept": ("size", ","),
        "AUC": ("auc", ".3f"),
        "Seconds": ("seconds", ".0f"),
        "Best size": ("best_size", ","),
        "Its AUC": ("best_auc", ".3f"),
        "AUC of all": ("all_auc", ".3f"),
        "RFECV kept": ("rfecv_size", ","),
        "RFECV AUC": ("rfecv_auc", ".3f"),
        "RFECV seconds": ("rfecv_seconds", ".0f"),
    }
    by_key = {key: np.array([r[key] for r in results.values()]) for key, _ in formats.values()}
    rows = [
        [name, *(format(result[key], style) for key, style in formats.values())]
        for name, result in results.items()
    ]
    summary = {
        key: f"{np.median(values / by_key['columns']):.0%}"
        if key.endswith("size")
        else format(values.mean(), ".4f" if key.endswith("auc") else ".0f")
        for key, values in by_key.items()
    }
    rows.append(["mean, or median share", "", *list(summary.values())[1:]])
    publish("selection.md", "sizes", markdown_table(["Set", *formats], rows))


def publish_shuffled(folder: Path) -> None:
    runs = [kept(folder / f"shuffled-{n}.json", partial(shuffle, n)) for n in range(N_SHUFFLES)]
    count = sum(not run["beats_chance"] for run in runs)
    *names, last = dict.fromkeys(SHUFFLED_SETS)
    text = (
        f"With the labels of {', '.join(names)} and {last} shuffled, on up to 1,000 rows, "
        f"{count} runs of {N_SHUFFLES} say that nothing predicts them."
    )
    publish("selection.md", "shuffled", text)


if __name__ == "__main__":
    parts = {"sizes": publish_sizes, "shuffled": publish_shuffled}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--folder", type=Path, default=Path("outputs/benchmarks/selection"))
    arguments = parser.parse_args()
    with threadpool_limits(1):
        RankingCV(cv=2, n_resamples=0).fit(*load_table("emotions"))  # Compiles the kernels.
        for part in arguments.parts or parts:
            parts[part](arguments.folder)

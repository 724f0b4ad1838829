"""Compare rankings on real tables whose targets are numbers, classes or a mix.

    python -m benchmarks.targets FOLDER

FOLDER holds the tables that docs/results.md lists, as NAME.csv or NAME.csv.gz. Targets are named
``y_*``, with classes as text; ``g_*`` is a group and ``w_*`` a weight. It needs the ``peers``
extra, and rewrites its tables in docs/results.md.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import MultiTaskLasso, RidgeCV
from sklearn.neighbors import NearestCentroid
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from benchmarks.pages import markdown_table, publish
from grroor import GRROOR
from grroor.data.targets import Targets

TABLES = (
    *("citeseq", "spi", "crime", "liver_toxicity", "srbct", "breast_tcga"),
    *("wheat", "atp1d", "oes97", "mice_protein", "cell_cycle", "tecator"),
)
SIZES = (3, 6, 12, 24)


def read(folder: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Return the features, the targets with each number's outer 1% clipped, and the groups."""
    table = pd.read_csv(next(folder.glob(f"{name}.csv*")))
    y = table.filter(regex="^y_").copy()
    numbers = y.select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() > 2].astype(float)
    y[numbers.columns] = numbers.clip(numbers.quantile(0.01), numbers.quantile(0.99), axis=1)
    groups = table.get("g_mouse", table.index)
    return table.filter(regex="^(?![ygw]_)"), y, np.asarray(groups)


def standardised(targets: Targets, trained: Targets) -> np.ndarray:
    return (targets.values - trained.means()) / trained.scales()


def complete(targets: Targets) -> np.ndarray:
    return np.nan_to_num(standardised(targets, targets))


def by_grroor(X: np.ndarray, targets: Targets) -> np.ndarray:
    return GRROOR().fit(X, targets).scores_


def by_lasso(X: np.ndarray, targets: Targets) -> np.ndarray:
    """Score a column by how long it stays on the multi-task lasso's path."""
    Y, lasso = complete(targets), MultiTaskLasso(warm_start=True, max_iter=200, tol=1e-3)
    marginal = by_f_test(X, targets) / len(X)
    scores = 1e-9 * marginal
    for lasso.alpha in np.geomspace(0.95, 1e-3, 50) * marginal.max():
        sizes = np.linalg.norm(lasso.fit(X, Y).coef_, axis=0)
        scores += np.sign(sizes) + 1e-3 * sizes
        if np.count_nonzero(sizes) >= SIZES[-1]:
            break
    return scores


def by_fastcan(X: np.ndarray, targets: Targets) -> np.ndarray:
    from fastcan import FastCan

    axes, lengths, _ = np.linalg.svd(complete(targets), full_matrices=False)
    independent = axes[:, lengths > 1e-8 * lengths[0]][:, : len(X) // 4]
    scores = np.zeros(X.shape[1])
    chosen = FastCan(SIZES[-1], tol=1e-9, verbose=0).fit(X, independent).indices_
    scores[chosen] = np.arange(len(chosen), 0, -1)
    return scores


def by_lightgbm(X: np.ndarray, targets: Targets) -> np.ndarray:
    from lightgbm import LGBMRegressor

    booster = LGBMRegressor(
        n_estimators=20, num_leaves=8, learning_rate=0.15, max_bin=31, importance_type="gain"
    ).set_params(min_child_samples=min(20, len(X) // 10), n_jobs=1, verbose=-1)
    columns = zip(complete(targets).T, targets.known.T, strict=True)
    return sum(booster.fit(X[known], y[known]).feature_importances_ for y, known in columns)


def by_forest(X: np.ndarray, targets: Targets) -> np.ndarray:
    forest = RandomForestRegressor(min_samples_leaf=2, max_features=0.2, random_state=0)
    forest.set_params(max_samples=min(len(X), 2000))
    return forest.fit(X, complete(targets).squeeze()).feature_importances_


def by_f_test(X: np.ndarray, targets: Targets) -> np.ndarray:
    return np.linalg.norm(complete(targets).T @ X, axis=0)


METHODS: dict[str, Callable[[np.ndarray, Targets], np.ndarray]] = {
    "`grroor`": by_grroor,
    "Multi-task lasso": by_lasso,
    "fastcan": by_fastcan,
    "LightGBM gain": by_lightgbm,
    "Forest importances": by_forest,
    "F test": by_f_test,
}


def judged(X: np.ndarray, targets: Targets, train: np.ndarray) -> list[float]:
    """Return the test R² of these columns under ridge regression, and under a forest."""
    trained = targets.take(train)
    Y, truth = complete(trained), standardised(targets.take(~train), trained)
    leaf = int(np.clip(len(Y) // 100, 2, 8))
    models = (
        RidgeCV(np.logspace(-7, 4, 23), alpha_per_target=True),
        RandomForestRegressor(40, min_samples_leaf=leaf, max_features=0.4, random_state=0),
    )
    totals, figures = np.bincount(targets.owners, np.nansum(truth**2, axis=0)), []
    for model in models:
        predicted = model.fit(X[train], Y.squeeze()).predict(X[~train]).reshape(truth.shape)
        errors = np.nansum((truth - predicted.clip(Y.min(axis=0), Y.max(axis=0))) ** 2, axis=0)
        figures.append(
            1 - np.mean(np.bincount(targets.owners, errors)[totals > 0] / totals[totals > 0])
        )
    return figures


def measure(folder: Path, name: str, method: str) -> tuple[float, float, float]:
    """Return the two models' mean R², and the processor seconds of the quickest ranking."""
    warnings.simplefilter("ignore")
    features, y, groups = read(folder, name)
    targets, figures, seconds = Targets.of(y), [], []
    for seed in range(8 if len(y) < 250 else 3):
        shuffled = np.random.default_rng(seed).permutation(np.unique(groups))
        train = np.isin(groups, shuffled[: 2 * len(shuffled) // 3])
        X = (features - features[train].mean()).fillna(0).to_numpy()
        X = X / np.where(np.ptp(X[train], axis=0) > 0, X[train].std(axis=0), 1)
        with threadpool_limits(1):
            start = time.process_time()
            order = np.argsort(-METHODS[method](X[train], targets.take(train)), kind="stable")
            seconds.append(time.process_time() - start)
            figures += [judged(X[:, order[:size]], targets, train) for size in SIZES]
    return *np.mean(figures, axis=0), min(seconds)


def marker_genes(folder: Path) -> str:
    """scGeneFit's protocol: nearest centroids on 25 genes, fitted and scored on all cells."""
    counts, y, _ = read(folder, "citeseq")
    X, cell_types = normalize(np.log1p(counts.to_numpy(float))), y.squeeze()
    X = X[:, GRROOR().fit(X, cell_types).order_[:25]]
    share = NearestCentroid().fit(X, cell_types).score(X, cell_types)
    return f"With our 25 they are right for {share:.4f}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    publish("results.md", "marker genes", marker_genes(folder))
    jobs = (delayed(measure)(folder, name, method) for name in TABLES for method in METHODS)
    found = np.reshape(Parallel(n_jobs=-1, batch_size=1)(jobs), (len(TABLES), len(METHODS), 3))
    rows = [
        [name, *(f"{ridge:.3f}, {forest:.3f}" for ridge, forest, _ in by_method)]
        for name, by_method in sorted(zip(TABLES, found, strict=True))
    ]
    ridge, forest, seconds = found.mean(axis=0).T
    means = {"Under ridge": ridge, "Under the forest": forest, "Mean": (ridge + forest) / 2}
    for name, row in means.items():
        rows.append([name, *(f"**{x:.4f}**" if x == row.max() else f"{x:.4f}" for x in row)])
    rows.append(["Mean seconds", *(f"{each:.2f}" for each in seconds)])
    publish("results.md", "targets", markdown_table(["R²: ridge, forest", *METHODS], rows))


if __name__ == "__main__":
    main()

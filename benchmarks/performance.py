"""Measure speed, memory and recovery, from Education to 100,000 rows and 50,000 features.

Run ``python -m benchmarks.performance`` from the checkout, with nothing else running. It rewrites
its tables in docs/performance.md, and docs/figures/scaling.png.
"""

import multiprocessing
import resource
import sys
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.linalg import solve_sylvester
from sklearn.neighbors import NearestNeighbors

from benchmarks.pages import DOCS, markdown_table, publish
from grroor import GRROOR, evaluate_ranking, load_benchmark, recommended_selector
from grroor._utils.arrays import Matrix, to_dense
from grroor.data import Table, make_synthetic
from grroor.neighbors.graph import EXACT_ROWS, nearest_neighbors
from tests.solver.literal import default_preset

PLANTED = 40
ROWS = (2_500, 5_000, 10_000, 20_000, 50_000, 100_000)
FEATURES = (3_125, 6_250, 12_500, 25_000, 50_000)


class Fit(NamedTuple):
    seconds: float
    gigabytes: float
    found: int
    floor: float


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def floor_seconds(X: Matrix, selector: GRROOR) -> float:
    """Time the products that a fit cannot avoid: X'X, XX', and X'V and X theta W each round."""
    n_rows, n_features = X.shape
    support = X[:, np.flatnonzero(selector.theta_)]
    V, W = (np.ones((rows, selector.n_components_)) for rows in (n_rows, support.shape[1]))
    total = selector.n_iter_ * seconds(lambda: (X.T @ V, support @ W), 3)
    gram = X if n_features <= n_rows else support
    total += seconds(lambda: gram.T @ gram, 2)
    if n_rows <= EXACT_ROWS:
        block = X[:2000]
        total += seconds(lambda: block @ X.T, 2) * n_rows / block.shape[0] / 2  # By symmetry.
    return total


def education() -> str:
    split = load_benchmark("education")
    X, Y, X_test, Y_test = to_dense(split.train.X), split.train.Y, split.test.X, split.test.Y
    selector = GRROOR().fit(X, Y)
    fit = seconds(lambda: GRROOR().fit(X, Y), 7)
    evaluation = seconds(lambda: evaluate_ranking(selector.order_, X, Y, X_test, Y_test), 7)

    def searches() -> None:
        for size in range(1, 51):
            top = selector.order_[:size]
            index = NearestNeighbors(n_neighbors=10).fit(X[:, top])
            index.kneighbors(return_distance=False)
            index.kneighbors(to_dense(X_test[:, top]), return_distance=False)

    def algorithm() -> None:
        whole = default_preset(varying, Y)
        whole.run(*whole.spectral_start(selector.n_components_), selector.n_iter_)

    varying = X[:, np.ptp(X, axis=0) > 0]
    literal = default_preset(varying, Y)
    W, theta, _, B = literal.spectral_start(selector.n_components_)
    equation = literal.v_equation(W, theta, B)
    v_step = seconds(lambda: solve_sylvester(*equation), 3)
    searching, literally = seconds(searches, 2), seconds(algorithm)
    floor = floor_seconds(X, selector)
    recommended_selector().set_params(n_shuffles=6).fit(X[:200], Y[:200])
    best = seconds(lambda: recommended_selector().fit(X, Y))
    against = [
        ("Fit, graph included", fit, "One dense `solve_sylvester` V step", v_step),
        ("", fit, f"Literal Algorithm 1, the same {selector.n_iter_} rounds", literally),
        ("", fit, "Floor: its products, dense, in BLAS", floor),
        ("50-size evaluation", evaluation, "scikit-learn's neighbour searches", searching),
        ("`grroor_best` fit", best, "One dense `solve_sylvester` V step", v_step),
    ]
    return markdown_table(
        ["Work", "Time", "Against", "Its time", "Ratio"],
        [
            [work, f"{ours:.3g} s", other, f"{theirs:.3g} s", ratio(ours, theirs)]
            for work, ours, other, theirs in against
        ],
    )


def ratio(ours: float, theirs: float) -> str:
    faster = f" ({theirs / ours:.0f} times as fast)" if theirs > 2 * ours else ""
    return f"{ours / theirs:.2g}{faster}"


def planted_in_top(table: Table, selector: GRROOR) -> int:
    return sum(table.feature_names[index].startswith("relevant") for index in selector.order_[:50])


def fit_synthetic(n_rows: int, n_features: int, n_labels: int, density: float | None) -> Fit:
    table = make_synthetic(n_rows, n_features, n_labels, PLANTED, PLANTED, density)
    selector = GRROOR().fit(table.X[:500, :200], table.Y[:500])  # Loads the compiled kernels.
    elapsed = seconds(lambda: selector.fit(table.X, table.Y))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return Fit(elapsed, peak, planted_in_top(table, selector), floor_seconds(table.X, selector))


def in_new_process(*case: Any) -> Fit:
    """A process's peak memory never falls, so each case needs its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(fit_synthetic, *case).result()


def scaling() -> str:
    tall = {rows: in_new_process(rows, 500, 50, None) for rows in ROWS}
    wide = {features: in_new_process(20_000, features, 100, 0.002) for features in FEATURES}
    plot(tall, wide)
    small, large = tall[10_000], tall[100_000]
    rows = [
        [
            name,
            f"{fit.seconds:.1f} s",
            f"{fit.gigabytes:.2f} GB",
            f"{fit.found} of {PLANTED}",
            f"{fit.floor:.2f} s ({fit.seconds / fit.floor:.1f} times)",
        ]
        for name, fit in (
            ("Dense, 10,000 x 500, 50 labels", small),
            ("Dense, 100,000 x 500, 50 labels", large),
            ("Sparse, 20,000 x 50,000 at 0.2%, 100 labels", wide[50_000]),
        )
    ]
    header = ["Data", "Fit", "Peak memory", "Planted in top 50", "Floor (fit over floor)"]
    return (
        f"{markdown_table(header, rows)}\n\nFrom 10,000 to 100,000 rows takes "
        f"{large.seconds / small.seconds:.1f} times the time and "
        f"{large.gigabytes / small.gigabytes:.1f} times the memory."
    )


def plot(tall: dict[int, Fit], wide: dict[int, Fit]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    series = {"rows (dense, 500 features)": tall, "features (sparse, 20,000 rows)": wide}
    measures = {"seconds": "Fit time (s)", "gigabytes": "Peak memory (GB)"}
    for axes, (field, title) in zip(figure.subplots(1, 2), measures.items(), strict=True):
        for label, fits in series.items():
            values = [getattr(fit, field) for fit in fits.values()]
            axes.loglog(list(fits), values, "o-", label=label)
        ends = np.array([ROWS[2], ROWS[-1]])
        slope = getattr(tall[ROWS[2]], field) * ends / ends[0]
        axes.loglog(ends, slope, ":", color="grey", label="linear growth")
        axes.set(xlabel="Rows or features", ylabel=title)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter("")
        axes.grid(which="both", alpha=0.2)
    figure.axes[0].legend(frameon=False)
    figure.savefig(DOCS / "figures/scaling.png", dpi=110)


def approximation() -> str:
    independent = make_synthetic(30_000, 500, 50, PLANTED, PLANTED)
    random = np.random.default_rng(0)
    factors = random.normal(size=(30_000, 10)) @ random.normal(size=(10, 500))
    noise = np.char.startswith(independent.feature_names, "noise")
    X = np.where(noise, factors + 0.3 * independent.X, independent.X)
    correlated = Table(X, independent.Y, independent.feature_names, independent.label_names)
    rows = []
    for name, table in (
        ("30,000 x 500, noise features driven by 10 factors", correlated),
        ("30,000 x 500, independent features", independent),
    ):
        X = table.X / table.X.std(axis=0)
        true, found = (nearest_neighbors(X, 5, way).indices for way in ("exact", "approximate"))
        recall = (true[:, :, None] == found[:, None, :]).any(axis=2).mean()
        exact, rough = (GRROOR(graph=way).fit(X, table.Y) for way in ("exact", "approximate"))
        shared = [len({*exact.order_[:size]} & {*rough.order_[:size]}) for size in (PLANTED, 50)]
        planted = f"{planted_in_top(table, exact)}, {planted_in_top(table, rough)}"
        rows.append([name, f"{recall:.0%}", *map(str, shared), planted])
    header = ["Data", "Recall", f"Same in top {PLANTED}", "Same in top 50"]
    return markdown_table([*header, "Planted in top 50: exact, approximate"], rows)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (scaling, education, approximation)}
    for name in sys.argv[1:] or sections:
        publish("performance.md", name, sections[name]())

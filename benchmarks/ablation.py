"""Measure what each addition, each term of the objective and each wrapper step is worth.

Run ``python -m benchmarks.ablation [additions] [objective] [departures] [unknown] [wrapper]``
from the checkout. It rewrites its tables in docs/results.md. Nothing is tuned.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks import peers
from benchmarks.pages import markdown_table, publish
from benchmarks.tables import SETS, load_table
from grroor import GRROOR, evaluate_ranking, load_benchmark, recommended_selector
from grroor.data import hide_labels
from grroor.selectors import ForwardLS, MLkNNRefiner, RankingSelector
from grroor.selectors.grroor import WITHOUT_ADDITIONS

DATASETS = (
    *("corel5k", "social", "slashdot", "reference", "science"),
    *("entertainment", "education", "image", "yeast", "genbase"),
)
LINEAR = WITHOUT_ADDITIONS | {"score_by": "coefficients", "eta": 1.0, "tol": 1e-3}
Settings = dict[str, Any]

ADDITIONS: list[Settings] = [
    {},
    {"forward_target": "latent"},
    {"label_weight": 0},
    {"row_weight": 0},
    {"degree": 1},
    {"degree": None},
    {"max_pairs": 0},
    {"significance": None},
    {"copy_threshold": None},
    {"density_weight": 0.75},
    {"feature_groups": None},
    {"always": None},
    {"score_by": "coefficients"},
    {"score_by": "coefficients", "reorient": False},
    LINEAR,
]
OBJECTIVE: list[Settings] = [
    {},
    {"lam": 0, "eta": 0, "beta": 0, "alpha": 10**6},
    {"lam": 10**4},
    {"eta": 0},
    {"eta": 3},
    {"beta": 0},
    {"n_components": 1.0},
]
DEPARTURES: list[Settings] = [
    {},
    {"label_relevance": "indefinite"},
    {"label_relevance": "clipped"},
    {"label_relevance": "similarity"},
    {"scale": None},
    {"score_by": "theta"},
    {"init": "random"},
    {"sigma2": 1},
]
WRAPPER = {
    "`solver=grroor`": GRROOR(),
    "`solver=grroor_best`": recommended_selector(),
    "`solver=grroor_best solver.n_shuffles=0`": recommended_selector().set_params(n_shuffles=0),
    "`solver=grroor_best solver.by_size=true`": recommended_selector().set_params(by_size=True),
    "`solver=forward_ls refine=mlknn`": MLkNNRefiner(ForwardLS()),
}


def describe(settings: Settings, unchanged: str = "The default") -> str:
    if settings is LINEAR:
        return "The linear ranking"
    words = (
        f"{key}={'null' if value is None else value}".lower() for key, value in settings.items()
    )
    return f"`{' '.join(words)}`" if settings else unchanged


def planted_tables() -> Iterator[tuple[str, np.ndarray, np.ndarray, int, Settings]]:
    """Yield a name, X, Y, how many of X's first columns should lead, and what the user states."""
    random = np.random.default_rng(0)
    X, noise = random.normal(size=(3000, 200)), random.normal(size=(3000, 6))
    first, second = X[:, :6], X[:, 6:12]
    yield "Rare", X, X[:, :12] > np.repeat([0, 0.5, 1.3, 2.3], 3), 12, {}
    yield "U-shaped", X, first**2 + second**2 + noise > 2, 12, {}
    yield "Pairs", X, first * second + 0.3 * noise > 0, 12, {}
    yield "Heavy tails", np.sinh(12 * X), first + second + noise > 1, 12, {}
    copies = np.hstack([X[:, :12], first + 0.2 * X[:, 12:18], X[:, 18:]])
    yield "Copies", copies, np.hstack([first > 0, second + noise > 3]), 12, {}
    levels = random.integers(6, size=(3000, 2))
    nominal = np.hstack([*(np.eye(6)[each] for each in levels.T), X[:, 12:]])
    groups = {"feature_groups": [range(6), range(6, 12)]}
    yield "Nominal", nominal, (levels == 0) + noise[:, :2] > 1, 12, groups
    forced = np.hstack([X[:, :12], first + 0.5 * X[:, 12:18], X[:, 18:]])
    Y = np.hstack([forced[:, 12:18] + 2 * noise > 0, second + 2 * noise[::-1] > 0])
    yield "Forced", forced, Y, 12, {"always": range(6)}


def found_drivers(settings: Settings) -> list[str]:
    counts = []
    for _, X, Y, n_drivers, stated in planted_tables():
        order = GRROOR(**stated | settings).fit(X, Y).order_
        counts.append(str(np.count_nonzero(order[:n_drivers] < n_drivers)))
    return counts


def precisions(selectors: list[RankingSelector], name: str, mask: int | None = None) -> list[float]:
    """With a ``mask``, that seed hides half of the labels from the selectors."""
    split = load_benchmark(name)
    parts = split.train.X, split.train.Y, split.test.X, split.test.Y
    shown = parts[1] if mask is None else hide_labels(parts[1], 0.5, mask)
    orders = (selector.fit(parts[0], shown).order_ for selector in selectors)
    return [evaluate_ranking(order, *parts).means["average_precision"] for order in orders]


def forest_areas(selectors: list[RankingSelector], name: str) -> list[float]:
    X, Y = load_table(name)
    return [peers.measure(partial(peers.by_selector, each), X, Y, seed=0)[0] for each in selectors]


def compare(selectors: list[RankingSelector], *, forest: bool) -> list[list[str]]:
    """For each selector, the mean of each measure, and its change from the first selector's."""
    distinct = {repr(selector): selector for selector in selectors}
    places = [list(distinct).index(repr(selector)) for selector in selectors]
    rows: list[list[str]] = [[] for _ in selectors]
    for measure, names in [(precisions, DATASETS), (forest_areas, SETS[::-1])][: 1 + forest]:
        jobs = (delayed(measure)(list(distinct.values()), name) for name in names)
        results = np.array(Parallel(n_jobs=-1, batch_size=1)(jobs)).T[places]
        for row, result, change in zip(rows, results, results - results[0], strict=True):
            error = change.std(ddof=1) / np.sqrt(len(change))
            row += [f"{result.mean():.4f}", f"{change.mean():+.4f} ± {error:.4f}" * any(change)]
    return rows


def tabulate(names: list[str], rows: list[list[str]], more: list[str] | None = None) -> str:
    header = ["Variant", "ML-kNN AP", "Change", "Forest AUC", "Change"][: 1 + len(rows[0])]
    header = ["Variant", *more] if more else header
    return markdown_table(header, [[name, *row] for name, row in zip(names, rows, strict=True)])


def additions() -> str:
    names = list(map(describe, ADDITIONS))
    real = compare([GRROOR(**settings) for settings in ADDITIONS], forest=True)
    planted = Parallel(n_jobs=-1)(map(delayed(found_drivers), ADDITIONS))
    kinds = [table[0] for table in planted_tables()]
    return f"{tabulate(names, real)}\n\n{tabulate(names, planted, kinds)}"


def objective() -> str:
    rows = compare([GRROOR(**settings) for settings in OBJECTIVE], forest=True)
    return tabulate(list(map(describe, OBJECTIVE)), rows)


def departures() -> str:
    rows = compare([GRROOR(**LINEAR | settings) for settings in DEPARTURES], forest=False)
    return tabulate([describe(settings, "The linear ranking") for settings in DEPARTURES], rows)


def unknown() -> str:
    selectors, masks = [GRROOR(), GRROOR(unknown_labels="zero")], range(5)
    jobs = (delayed(precisions)(selectors, name, mask) for mask in masks for name in DATASETS)
    ours, zeros = np.reshape(Parallel(n_jobs=-1)(jobs), (len(masks), -1, 2)).mean(axis=1).T
    rows = [
        [name, *(f"{each:.4f}" for each in (*values, values.mean()))]
        for name, values in (("Recovered", ours), ("As 0", zeros), ("Gain", ours - zeros))
    ]
    return markdown_table(["Half hidden, AP", *(f"Seed {mask}" for mask in masks), "Mean"], rows)


def wrapper() -> str:
    return tabulate(list(WRAPPER), compare(list(WRAPPER.values()), forest=False))


if __name__ == "__main__":
    sections = {
        each.__name__: each for each in (additions, objective, departures, unknown, wrapper)
    }
    for section in sys.argv[1:] or sections:
        publish("results.md", f"ablation: {section}", sections[section]())

"""Measure what each term of the objective, each departure and each wrapper step is worth.

Run ``python -m benchmarks.ablation [solver] [wrapper]`` from the checkout. It rewrites its tables
in docs/results.md. Nothing is tuned: each row is one fit per data set, scored on the test part.
"""

import sys

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from benchmarks.pages import markdown_table, publish
from grroor import GRROOR, evaluate_ranking, load_benchmark, recommended_selector
from grroor.data import Split
from grroor.selectors import ForwardLS, MLkNNRefiner, RankingSelector

DATASETS = (
    *("corel5k", "social", "slashdot", "reference", "science"),
    *("entertainment", "education", "image", "yeast", "genbase"),
)
METRICS = ("average_precision", "hamming_loss", "micro_f1", "redundancy")
SEEDS = 3

SOLVER = {
    "`solver=grroor`": GRROOR(),
    "No redundancy term: `lam=0`": GRROOR(lam=0),
    "A strong redundancy term: `lam=1e4`": GRROOR(lam=1e4),
    "No graph term: `eta=0`": GRROOR(eta=0),
    "No label-relevance term: `beta=0`": GRROOR(beta=0),
    "V held to the labels: `alpha=1e4`": GRROOR(alpha=1e4),
    "No label compression: `n_components=1.0`": GRROOR(n_components=1.0),
    "The paper's R: `label_relevance=indefinite`": GRROOR(label_relevance="indefinite"),
    "R clipped at 0: `label_relevance=clipped`": GRROOR(label_relevance="clipped"),
    "The authors' program's R: `label_relevance=similarity`": GRROOR(label_relevance="similarity"),
    "Columns as given: `scale=null`": GRROOR(scale=None),
    "The paper's score: `score_by=theta`": GRROOR(score_by="theta"),
    "A random start: `init=random`": GRROOR(init="random"),
    "The paper's kernel width: `sigma2=1`": GRROOR(sigma2=1.0),
    "The paper's weights: `lam=10 eta=10`": GRROOR(lam=10, eta=10),
    "Ten rounds: `max_iter=10 tol=0`": GRROOR(max_iter=10, tol=0),
    "Forward steps on V: `score_by=forward`": GRROOR(score_by="forward"),
}
WRAPPER = {
    "The first stage of `grroor_best` alone": recommended_selector().selector,
    "Promotion by the real labels: `n_shuffles=0 denoise=0`": recommended_selector().set_params(
        n_shuffles=0, denoise=0
    ),
    "Promotion by predicted labels: `n_shuffles=0`": recommended_selector().set_params(
        n_shuffles=0
    ),
    "Shuffles too, one effect for all sizes: `by_size=false`": recommended_selector().set_params(
        by_size=False
    ),
    "The whole stage behind `forward_ls`: `refine=mlknn`": MLkNNRefiner(ForwardLS()),
}


def measure(selector: RankingSelector, split: Split) -> list[float]:
    train, test = split.train, split.test
    results = []
    for seed in range(SEEDS if selector.is_random else 1):
        seeded = clone(selector).set_params(**({"random_state": seed} if seed else {}))
        order = seeded.fit(train.X, train.Y).order_
        means = evaluate_ranking(order, train.X, train.Y, test.X, test.Y).means
        results.append([means[name] for name in METRICS])
    return list(np.mean(results, axis=0))


def measure_all(variants: dict[str, RankingSelector], dataset: str) -> list[list[float]]:
    split = load_benchmark(dataset)
    return [measure(selector, split) for selector in variants.values()]


def compare(variants: dict[str, RankingSelector]) -> str:
    """Tabulate the means over the data sets, and each row's AP against the first row's."""
    jobs = (delayed(measure_all)(variants, dataset) for dataset in DATASETS)
    results = np.array(Parallel(n_jobs=-1)(jobs)).swapaxes(0, 1)
    rows = []
    for name, result in zip(variants, results, strict=True):
        change = result[:, 0] - results[0, :, 0]
        precision, *others = (f"{mean:.4f}" for mean in result.mean(axis=0))
        error = change.std(ddof=1) / np.sqrt(len(change))
        paired = [f"{change.mean():+.4f} ± {error:.4f}", f"{sum(change > 0)} / {sum(change < 0)}"]
        rows.append([name, precision, *(paired if rows else ["", ""]), *others])
    header = ["Variant", "AP", "Change", "Sets up / down", "Hamming loss", "Micro-F1", "Redundancy"]
    return markdown_table(header, rows)


if __name__ == "__main__":
    sections = {"solver": SOLVER, "wrapper": WRAPPER}
    for section in sys.argv[1:] or sections:
        publish("results.md", f"ablation of the {section}", compare(sections[section]))

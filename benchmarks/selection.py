"""Measure how well RankingCV chooses a size, how still it holds, and whether its verdicts are true.

    python -m benchmarks.selection [PART ...] [--folder FOLDER] [--workers N]

Each selection runs on one thread of a worker, and its result is kept in the folder, so that an
interrupted run resumes; empty it to measure again. A table is written as soon as its results are
in. Times are processor seconds.
"""

import argparse
import json
import resource
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import permutations, product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.pages import markdown_table, publish
from benchmarks.tables import SETS, load_table
from grroor import RankingCV
from grroor._utils.files import write_text
from grroor.evaluation import get_metric, predict_scores
from tests.generators import planted

AUC = get_metric("macro_roc_auc")
SEEDED_SETS, N_SEEDS = ("mi_complications", "birds", "yeast", "image"), 6
DEPENDENT_CASES, N_DRIVEN, N_UNDRIVEN = ("patients", "batches", "drift"), 10, 20
N_NOISY = 10

# A measuring function, followed by its arguments.
Job = tuple[Any, ...]


@cache
def holdout(name: str) -> tuple[np.ndarray, ...]:
    """Split a set at random, with two thirds of the rows to train on."""
    X, Y = load_table(name)
    train, test = np.split(np.random.default_rng(0).permutation(len(X)), [len(X) * 2 // 3])
    return X[train], Y[train], X[test], Y[test]


def chosen(name: str, seed: int) -> dict:
    """Choose a size, and for the first seed, test it and each size tried."""
    X, Y, X_test, Y_test = holdout(name)
    start = time.process_time()
    ours = RankingCV(n_resamples=0, random_state=seed).fit(X, Y)
    found = {
        "columns": X.shape[1],
        "size": ours.n_features_,
        "range": ours.size_range_,
        "seconds": time.process_time() - start,
    }
    if seed == 0:
        # A label with under three true or false test rows would add only noise.
        scored = np.minimum((Y_test == 1).sum(axis=0), (Y_test == 0).sum(axis=0)) >= 3
        found["tested"] = {}
        for size in sorted({ours.n_features_, *ours.cv_results_["n_features"].tolist()}):
            if size >= ours.n_features_ // 4:
                scores = predict_scores("boosted_trees", X, Y, X_test, ours.order_[:size])
                found["tested"][size] = AUC(Y_test[:, scored], scores[:, scored]).overall
    return found


def dependent(name: str, seed: int, has_drivers: bool) -> dict:
    """Select on planted rows that depend on each other, with the drivers or without them."""
    random = np.random.default_rng(seed)
    case = getattr(planted, name)(random)
    columns = random.permutation(np.arange(0 if has_drivers else case.n_drivers, case.X.shape[1]))
    ours = RankingCV(n_resamples=0, random_state=seed).fit(case.X[:, columns], case.Y, **case.fit)
    n_drivers = int((columns[ours.support_] < case.n_drivers).sum())
    return {
        "drivers": n_drivers,
        "others": ours.n_features_ - n_drivers,
        "predicts": ours.beats_chance_,
    }


def noisy(seed: int) -> dict:
    """Keep 10 of 60 columns on 300 rows, where only the first 4 matter."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(300, 60))
    ours = RankingCV(size=10, random_state=seed).fit(X, planted.draw(random, 1.5 * X[:, :4] - 0.5))
    return {
        "kept": [
            [int(each.name[1:]) < 4, bool(each.serves), each.stability >= 0.8]
            for each in ours._selection.kept
        ]
    }


def wide_and_sparse() -> dict:
    """Select among 50,000 words of 20,000 documents. The peak is that of the whole process."""
    random = np.random.default_rng(0)
    common = random.random((20_000, 10)) < 0.1
    rare = sparse.random_array((20_000, 49_990), density=0.001, rng=random)
    X = sparse.hstack([sparse.csr_array(common.astype(float)), rare], format="csr")
    start = time.process_time()
    ours = RankingCV().fit(X, planted.draw(random, 3 * (common[:, :5] | common[:, 5:]) - 2))
    return {
        "size": ours.n_features_,
        "drivers": int(ours.support_[:10].sum()),
        "seconds": time.process_time() - start,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }


def result_path(folder: Path, job: Job) -> Path:
    return folder / f"{'-'.join(map(str, [job[0].__name__, *job[1:]]))}.json"


def measure(folder: Path, job: Job) -> None:
    path, start = result_path(folder, job), time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        write_text(path, json.dumps(job[0](*job[1:])))
    print(f"measured {path.stem} in {time.process_time() - start:.0f} s", flush=True)


def kept(folder: Path, *job: Any) -> dict:
    return json.loads(result_path(folder, job).read_text())


def load_kernels() -> None:
    """Compile or load them, so that no measurement pays for it."""
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 8))
    RankingCV(cv=2, n_repeats=1, n_resamples=0).fit(X, planted.draw(random, 3 * X[:, :2]))


def sizes(folder: Path) -> str:
    rows, figures = [], []
    for name in SETS:
        run = kept(folder, chosen, name, 0)
        tested, size, count = run["tested"], run["size"], run["columns"]
        best = max(tested, key=tested.get)
        aucs = [tested[str(each)] for each in (size, best, count)]
        aucs.append(aucs[1] - aucs[0])
        figures.append([size / count, *aucs, run["seconds"]])
        counts = [f"{count:,}", f"{size:,}", "{} to {}".format(*run["range"]), best]
        rows.append([name, *counts, *(f"{auc:.3f}" for auc in aucs), f"{run['seconds']:.0f}"])
    share, (_, *aucs, seconds) = np.median(figures, axis=0)[0], np.mean(figures, axis=0)
    means = [*(f"{auc:.4f}" for auc in aucs), f"{seconds:.0f}"]
    rows.append(["mean, or median share", "", f"{share:.0%}", "", "", *means])
    header = ["Set", "Columns", "Kept", "Range", "Best size", "AUC kept", "AUC best", "AUC all"]
    return markdown_table([*header, "Loss to best", "Seconds"], rows)


def seeds(folder: Path) -> str:
    rows = []
    for name in SEEDED_SETS:
        runs = [kept(folder, chosen, name, seed) for seed in range(N_SEEDS)]
        found = sorted(run["size"] for run in runs)
        held = [a["range"][0] <= b["size"] <= a["range"][1] for a, b in permutations(runs, 2)]
        ratio = found[-1] / max(found[0], 1)
        rows.append([name, ", ".join(map(str, found)), f"{ratio:.2f}", f"{np.mean(held):.0%}"])
    header = ["Set", "Sizes", "Largest over smallest", "Other seeds' sizes within a range"]
    return markdown_table(header, rows)


def dependent_rows(folder: Path) -> str:
    rows = []
    for name in DEPENDENT_CASES:
        driven = [kept(folder, dependent, name, seed, True) for seed in range(N_DRIVEN)]
        undriven = [kept(folder, dependent, name, seed, False) for seed in range(N_UNDRIVEN)]
        right = sum(run["drivers"] == 3 and run["others"] <= 2 for run in driven)
        silent = sum(not run["predicts"] for run in undriven)
        rows.append([name, f"{right} of {N_DRIVEN}", f"{silent} of {N_UNDRIVEN}"])
    header = ["Case", "Keeps the 3 drivers and at most 2 others", "Without them, nothing predicts"]
    return markdown_table(header, rows)


def noise(folder: Path) -> str:
    columns = np.vstack([kept(folder, noisy, seed)["kept"] for seed in range(N_NOISY)])
    rows = [
        [name, str(len(own)), *(str(count) for count in own[:, 1:].sum(axis=0))]
        for name, own in (("Drivers", columns[columns[:, 0]]), ("Noise", columns[~columns[:, 0]]))
    ]
    return markdown_table(["Columns", "Kept", "Serve a label", "At least 80% stable"], rows)


def memory(folder: Path) -> str:
    return (
        "On a sparse table of 20,000 rows and 50,000 columns, the selection keeps {size} columns, "
        "with {drivers} of the 10 drivers, in {seconds:.0f} s and at most {gigabytes:.1f} GB."
    ).format(**kept(folder, wide_and_sparse))


# Each table's writer, and the selections that it reads. The peak of memory is taken first, while
# its worker has made no other.
PARTS: dict[Callable[[Path], str], list[Job]] = {
    memory: [(wide_and_sparse,)],
    sizes: [(chosen, name, 0) for name in SETS],
    seeds: list(product([chosen], SEEDED_SETS, range(N_SEEDS))),
    noise: list(product([noisy], range(N_NOISY))),
    dependent_rows: [
        *product([dependent], DEPENDENT_CASES, range(N_DRIVEN), [True]),
        *product([dependent], DEPENDENT_CASES, range(N_UNDRIVEN), [False]),
    ],
}


def write_tables(parts: Sequence[Callable[[Path], str]], folder: Path, n_workers: int) -> bool:
    """Make each missing selection once, and return whether every table could be written."""
    jobs = dict.fromkeys(job for part in parts for job in PARTS[part])
    if missing := [job for job in jobs if not result_path(folder, job).exists()]:
        load_kernels()  # Or each worker would compile them.
    pool, is_whole = ProcessPoolExecutor(n_workers, get_context("spawn"), load_kernels), True
    try:
        running = {job: pool.submit(measure, folder, job) for job in missing}
        for part in parts:
            failures = (running[job].exception() for job in PARTS[part] if job in running)
            if errors := list(filter(None, failures)):
                traceback.print_exception(errors[0])
                is_whole = False
            else:
                publish("selection.md", part.__name__, part(folder))
    finally:
        pool.shutdown(cancel_futures=True)
    return is_whole


if __name__ == "__main__":
    names = [part.__name__ for part in PARTS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)} (default: all)")
    parser.add_argument("--folder", type=Path, default=Path("outputs/benchmarks/selection"))
    parser.add_argument("--workers", type=int, default=cpu_count(), help="default: one per core")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(names):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    wanted = [part for part in PARTS if part.__name__ in (arguments.parts or names)]
    raise SystemExit(not write_tables(wanted, arguments.folder, arguments.workers))

"""Run the study, and rewrite its tables and its diagram in docs/results.md.

Run ``python -m benchmarks.results`` from the checkout. Finished runs are not repeated.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.pages import DOCS, publish
from grroor.report import cli as report

SWEEPS = (
    "",
    "solver=grroor,grroor_best,forward_ls evaluation=binary_relevance",
    "solver=grroor preprocess=pca",
    "solver=grroor preprocess=pca select_on=test",
    "solver=grroor_best preprocess=pca select_on=test"
    " solver.denoise=0.3,0.6,0.85,1.0 solver.n_shuffles=0,360",
)
REPORT = Path("report/study-paper")
MAIN = "none-mlknn-validation"
TABLES = {
    "precision": [f"{MAIN}/average_precision"],
    "ranks": [f"{MAIN}/ranks", f"{MAIN}/tests"],
    "more tables": [
        f"{MAIN}/{name}"
        for name in (
            *("hamming_loss", "coverage", "macro_f1", "micro_f1", "redundancy"),
            "ranks_without_wrappers",
        )
    ],
    "binary relevance": ["none-binary_relevance-validation/average_precision"],
    "published": [f"{MAIN}/published_average_precision"],
    "pca": ["pca-mlknn-validation/average_precision", "pca-mlknn-test/published_average_precision"],
}


def main() -> None:
    study = [sys.executable, DOCS.parent / "run.py", "-m", "study=paper", "hydra/launcher=joblib"]
    for overrides in SWEEPS:
        if subprocess.run([*study, *overrides.split()]).returncode:
            raise SystemExit("A sweep did not finish. Run this again to resume it.")
    if status := report.main(["study-paper", "--output", str(REPORT)]):
        raise SystemExit(status)
    for section, names in TABLES.items():
        tables = ((REPORT / f"{name}.md").read_text("utf-8").strip() for name in names)
        publish("results.md", section, "\n\n".join(tables))
    shutil.copy(REPORT / MAIN / "cd_average_precision.png", DOCS / "figures")


if __name__ == "__main__":
    main()

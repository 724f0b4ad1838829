"""Run the studies, and rewrite their tables and figures in docs/results.md.

Run ``python -m benchmarks.results [paper] [missing-labels] [assays]`` from the checkout. Finished
runs are not repeated. ``--publish-only`` takes the runs that MLflow already has.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.pages import DOCS, publish
from benchmarks.tables import table_file
from grroor.report import cli as report

MAIN = "none-mlknn-validation"


class Study(NamedTuple):
    """Each sweep's overrides, the report's tables for each section of the page, and its figures."""

    sweeps: list[str]
    tables: dict[str, list[str]]
    figures: tuple[str, ...] = ()


STUDIES = {
    "paper": Study(
        [
            "study=paper repeats=5",
            "study=paper solver=grroor,grroor_best,forward_ls evaluation=binary_relevance"
            " evaluation.sizes=ladder",
            "study=paper solver=grroor preprocess=pca select_on=test",
        ],
        {
            "precision": [f"{MAIN}/average_precision"],
            "ranks": [f"{MAIN}/ranks"],
            "binary relevance": ["none-binary_relevance-validation/average_precision"],
            "published": ["pca-mlknn-test/published_average_precision"],
        },
        (f"{MAIN}/cd_average_precision.png",),
    ),
    "missing-labels": Study(
        ["study=missing_labels"],
        {"hidden": [f"{MAIN}/hidden_average_precision"]},
        (f"{MAIN}/hidden_average_precision.png",),
    ),
    "assays": Study(
        [
            "dataset=file dataset.path={tox21},{toxcast} dataset.labels=y_*"
            " solver=grroor,grroor_zeros evaluation=random_forest selection.size=null"
            " tracking.experiment=study-assays"
        ],
        {"assays": ["standardize-random_forest-validation/macro_roc_auc"]},
    ),
}


def run(study: Study) -> None:
    command = [sys.executable, DOCS.parent / "run.py", "-m", "hydra/launcher=joblib"]
    for sweep in study.sweeps:
        files = {name: f'"{table_file(name)}"' for name in ("tox21", "toxcast") if name in sweep}
        if subprocess.run([*command, *(each.format(**files) for each in sweep.split())]).returncode:
            raise SystemExit("A sweep did not finish. Run this again to resume it.")


def publish_study(name: str, study: Study) -> None:
    folder = Path(f"report/study-{name}")
    if status := report.main([folder.name, "--output", str(folder), "--pool"]):
        raise SystemExit(status)

    def find(file: str) -> Path:
        # Protocols that would share a folder's name have a hash after it.
        return next(folder.glob(file.replace("/", "*/")))

    for section, tables in study.tables.items():
        texts = (find(f"{table}.md").read_text("utf-8").strip() for table in tables)
        publish("results.md", section, "\n\n".join(texts))
    for figure in study.figures:
        shutil.copy(find(figure), DOCS / "figures")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    parser.add_argument("--publish-only", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.studies:
        if not arguments.publish_only:
            run(STUDIES[name])
        publish_study(name, STUDIES[name])


if __name__ == "__main__":
    main()

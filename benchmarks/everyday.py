"""Time warm commands against ``import mlflow``, for docs/performance.md.

    python -m benchmarks.everyday [--tox21 tox21_rdkit.csv.gz]

All are whole processes, timed in turn. One run of each beforehand makes the store, fills the data
cache and compiles the kernels. Every timed run ranks, scores and logs. Tox21 is a table of RDKit's
descriptors with the twelve assays as ``y_*``; without it, its row is left out.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from math import nan
from pathlib import Path

import numpy as np

from benchmarks.pages import markdown_table, publish

ROOT = Path(__file__).parents[1]
IMPORT = [sys.executable, "-c", "import mlflow"]
# What begins the line that a user waits for.
ANSWERS = ("Top 10", "Keep ")


def time_process(command: list[str], folder: str) -> tuple[float, float]:
    """Return the seconds until the answer is printed, and until the end."""
    environment = os.environ | {"MLFLOW_TRACKING_URI": "", "MLFLOW_DISABLE_TELEMETRY": "true"}
    if data := os.environ.get("GRROOR_DATA"):
        environment["GRROOR_DATA"] = str(Path(data).expanduser().absolute())
    answered, start = nan, time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout or ():
            if line.startswith(ANSWERS):
                answered = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return answered, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--tox21", type=Path)
    arguments = parser.parse_args()
    on_clinic = ["clinic.csv", "--labels", "y_*", "--group", "patient_id"]
    cases = {"`dataset=yeast`": ["dataset=yeast"], "The clinic: 3,000 rows, 8 labels": on_clinic}
    if arguments.tox21:
        cases["Tox21: 8,006 rows, 12 labels"] = [str(arguments.tox21.absolute()), "--labels", "y_*"]
    commands = {name: [sys.executable, str(ROOT / "run.py"), *rest] for name, rest in cases.items()}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "tests.generators.clinic", folder], cwd=ROOT, check=True
        )
        rounds = [
            [time_process(command, folder) for command in (IMPORT, *commands.values())]
            for _ in range(1 + arguments.repeats)
        ]
    (_, unit), *times = np.median(rounds[1:], axis=0)
    rows = [["`import mlflow`", "", f"{unit:.1f} s", "1"]]
    for name, (answered, whole) in zip(commands, times, strict=True):
        rows.append([name, f"{answered:.1f} s", f"{whole:.1f} s", f"{whole / unit:.1f}"])
    header = [f"Median of {arguments.repeats}", "Answer on screen", "Ended", "Over `import mlflow`"]
    publish("performance.md", "everyday", markdown_table(header, rows))


if __name__ == "__main__":
    main()

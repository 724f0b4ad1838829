"""Time a warm ``python run.py dataset=yeast`` against ``import mlflow``, for docs/performance.md.

    python -m benchmarks.everyday

Both are whole processes, timed in turn. One run beforehand makes the store, fills the data cache
and compiles the kernels. Every timed run fits, scores, draws and logs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.pages import markdown_table, publish

RUN = [sys.executable, str(Path(__file__).parents[1] / "run.py"), "dataset=yeast"]
IMPORT = [sys.executable, "-c", "import mlflow"]
MOMENTS = {"Top 10": "The top features are on screen", "mlknn on": "The metrics are on screen"}
WHOLE = "The process has ended, with the run logged"


def time_process(command: list[str], folder: str) -> dict[str, float]:
    """Return the seconds until each of ``MOMENTS`` is printed, and until the end."""
    environment = os.environ | {"MLFLOW_TRACKING_URI": "", "MLFLOW_DISABLE_TELEMETRY": "true"}
    if data := os.environ.get("GRROOR_DATA"):
        environment["GRROOR_DATA"] = str(Path(data).expanduser().absolute())
    seconds, start = {}, time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout or ():
            for text, moment in MOMENTS.items():
                if line.startswith(text):
                    seconds[moment] = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return seconds | {WHOLE: time.perf_counter() - start}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=7)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        time_process(RUN, folder)
        pairs = [(time_process(IMPORT, folder), time_process(RUN, folder)) for _ in range(repeats)]
    unit = median(imported[WHOLE] for imported, _ in pairs)
    rows = [["`import mlflow` has ended", f"{unit:.2f}", "1"]]
    for moment in [*MOMENTS.values(), WHOLE]:
        seconds = median(run[moment] for _, run in pairs)
        rows.append([moment, f"{seconds:.2f}", f"{seconds / unit:.2f}"])
    header = [f"Median of {repeats}", "Seconds", "Times `import mlflow`"]
    publish("performance.md", "everyday", markdown_table(header, rows))


if __name__ == "__main__":
    main()

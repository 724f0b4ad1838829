"""A scratch working folder in which tests run the command line and read the store."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from grroor.experiment import cli
from grroor.tracking import store, tags

ROOT = Path(__file__).parents[2]
SMALL = ["dataset=synthetic", "dataset.n_rows=120", "dataset.n_features=32", "dataset.n_labels=3"]
PROBE = [*SMALL, "solver=probe", "tuning.folds=2"]
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
_COMMON = ["--config-dir", str(Path(__file__).parent / "conf"), "output.figures=false"]


class Workspace:
    def __init__(self, folder, capture):
        self.folder = folder
        self._capture = capture
        self._processes = []
        self.out = self.err = ""

    def run(self, *arguments):
        """Run the command line in this process, and keep what it printed."""
        self._capture.readouterr()
        status = cli.main([*_COMMON, *arguments])
        self.out, self.err = self._capture.readouterr()
        print(self.out, self.err)  # For pytest to show if the test fails.
        return status

    def start(self, *arguments):
        """Start the command line as a user's shell would."""
        return self.start_python(ROOT / "run.py", *_COMMON, *arguments)

    def start_python(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A test run in the background inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._processes.append(process)
        return process

    def stop_all(self):
        for process in self._processes:
            stop(process)

    def runs(self, role=None, experiment=tags.DEFAULT_EXPERIMENT):
        """Return the experiment's runs, oldest first."""
        client = store.open_client()
        found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
        return [run for run in reversed(found) if role in (None, run.data.tags[tags.ROLE])]

    def statuses(self, role=None):
        return sorted(run.info.status for run in self.runs(role))

    def artifact(self, run, name):
        folder = self.folder / "downloads"
        folder.mkdir(exist_ok=True)
        path = Path(store.open_client().download_artifacts(run.info.run_id, name, str(folder)))
        return json.loads(path.read_text()) if path.suffix == ".json" else path.read_bytes()

    def fits(self):
        """Return each of the probe's fits so far, as its noise, fault, rows and threads."""
        return [line.split() for line in (self.folder / "fits.log").read_text().splitlines()]

    def output(self):
        """Return the newest output folder."""
        folders = [*self.folder.glob("outputs/*/*"), *self.folder.glob("multirun/*/*")]
        return max(folders, key=lambda folder: folder.parts[-2:])

    def table(self, name="ranking.csv"):
        with (self.output() / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))


def stop(process):
    """End a process that the workspace started, with its own children."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    process.stdout.close()


def wait_until(ready, process):
    deadline = time.monotonic() + 300
    while not ready():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.1)

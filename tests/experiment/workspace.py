"""A scratch working folder in which tests run the command line and read the store."""

import csv
import json
import multiprocessing
import os
import shlex
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from joblib.externals.loky import reusable_executor

from grroor.experiment import cli
from grroor.tracking import store, tags
from tests.experiment import preloaded
from tests.experiment.probe import Probe

ROOT = Path(__file__).parents[2]
SMALL = ["dataset=synthetic", "dataset.n_rows=120", "dataset.n_features=32", "dataset.n_labels=3"]
PROBE = [*SMALL, "solver=probe", "tuning.folds=2", "evaluation.max_features=8"]
SWEEP = ["-m", *PROBE, "solver.noise=50,0,5"]
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
COMMON = ["--config-dir", str(Path(__file__).parent / "conf"), "output.figures=false"]
COMMON += ["selection.size=null"]

multiprocessing.set_forkserver_preload([preloaded.__name__])


class Workspace:
    def __init__(self, folder, capture):
        self.folder = folder
        self._capture = capture
        self._processes = []
        self.out = self.err = ""

    def run(self, *arguments):
        """Run the command line in this process, and keep what it printed."""
        self._capture.readouterr()
        status = cli.main([*COMMON, *arguments])
        self.out, self.err = self._capture.readouterr()
        print(self.out, self.err)  # For pytest to show if the test fails.
        return status

    def rerun(self, command):
        """Run a printed command as it stands."""
        program, *arguments = shlex.split(command)
        assert program == "grroor"
        assert cli.main(arguments) == 0

    def start(self, *arguments):
        """Start the command line in a process of its own."""
        return self.start_function(cli.main, [*COMMON, *arguments])

    def start_function(self, function, *arguments):
        context = multiprocessing.get_context("forkserver")
        log = self.folder / f"process-{len(self._processes)}.log"
        log.touch()
        details = (function, arguments, dict(os.environ), Path.cwd(), log)
        process = context.Process(target=preloaded.child, args=details)
        process.start()
        self._processes.append(Child(process, log))
        return self._processes[-1]

    def stop_all(self):
        for process in self._processes:
            process.stop()

    def runs(self, role=None, experiment=tags.DEFAULT_EXPERIMENT):
        """Return the experiment's runs, oldest first."""
        client = store.open_client()
        found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
        return [run for run in reversed(found) if role in (None, run.data.tags[tags.ROLE])]

    def history(self, run, name):
        points = store.open_client().get_metric_history(run.info.run_id, name)
        return dict(sorted((point.step, point.value) for point in points))

    def statuses(self, role=None):
        return sorted(run.info.status for run in self.runs(role))

    def artifact(self, run, name):
        folder = Path(tempfile.mkdtemp(dir=self.folder))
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


class Child:
    """A process that a test started, which leads a process group."""

    def __init__(self, process, log):
        self._process, self._log, self.pid = process, log, process.pid

    @property
    def printed(self):
        return self._log.read_text()

    def wait(self):
        self._process.join(120)
        return self._process.exitcode

    def wait_until(self, ready):
        wait_until(lambda: ready() or not self._process.is_alive())
        assert ready(), self.printed

    def stop(self):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()


def wait_until(ready, seconds=120):
    deadline = time.monotonic() + seconds
    while not ready():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stop_joblib():
    """Idle workers would carry a test's folder into the next."""
    reusable_executor._executor.shutdown(kill_workers=True)


def during_fit(monkeypatch, noise, action):
    """Call ``action`` once, inside the probe's first fit with this noise."""
    rank = Probe._rank

    def disturbed(self, X, Y):
        if self.noise == noise:
            monkeypatch.setattr(Probe, "_rank", rank)
            action()
        return rank(self, X, Y)

    monkeypatch.setattr(Probe, "_rank", disturbed)

"""Share runs among the jobs of a Hydra launcher. A job costs more than a fit, so it makes many."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import ceil, sqrt
from pathlib import Path

from hydra.core.plugins import Plugins
from joblib import cpu_count, effective_n_jobs
from omegaconf import DictConfig

from grroor.errors import InputError
from grroor.experiment import owners
from grroor.experiment.composer import Composer
from grroor.experiment.records import describe
from grroor.experiment.store import database_path
from grroor.experiment.sweep.journal import Job, Journal
from grroor.experiment.sweep.worker import run_job
from grroor.experiment.tasks import Outcome, Task
from grroor.experiment.tracker import Tracker


class Launcher:
    """Runs tasks through the launcher that ``hydra/launcher`` names."""

    def __init__(self, hydra: Composer, composed: DictConfig, tracker: Tracker) -> None:
        self._hydra, self._composed, self._tracker = hydra, composed, tracker
        self._settings = composed.hydra.launcher
        self._kind = self._settings["_target_"].rpartition(".")[2]
        self._journal: Journal | None = None
        self._ended = 0
        if self._kind == "SlurmLauncher" and database_path(tracker.uri):
            raise InputError(
                "A SQLite store is not safe across machines: start `mlflow server` and set "
                "MLFLOW_TRACKING_URI to its address."
            )

    def count_ended(self) -> int:
        """Return how many runs have ended so far, in all launches."""
        journal = self._journal
        with suppress(FileNotFoundError):  # The launch has just ended.
            return self._ended + (journal.count_ended() if journal else 0)
        return self._ended

    def run(self, tasks: list[Task]) -> dict[str, Outcome]:
        """Run all tasks. A worker that dies may take the launcher down: the rest are relaunched."""
        outcomes: dict[str, Outcome] = {}
        while waiting := [task for task in tasks if task.key not in outcomes]:
            ended, cause = self._launch(waiting)
            if not ended:
                raise InputError(f"The launcher started no run: check its settings. {cause}")
            outcomes |= ended
        return outcomes

    def _launch(self, tasks: list[Task]) -> tuple[dict[str, Outcome], str]:
        tracker, cause = self._tracker, ""
        with tempfile.TemporaryDirectory(
            prefix=".jobs-", dir=tracker.output, ignore_cleanup_errors=True
        ) as folder:
            self._journal = journal = Journal(Path(folder))
            n_jobs = min(tasks[0].config.sweep.jobs or self._count_jobs(len(tasks)), len(tasks))
            for number in range(n_jobs):
                job = Job(
                    tasks=tasks[
                        number * len(tasks) // n_jobs : (number + 1) * len(tasks) // n_jobs
                    ],
                    tracking_uri=tracker.uri,
                    experiment_ids=tracker.experiment_ids,
                    output=tracker.output,
                    owner=owners.this_process(),
                    threads=self._count_threads(),
                )
                journal.assign(number, job)
            try:
                self._start(n_jobs, partial(run_job, journal.folder))
            except Exception as error:  # Each launcher has errors of its own for a dead worker.
                cause = describe(error)[:400]
                journal.settle()
            outcomes = journal.outcomes()
            self._journal, self._ended = None, self._ended + len(outcomes)
        return outcomes, cause

    def _start(self, n_jobs: int, job: Callable[[DictConfig], None]) -> None:
        context = self._hydra.context(self._composed)
        launcher = Plugins.instance().instantiate_launcher(context, job, self._composed)
        overrides = list(self._composed.hydra.overrides.task)
        for ended in launcher.launch([overrides] * n_jobs, initial_job_idx=0):
            ended.return_value  # noqa: B018  (raises the job's error)

    def _count_jobs(self, n_tasks: int) -> int:
        if self._kind == "BasicLauncher":
            return 1
        if self._kind == "LocalLauncher":  # It starts all of its jobs at once.
            return max(1, cpu_count() // (self._count_threads() or 1))
        # Few enough to cost little, and enough to keep the workers evenly busy.
        workers = effective_n_jobs(self._settings.get("n_jobs", 1))
        return workers * ceil(sqrt(n_tasks) / workers)

    def _count_threads(self) -> int | None:
        """Return a job's threads, or None to leave them: joblib shares out the cores itself."""
        if "cpus_per_task" in self._settings:
            return self._settings.cpus_per_task or 1
        return None

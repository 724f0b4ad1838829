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

from grroor._utils.console import progress, say
from grroor.errors import InputError, describe
from grroor.experiment.composition import Composer
from grroor.experiment.sweep.jobs import Job, JobFolder, run_job
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import processes, tags
from grroor.tracking.store import ABANDONED, close_children, database_path, search
from grroor.tracking.tracker import Tracker


class Launcher:
    """Runs tasks through the launcher that ``hydra/launcher`` names."""

    def __init__(self, hydra: Composer, composed: DictConfig, tracker: Tracker) -> None:
        self._hydra, self._composed, self._tracker = hydra, composed, tracker
        self._settings = composed.hydra.launcher
        self._kind = self._settings["_target_"].rpartition(".")[2]
        self._job_folder: JobFolder | None = None
        self._ended = 0
        if self._kind == "SlurmLauncher" and database_path(tracker.uri):
            raise InputError(
                "A SQLite store is not safe across machines: start `mlflow server` and set "
                "MLFLOW_TRACKING_URI to its address."
            )

    def count_ended(self) -> int:
        """Return how many runs have ended so far, in all launches."""
        job_folder = self._job_folder
        with suppress(FileNotFoundError):  # The launch has just ended.
            return self._ended + (job_folder.count_ended() if job_folder else 0)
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
            self._job_folder = job_folder = JobFolder(Path(folder))
            n_jobs = min(tasks[0].config.sweep.jobs or self._count_jobs(len(tasks)), len(tasks))
            for number in range(n_jobs):
                job = Job(
                    tasks=tasks[
                        number * len(tasks) // n_jobs : (number + 1) * len(tasks) // n_jobs
                    ],
                    tracking_uri=tracker.uri,
                    experiment_ids=tracker.experiment_ids,
                    output=tracker.output,
                    process_name=processes.this_process(),
                    threads=self._count_threads(),
                )
                job_folder.assign(number, job)
            try:
                self._start(n_jobs, partial(run_job, job_folder.folder))
            except Exception as error:  # Each launcher has errors of its own for a dead worker.
                cause = describe(error)[:400]
                job_folder.settle()
            outcomes = job_folder.outcomes()
            self._job_folder, self._ended = None, self._ended + len(outcomes)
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


class Scheduler:
    """Makes each run once: one that the experiment already holds, finished, is not made again."""

    def __init__(self, tracker: Tracker, launcher: Launcher, experiment: str) -> None:
        self._tracker, self._launcher, self._experiment = tracker, launcher, experiment
        self.parent = ""
        self.outcomes: dict[str, Outcome] = {}
        self.failures: list[str] = []

    def recall(self, dataset_hash: str) -> None:
        """Read the experiment's finished runs on this data."""
        experiment = self._tracker.experiment_id(self._experiment)
        tagged = {tags.FORMAT: tags.FORMAT_VERSION, tags.DATASET_HASH: dataset_hash}
        for run in search(self._tracker.client, experiment, tagged, "FINISHED"):
            if (key := run.data.tags.get(tags.KEY)) and key not in self.outcomes:
                self.outcomes[key] = Outcome(
                    key=key,
                    run_id=run.info.run_id,
                    metrics=run.data.metrics,
                    notes=run.data.tags.get(tags.NOTES, "").splitlines(),
                )

    def fetch_files(self, task: Task) -> None:
        """Copy an earlier run's files to the task's folder, or forget the run if it lacks any."""
        earlier, folder, output = self.outcomes.get(task.key), task.folder, task.config.output
        if earlier is None or earlier.run_id is None or folder is None:
            return
        folder.mkdir(parents=True, exist_ok=True)
        with self._tracker.tolerating_failure():
            self._tracker.client.download_artifacts(earlier.run_id, "", str(folder))
        lacks_figures = output.figures and not any(folder.glob("*.png"))
        if output.reduced or lacks_figures or not (folder / tags.RANKING_FILE).exists():
            del self.outcomes[task.key]

    def run_showing(self, label: str, tasks: list[Task]) -> None:
        """Like :meth:`run`, with progress."""
        missing, before = self._missing(tasks), self._launcher.count_ended()
        if done := len(tasks) - len(missing):
            say(f"{label}: {done:,} of {len(tasks):,} are done already.")
        if missing:
            with progress(label, len(missing), lambda: self._launcher.count_ended() - before):
                self.run(missing)

    def run(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and leave none of them running."""
        if not (tasks := self._missing(tasks)):
            return
        for task in tasks:
            task.parent = self.parent
            if task.role == tags.POINT and task.config.output.figures:
                task.folder = self._tracker.output / "points" / task.key[:12]
        cause = ABANDONED
        try:
            self.outcomes |= self._launcher.run(tasks)
        except KeyboardInterrupt as interruption:
            cause = describe(interruption)
            raise
        finally:
            with self._tracker.tolerating_failure():
                experiment = self._tracker.experiment_id(self._experiment)
                close_children(self._tracker.client, experiment, self.parent, cause)
        for task in tasks:
            if error := self.outcomes[task.key].error:
                self.failures.append(f"{task.name}: {error}")

    def _missing(self, tasks: list[Task]) -> list[Task]:
        return list({task.key: task for task in tasks if task.key not in self.outcomes}.values())

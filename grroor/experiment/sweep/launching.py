"""Make each run of a sweep once, in the jobs of a Hydra launcher.

A job costs more than a fit, so it makes many runs, unless the user's config looks at single jobs.
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import repeat
from math import ceil, sqrt
from pathlib import Path

from hydra.core.plugins import Plugins
from joblib import cpu_count, effective_n_jobs
from omegaconf import DictConfig, OmegaConf

from grroor._utils.console import meter, say, status_line
from grroor._utils.timer import repeating
from grroor.errors import InputError, describe
from grroor.evaluation import AUC_CURVES, CURVES
from grroor.experiment.composition import Composer, job_result
from grroor.experiment.overrides import format_value
from grroor.experiment.sweep.jobs import Job, JobFolder, run_job
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import processes, tags
from grroor.tracking.resuming import HEARTBEAT_SECONDS
from grroor.tracking.store import ABANDONED, close_children, database_path, search
from grroor.tracking.tracker import Tracker


class Launcher:
    """Runs tasks through the launcher that ``hydra/launcher`` names."""

    def __init__(self, hydra: Composer, composed: DictConfig, tracker: Tracker) -> None:
        self._hydra, self._composed, self._tracker = hydra, composed, tracker
        self._settings = composed.hydra.launcher
        self._kind = self._settings["_target_"].rpartition(".")[2]
        sweep = composed.hydra.sweep
        self._own_subdir = OmegaConf.is_interpolation(sweep, "subdir") or sweep.subdir != "."
        self._job_per_run = self._own_subdir or bool(composed.hydra.callbacks)
        self._jobs: JobFolder | None = None
        self._n_jobs = self._n_ended = 0
        if self._kind == "SlurmLauncher" and database_path(tracker.uri):
            raise InputError(
                "A SQLite store is not safe across machines: start `mlflow server` and set "
                "MLFLOW_TRACKING_URI to its address."
            )
        # Launchers read it too, where an interpolation could give another folder or none.
        sweep.dir = str(tracker.output).replace("${", r"\${")

    def progress(self) -> tuple[int, list[str]]:
        """Return how many runs have ended in all launches, and the stages of any long ones."""
        jobs, ended = self._jobs, self._n_ended
        with suppress(FileNotFoundError):  # The launch or the run has just ended.
            ended += jobs.count_ended() if jobs else 0
            return ended, jobs.stages() if jobs else []
        return ended, []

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
        n_jobs = min(self._count_jobs(tasks), len(tasks))
        shares = [
            tasks[number * len(tasks) // n_jobs : (number + 1) * len(tasks) // n_jobs]
            for number in range(n_jobs)
        ]
        with tempfile.TemporaryDirectory(
            prefix=".jobs-", dir=tracker.output, ignore_cleanup_errors=True
        ) as folder:
            self._jobs = jobs = JobFolder(Path(folder))
            for number, share in enumerate(shares, self._n_jobs):
                job = Job(
                    tasks=share,
                    tracking_uri=tracker.uri,
                    experiment_ids=tracker.experiment_ids,
                    output=tracker.output,
                    sweep_process=processes.this_process(),
                    threads=self._count_threads(),
                )
                jobs.assign(number, job)
            jobs.show_life()
            with repeating(jobs.show_life, repeat(HEARTBEAT_SECONDS)):
                try:
                    self._start([self._overrides(share[0]) for share in shares], jobs.folder)
                except Exception as error:  # Each launcher has its own errors for a dead worker.
                    cause = describe(error)
                    jobs.settle()
            outcomes = jobs.outcomes()
            self._jobs, self._n_ended = None, self._n_ended + len(outcomes)
        self._n_jobs += n_jobs
        return outcomes, cause

    def _overrides(self, first: Task) -> list[str]:
        output = self._tracker.output
        places: dict[str, object] = {"hydra.sweep.dir": str(output).replace("${", r"\${")}
        if not self._job_per_run:  # Hydra's files would describe one run of many.
            places["hydra.output_subdir"] = None
        elif not self._own_subdir:
            folder = first.folder or point_folder(output, first)
            places["hydra.sweep.subdir"] = folder.relative_to(output).as_posix()
        return first.job_overrides + [f"{key}={format_value(at)}" for key, at in places.items()]

    def _start(self, overrides: list[list[str]], folder: Path) -> None:
        job = partial(run_job, folder)
        if self._kind == "BasicLauncher" and not self._job_per_run:
            for number, _ in enumerate(overrides, self._n_jobs):
                self._hydra.run_here(self._composed, job, number)
            return
        launcher = Plugins.instance().instantiate_launcher(self._hydra.context, job, self._composed)
        if hasattr(launcher, "joblib"):  # Workers that get no job must end with the sweep too.
            launcher.joblib.update(
                initializer=processes.exit_with, initargs=(processes.this_process(),)
            )
        for ended in launcher.launch(overrides, initial_job_idx=self._n_jobs):
            job_result(ended)

    def _count_jobs(self, tasks: list[Task]) -> int:
        if self._job_per_run:
            return len(tasks)
        if asked := tasks[0].config.sweep.jobs:
            return asked
        if self._kind == "BasicLauncher":
            return 1
        if self._kind == "LocalLauncher":  # It starts all of its jobs at once.
            return max(1, cpu_count() // (self._count_threads() or 1))
        # Few enough to cost little, and enough to keep the workers evenly busy.
        workers = effective_n_jobs(self._settings.get("n_jobs", 1))
        return workers * ceil(sqrt(len(tasks)) / workers)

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
                stored = run.data.metrics.items()
                self.outcomes[key] = Outcome(
                    key=key,
                    run_id=run.info.run_id,
                    metrics={name: value for name, value in stored if _is_summary(name)},
                    notes=run.data.tags.get(tags.NOTES, "").splitlines(),
                )

    def run_winners(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and its own files in its folder."""
        while tasks:
            distinct = list({task.key: task for task in reversed(tasks)}.values())[::-1]
            for task in distinct:
                self._fetch_files(task)
            self.run_showing("Winners", distinct)
            tasks = [task for task in tasks if not any(task is each for each in distinct)]

    def run_showing(self, label: str, tasks: list[Task]) -> None:
        """Like :meth:`run`, with progress."""
        missing, (before, _) = self._missing(tasks), self._launcher.progress()
        if done := len(tasks) - len(missing):
            say(f"{label}: {done:,} of {len(tasks):,} are done already.")
        if missing:
            text = self.status(label, lambda: self._launcher.progress()[0] - before, len(missing))
            with status_line(text):
                self.run(missing)

    def status(self, label: str, count: Callable[[], int], total: int) -> Callable[[], str]:
        """Return the text of a progress line, which ends in the stages of the runs in progress."""
        since = time.monotonic()
        return lambda: "; ".join(
            [meter(label, count(), total, since), *self._launcher.progress()[1]]
        )

    def run(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and leave none of them running."""
        if not (tasks := self._missing(tasks)):
            return
        for task in tasks:
            task.parent = self.parent
            if task.role == tags.POINT and task.draws_figures:
                task.folder = point_folder(self._tracker.output, task)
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

    def _fetch_files(self, task: Task) -> None:
        """Copy an earlier run's files to the task's folder, or forget the run if it lacks any."""
        earlier, output = self.outcomes.get(task.key), task.config.output
        if earlier is None or earlier.error or task.folder is None:
            return
        in_mlflow = earlier.run_id and not (output.reduced or output.label_probabilities)
        names = self._tracker.fetch_files(str(earlier.run_id), task.folder) if in_mlflow else []
        needed = {tags.RANKING_FILE, tags.RANKINGS_FILE, *["scores.png"] * task.draws_figures}
        if not needed <= set(names):
            del self.outcomes[task.key]

    def _missing(self, tasks: list[Task]) -> list[Task]:
        return list({task.key: task for task in tasks if task.key not in self.outcomes}.values())


def point_folder(output: Path, point: Task) -> Path:
    """Return the folder of a point that has files."""
    return output / "points" / point.key[:12]


def _is_summary(metric: str) -> bool:
    """Whether it is a figure of the whole run, and not a curve's last step or one label's."""
    return "/" not in metric and metric not in (*CURVES, *AUC_CURVES, "objective")

"""Make the runs of a sweep in the jobs of a Hydra launcher.

A job costs more than a fit, so it makes many runs, unless the user's config looks at single jobs.
"""

import tempfile
import warnings
from collections import Counter
from contextlib import ExitStack, suppress
from functools import partial
from itertools import repeat, zip_longest
from math import ceil, sqrt
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.core.plugins import Plugins
from joblib import cpu_count, effective_n_jobs
from omegaconf import DictConfig, OmegaConf

from grroor._utils.console import say
from grroor._utils.timer import repeating
from grroor.errors import InputError, describe
from grroor.evaluation import AUC_CURVES, CURVES
from grroor.evaluation.metrics import NUMBER_METRICS
from grroor.experiment.composition import Composer, job_result
from grroor.experiment.overrides import escaped, format_value
from grroor.experiment.sweep.jobs import Job, JobFolder
from grroor.experiment.sweep.starting import run_job, warning_mark
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import processes, tags
from grroor.tracking.resuming import HEARTBEAT_SECONDS
from grroor.tracking.store import ABANDONED, close_running, database_path
from grroor.tracking.tracker import Tracker

if TYPE_CHECKING:
    from grroor.tracking.store import StoredRun

_MOST_TRIES = 3
_OUT_OF_TIME = "Its job reached the time limit: raise hydra.launcher.timeout_min."
# Why a run was cut off, by the state of its job in Slurm. These are worth another try.
_RETRIED = {
    "TIMEOUT": _OUT_OF_TIME,
    "PREEMPTED": "Its job was pre-empted.",
    "NODE_FAIL": "Its job's node failed.",
}
_CAUSES = _RETRIED | {"OUT_OF_MEMORY": "Its job ran out of memory: raise hydra.launcher.mem_gb."}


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
        self._tries: Counter[str] = Counter()
        if self._kind == "SlurmLauncher" and database_path(tracker.uri):
            raise InputError(
                "A SQLite store is not safe across machines: start `mlflow server` and set "
                "MLFLOW_TRACKING_URI to its address."
            )
        if "signal_delay_s" in self._settings:  # Or a short job is warned before it has begun.
            tenth = 6 * self._settings.timeout_min
            self._settings.signal_delay_s = min(self._settings.signal_delay_s, tenth)
        # Launchers read it too, where an interpolation could give another folder or none.
        sweep.dir = escaped(str(tracker.output))

    def progress(self) -> tuple[int, list[str]]:
        """Return how many runs have ended in all launches, and the stages of any long ones."""
        jobs, ended = self._jobs, self._n_ended
        with suppress(FileNotFoundError):  # The launch or the run has just ended.
            ended += jobs.count_ended() if jobs else 0
            return ended, jobs.stages() if jobs else []
        return ended, []

    def run(self, tasks: list[Task]) -> dict[str, Outcome]:
        """Run all tasks, in as many launches as it takes: a job may end before its tasks do."""
        outcomes: dict[str, Outcome] = {}
        while waiting := [task for task in tasks if task.key not in outcomes]:
            for outcome in self._launch(self._share_out(waiting)):
                self._tries[outcome.key] += 1
                if (
                    outcome.error not in _RETRIED.values()
                    or self._tries[outcome.key] >= _MOST_TRIES
                ):
                    outcomes[outcome.key] = outcome
                    self._n_ended += 1
        for key in outcomes:
            del self._tries[key]
        return outcomes

    def _share_out(self, tasks: list[Task]) -> list[list[Task]]:
        """Return each job's tasks. One that was cut off gets a job's whole time to itself."""
        again = [[task] for task in tasks if self._tries[task.key]]
        if again:
            say(f"Trying {len(again):,} again, each in a job of its own: a job ended too soon.")
        new = [task for task in tasks if not self._tries[task.key]]
        n_jobs = min(self._count_jobs(tasks), len(new))
        return again + [
            new[number * len(new) // n_jobs : (number + 1) * len(new) // n_jobs]
            for number in range(n_jobs)
        ]

    def _launch(self, shares: list[list[Task]]) -> list[Outcome]:
        """Start a job for each share, wait for all, and return how each begun task ended."""
        tracker, numbers = self._tracker, range(self._n_jobs, self._n_jobs + len(shares))
        with tempfile.TemporaryDirectory(
            prefix=".jobs-", dir=tracker.output, ignore_cleanup_errors=True
        ) as folder:
            self._jobs = jobs = JobFolder(Path(folder))
            for number, share in zip(numbers, shares, strict=True):
                job = Job(
                    tasks=share,
                    tracking_uri=tracker.uri,
                    experiment_ids=tracker.experiment_ids,
                    output=tracker.output,
                    sweep_process=processes.this_process(),
                    threads=self._count_threads(),
                    store_failure=tracker.failure if tracker.is_paused else None,
                )
                jobs.assign(number, job)
            jobs.show_life()
            with repeating(jobs.show_life, repeat(HEARTBEAT_SECONDS)):
                states, error = self._run_jobs([self._overrides(each[0]) for each in shares], jobs)
            outcomes, tasks = [], {task.key: task for share in shares for task in share}
            for number, state in zip_longest(numbers, states):
                was_warned = warning_mark(jobs.folder, number).exists()
                cause = _CAUSES.get(state, _OUT_OF_TIME if was_warned else ABANDONED)
                for outcome in jobs.outcomes(number):
                    outcomes.append(self._settled(tasks[outcome.key], outcome, cause))
            self._jobs, self._n_jobs = None, numbers.stop
        if not outcomes:
            raise InputError(f"The launcher started no run: check its settings. {error}")
        return outcomes

    def _run_jobs(self, overrides: list[list[str]], jobs: JobFolder) -> tuple[list[str], str]:
        """Return, once no job runs, their states in Slurm if it ran them, and any error."""
        with ExitStack() as stack:
            queue = None
            if self._kind == "SlurmLauncher":
                from grroor.experiment.sweep.slurm import following_jobs  # Needs the extra.

                queue = stack.enter_context(following_jobs())
            try:
                self._start(overrides, jobs.folder)
            except Exception as error:  # Each launcher has its own errors for a dead worker.
                states = queue.wait() if queue else []
                if "CANCELLED" in states:
                    raise KeyboardInterrupt("scancel") from None
                jobs.settle()
                return states, describe(error)
        return [], ""

    def _settled(self, task: Task, outcome: Outcome, cause: str) -> Outcome:
        """Make the sweep and the store agree on a run whose job did not report its end."""
        tracker = self._tracker
        if outcome.error != ABANDONED:
            return outcome
        with tracker.tolerating_failure():
            run = tracker.client.get_run(outcome.run_id) if outcome.run_id else None
            if run and run.info.status in ("FINISHED", "FAILED"):
                return stored_outcome(run)
            experiment = tracker.experiment_id(task.config.tracking.experiment)
            close_running(
                tracker.client, experiment, {tags.PARENT: task.parent, tags.KEY: task.key}, cause
            )
        return outcome.model_copy(update={"error": cause})

    def _overrides(self, first: Task) -> list[str]:
        output = self._tracker.output
        places: dict[str, object] = {"hydra.sweep.dir": escaped(str(output))}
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
            # joblib replaces a worker whose memory has grown, which loses no job.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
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


def stored_outcome(run: "StoredRun") -> Outcome:
    """Return the outcome of a run that has ended in the store."""
    return Outcome(
        key=run.data.tags[tags.KEY],
        run_id=run.info.run_id,
        metrics={name: value for name, value in run.data.metrics.items() if _is_summary(name)},
        notes=run.data.tags.get(tags.NOTES, "").splitlines(),
        cautions=run.data.tags.get(tags.CAUTIONS, "").splitlines(),
        headline=run.data.tags.get(tags.HEADLINE, ""),
        error=None if run.info.status == "FINISHED" else run.data.tags.get(tags.ERROR, ABANDONED),
    )


def point_folder(output: Path, point: Task) -> Path:
    """Return the folder of a point that has files."""
    return output / "points" / point.key[:12]


def _is_summary(metric: str) -> bool:
    """Whether it is a figure of the whole run, and not a curve's last step or one label's."""
    return "/" not in metric and metric not in (*CURVES, *AUC_CURVES, *NUMBER_METRICS, "objective")

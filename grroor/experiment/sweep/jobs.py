"""One launcher job, and the folder through which a sweep hands it runs and hears back.

The folder does not depend on MLflow, so a sweep outlives its tracking server. Removing it stops
the jobs.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ConfigDict
from threadpoolctl import threadpool_limits

import grroor.selectors.base  # noqa: F401  (loads the BLAS and OpenMP that the limit is to reach)
from grroor._utils.progress import Listener, listen_to_progress
from grroor.experiment.datasets import LastDataset
from grroor.experiment.runner import Run
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import processes, tags
from grroor.tracking.records import Record
from grroor.tracking.resuming import SILENCE_SECONDS
from grroor.tracking.store import ABANDONED
from grroor.tracking.tracker import Tracker

# A run that is quicker than this never reports its stage.
_STAGE_SECONDS = 1.0


class Job(BaseModel):
    """The tasks of one launcher job, and what it needs to know of the sweep."""

    # By default, an infinite solver setting would arrive as null.
    model_config = ConfigDict(ser_json_inf_nan="constants")
    tasks: list[Task]
    tracking_uri: str
    experiment_ids: dict[str, str]
    output: Path
    sweep_process: str
    threads: int | None
    store_failure: str | None = None


class JobFolder:
    """Job ``n`` reads ``n.json``, and appends a line to ``n.log`` as each task starts and ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def assign(self, number: int, job: Job) -> None:
        self._path(number, "json").write_text(job.model_dump_json(), "utf-8")

    @contextmanager
    def take(self, number: int) -> Iterator[Job]:
        """Read a job, less what it ended before any requeue, and hold its lock meanwhile."""
        self._path(number, "json").stat()  # The lock would make a removed folder anew.
        with FileLock(self._path(number, "lock")):
            job = Job.model_validate_json(self._path(number, "json").read_bytes())
            log = self._path(number, "log")
            with log.open("a+b") as file:
                file.truncate(log.read_bytes().rfind(b"\n") + 1)
            ended = {each.key for each in _read(log) if each.error != ABANDONED}
            job.tasks = [task for task in job.tasks if task.key not in ended]
            yield job

    def settle(self) -> None:
        """Withdraw the jobs that have not begun, and wait for those that have."""
        for path in self.folder.glob("*.json"):
            path.unlink()
        for path in list(self.folder.glob("*.lock")):
            with FileLock(path):
                pass

    def report(self, number: int, outcome: Outcome) -> None:
        self._path(number, "stage").unlink(missing_ok=True)
        with self._path(number, "log").open("a", encoding="utf-8") as file:
            file.write(f"{outcome.model_dump_json()}\n")

    def stage_listener(self, number: int) -> Listener:
        """Return a listener that passes a long run's progress on to the sweep."""
        due, shown = time.monotonic() + _STAGE_SECONDS, ""

        def listen(stage: str, done: int, total: int) -> None:
            nonlocal due, shown
            if time.monotonic() >= due or shown not in ("", stage):
                due, shown = time.monotonic() + _STAGE_SECONDS / 4, stage
                with suppress(OSError):
                    text = f"{stage} {done}/{total}" if total else stage
                    self._path(number, "stage").write_text(text, "utf-8")

        return listen

    def stages(self) -> list[str]:
        texts = (path.read_text("utf-8") for path in sorted(self.folder.glob("*.stage")))
        return list(filter(None, texts))  # One that is being rewritten is empty.

    def count_ended(self) -> int:
        logs = (path.read_bytes() for path in self.folder.glob("*.log"))
        return sum(log.count(b"\n") - log.count(ABANDONED.encode()) for log in logs)

    def outcomes(self, number: int) -> list[Outcome]:
        """Return the last word of each task that a job began."""
        log = self._path(number, "log")
        return list({each.key: each for each in (_read(log) if log.exists() else [])}.values())

    def show_life(self) -> None:
        """Tell jobs on other machines that the sweep still runs."""
        with suppress(OSError):
            (self.folder / "heartbeat").touch()

    def is_wanted(self, number: int) -> bool:
        """Whether the sweep is still there. Both times come from the file system's own clock."""
        try:
            self._path(number, "log").touch()
            silence = self._path(number, "log").stat().st_mtime
            silence -= (self.folder / "heartbeat").stat().st_mtime
        except FileNotFoundError:
            return False
        return silence < 5 * SILENCE_SECONDS

    def _path(self, number: int, suffix: str) -> Path:
        return self.folder / f"{number}.{suffix}"


def make_runs(
    jobs: JobFolder, number: int, between_runs: Callable[[], None]
) -> dict[str, float] | None:
    """Make each run of a job, going on past failures, for as long as the sweep is there."""
    metrics = None
    with jobs.take(number) as job, threadpool_limits(job.threads):
        processes.exit_with(job.sweep_process)
        tracker, datasets = _JobTracker(job, jobs, number), LastDataset()
        for task in job.tasks:
            if not jobs.is_wanted(number):
                break
            if task is not job.tasks[0]:
                between_runs()
            jobs.report(number, Outcome(key=task.key, error=ABANDONED))
            run = Run(task, tracker)
            with listen_to_progress(jobs.stage_listener(number)):
                try:
                    run.execute(datasets)
                except Exception as error:  # The record may not have it, if saving that failed.
                    run.record.end(error)
            jobs.report(number, run.outcome)
            metrics = run.metrics
    return metrics


class _JobTracker(Tracker):
    """Tells the sweep each run's id, by which it can see how far a killed job got."""

    def __init__(self, job: Job, jobs: JobFolder, number: int) -> None:
        super().__init__(job.tracking_uri, job.output)
        self.experiment_ids = job.experiment_ids
        self._jobs, self._number = jobs, number
        if job.store_failure:
            self.pause(job.store_failure)

    def open(self, record: Record) -> None:
        super().open(record)
        begun = Outcome(key=record.tags[tags.KEY], run_id=record.run_id, error=ABANDONED)
        self._jobs.report(self._number, begun)


def _read(log: Path) -> list[Outcome]:
    """A line that a kill cut short does not count."""
    return list(map(Outcome.model_validate_json, log.read_bytes().split(b"\n")[:-1]))

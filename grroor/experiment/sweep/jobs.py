"""The folder through which a sweep hands tasks to its jobs, and hears back.

It does not depend on MLflow, so a sweep outlives its tracking server. Removing it stops the jobs.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig
from pydantic import BaseModel, ConfigDict
from threadpoolctl import threadpool_limits

import grroor.selectors.base  # noqa: F401  (loads the BLAS and OpenMP that the limit is to reach)
from grroor.experiment.datasets import LastDataset
from grroor.experiment.runner import Run
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import processes
from grroor.tracking.store import ABANDONED
from grroor.tracking.tracker import Tracker


class Job(BaseModel):
    """The tasks of one launcher job, and what it needs to know of the sweep."""

    # By default, an infinite solver setting would arrive as null.
    model_config = ConfigDict(ser_json_inf_nan="constants")
    tasks: list[Task]
    tracking_uri: str
    experiment_ids: dict[str, str]
    output: Path
    process_name: str
    threads: int | None


class JobFolder:
    """Job ``n`` reads ``n.json``, and appends a line to ``n.log`` as each task starts and ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def assign(self, number: int, job: Job) -> None:
        self._path(number, "json").write_text(job.model_dump_json(), "utf-8")

    @contextmanager
    def take(self, number: int) -> Iterator[Job]:
        """Read a job, and hold its lock until the block ends or the process dies."""
        with FileLock(self._path(number, "lock")):
            yield Job.model_validate_json(self._path(number, "json").read_bytes())

    def settle(self) -> None:
        """Withdraw the jobs that have not begun, and wait for those that have."""
        for path in self.folder.glob("*.json"):
            path.unlink()
        for path in list(self.folder.glob("*.lock")):
            with FileLock(path):
                pass

    def report(self, number: int, outcome: Outcome) -> None:
        with self._path(number, "log").open("a", encoding="utf-8") as file:
            file.write(f"{outcome.model_dump_json()}\n")

    def count_ended(self) -> int:
        return sum(path.read_bytes().count(b"\n") // 2 for path in self.folder.glob("*.log"))

    def outcomes(self) -> dict[str, Outcome]:
        """Return each task's last word. A line that a kill cut short does not count."""
        logs = (path.read_bytes() for path in self.folder.glob("*.log"))
        lines = (line for log in logs for line in log.split(b"\n")[:-1])
        return {outcome.key: outcome for outcome in map(Outcome.model_validate_json, lines)}

    def _path(self, number: int, suffix: str) -> Path:
        return self.folder / f"{number}.{suffix}"


def run_job(folder: Path, _: DictConfig) -> None:
    """Make each run of this job, going on past failures, for as long as the sweep is there."""
    job_folder, number = JobFolder(folder), HydraConfig.get().job.num
    with job_folder.take(number) as job, threadpool_limits(job.threads):
        tracker, datasets = Tracker(job.tracking_uri, job.output), LastDataset()
        tracker.experiment_ids = job.experiment_ids
        for task in job.tasks:
            if not folder.exists() or processes.is_alive(job.process_name) is False:
                return
            job_folder.report(number, Outcome(key=task.key, error=ABANDONED))
            run = Run(task)
            with suppress(Exception):  # The run has recorded it.
                run.execute(tracker, datasets)
            job_folder.report(number, run.outcome)

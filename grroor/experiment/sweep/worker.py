"""One launcher job: a share of a sweep's runs."""

from contextlib import suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

import grroor.selectors.base  # noqa: F401  (loads the BLAS and OpenMP that the limit is to reach)
from grroor.experiment import owners
from grroor.experiment.datasets import LastDataset
from grroor.experiment.experiments import ABANDONED
from grroor.experiment.runner import Run
from grroor.experiment.sweep.journal import Journal
from grroor.experiment.tasks import Outcome
from grroor.experiment.tracker import Tracker


def run_job(folder: Path, _: DictConfig) -> None:
    """Make each run of this job, going on past failures, for as long as the sweep is there."""
    journal, number = Journal(folder), HydraConfig.get().job.num
    with journal.take(number) as job, threadpool_limits(job.threads):
        tracker, datasets = Tracker(job.tracking_uri, job.output), LastDataset()
        tracker.experiment_ids = job.experiment_ids
        for task in job.tasks:
            if not folder.exists() or owners.is_alive(job.owner) is False:
                return
            journal.report(number, Outcome(key=task.key, error=ABANDONED))
            run = Run(task)
            with suppress(Exception):  # The run has recorded it.
                run.execute(tracker, datasets)
            journal.report(number, run.outcome)

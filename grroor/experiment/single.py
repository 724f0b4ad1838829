"""One command, one run."""

from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from grroor._utils.console import FAILED, progress
from grroor.experiment.datasets import LastDataset
from grroor.experiment.measuring import seeds_of
from grroor.experiment.runner import Run
from grroor.experiment.schema import Config
from grroor.experiment.summary import show_places, show_run
from grroor.experiment.tasks import Task
from grroor.tracking import tags
from grroor.tracking.store import close_abandoned
from grroor.tracking.tracker import Tracker


def run_single(config: Config, overrides: list[str], uri: str) -> int:
    """Make the run in Hydra's output folder, print it, and return the exit status."""
    folder = Path(HydraConfig.get().runtime.output_dir)
    run = Run(Task(role=tags.SINGLE, config=config, overrides=overrides, folder=folder))
    tracker, experiment = Tracker(uri, folder), config.tracking.experiment
    n_parts = config.split.n_folds if config.split.name == "folds" else 1
    total = n_parts * len(seeds_of(config))
    with progress("Ranking and scoring", total, lambda: len(run.result.fits) if run.result else 0):
        with tracker.tolerating_failure():
            close_abandoned(tracker.client, tracker.experiment_id(experiment))
        run.execute(tracker, LastDataset())
    assert run.result is not None
    show_run(run.task, run.result, run.outcome)
    return 0 if show_places(tracker, experiment) else FAILED

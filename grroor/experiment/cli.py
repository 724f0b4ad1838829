"""The command line. It checks the config before it loads anything that is slow to load."""

import argparse
import os
from pathlib import Path

from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig

from grroor._utils.console import FAILED, exit_status, stage_progress
from grroor._utils.startup import collect_less, import_without_pandas
from grroor.errors import InputError
from grroor.experiment import composition
from grroor.experiment.composition import Composer
from grroor.experiment.overrides import Axis
from grroor.tracking import tags
from grroor.tracking.background import SingleRunTracker, background_logger
from grroor.tracking.store import tracking_uri


def main(arguments: list[str] | None = None) -> int:
    """Run what the command line asks for, and return the exit status."""
    parsed = composition.parse_arguments(arguments)
    if arguments is None and not parsed.multirun:  # The process is ours, and short.
        collect_less()
    return exit_status(lambda: _run(parsed))


def _run(arguments: argparse.Namespace) -> int:
    if composition.asks_for_information(arguments):
        composition.show_information(arguments)
        return 0
    with composition.open_composer(arguments) as hydra:
        axes = hydra.parse(arguments.overrides)
        if arguments.experimental_rerun:
            composed = composition.load_job_config(arguments.experimental_rerun, axes)
            is_sweep = False
        else:
            composed = hydra.compose([choice for axis in axes for choice in axis.choices[:1]])
            is_sweep = arguments.multirun or composed.hydra.mode == RunMode.MULTIRUN
        with env_override(composition.job_environment(composed)), env_override(_fixed_paths()):
            if not is_sweep:
                return _run_single(hydra, composed, axes)
            from grroor.experiment.sweep.driver import run_sweep

            return run_sweep(hydra, composed, axes)


def _fixed_paths() -> dict[str, str]:
    """Return the environment's paths as absolute ones, as Hydra may change the working folder."""
    folder = os.environ.get("GRROOR_DATA")
    return {"GRROOR_DATA": str(Path(folder).expanduser().absolute())} if folder else {}


def _run_single(hydra: Composer, composed: DictConfig, axes: list[Axis]) -> int:
    for axis in axes:
        if axis.parsed.is_sweep_override():
            raise InputError(
                f"{axis.text} has several values: add -m to sweep over them, "
                f"or write a list as '{axis.key}=[a,b]'."
            )
    here, uri = Path.cwd(), tracking_uri()
    folder = composition.output_folder(composed, "hydra.run.dir")
    config = composition.resolve(composed, folder)
    with background_logger() as logger:
        import_without_pandas("sklearn")
        from grroor.experiment import summary
        from grroor.experiment.datasets import LastDataset
        from grroor.experiment.methods import check_methods
        from grroor.experiment.outputs import EarlierFiles
        from grroor.experiment.runner import Run
        from grroor.experiment.tasks import Task

        check_methods(config)
        overrides, command = composition.overrides_of(composed), hydra.command(composed)
        task = Task(
            role=tags.SINGLE, config=config, overrides=overrides, rerun=command, folder=folder
        )

        def job(_: DictConfig) -> int:
            tracker, earlier = SingleRunTracker(uri, folder, logger), EarlierFiles([folder])
            run = Run(task, tracker, shown=True)
            with stage_progress(run.fit_in_progress):
                run.execute(LastDataset())
            logged = summary.show_places(tracker, config.tracking.experiment, earlier, here)
            return 0 if logged else FAILED

        return hydra.run(composed, job)

"""From a command's words to its run or sweep. The config is checked before anything slow loads."""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig

from grroor._utils.console import FAILED, exit_status, say, stage_progress
from grroor._utils.paths import absolute_path
from grroor._utils.startup import collect_less, import_without_pandas, raise_on_interrupt
from grroor.errors import InputError, quoted
from grroor.experiment import composition, folder, hints
from grroor.experiment.composition import Composer
from grroor.experiment.overrides import Axis
from grroor.experiment.schema import Config, FileData
from grroor.experiment.short_form import ShortForm
from grroor.experiment.wording import data_keys, speaking_in, using_flags
from grroor.tracking import tags
from grroor.tracking.background import SingleRunTracker, background_logger
from grroor.tracking.store import tracking_uri


def run_command(words: list[str], *, owns_process: bool) -> int:
    """Run the short or the long form, and return the exit status."""

    def command() -> int:
        arguments = composition.parse_arguments(words)
        if owns_process and not arguments.multirun:  # It is short.
            collect_less()
        form = ShortForm.of(arguments)
        with using_flags(form.is_used):
            return _run(arguments, form)

    return exit_status(command)


def _run(arguments: argparse.Namespace, form: ShortForm) -> int:
    if composition.asks_for_information(arguments):
        composition.show_information(arguments, form.overrides(form.spellings()))
        return 0
    with composition.open_composer(arguments) as hydra:
        _check_files(form)
        hydra.spellings = form.spellings(lambda: _column_names(hydra, form))
        axes = hydra.parse(form.overrides(hydra.spellings))
        if arguments.experimental_rerun:
            composed = composition.load_job_config(arguments.experimental_rerun, axes)
            is_sweep = False
        else:
            composed = _first_config(hydra, axes)
            is_sweep = arguments.multirun or composed.hydra.mode == RunMode.MULTIRUN
        with env_override(composition.job_environment(composed)), env_override(_fixed_paths()):
            key = "hydra.sweep.dir" if is_sweep else "hydra.run.dir"
            output = composition.output_folder(composed, key)
            if form.output:
                folder.check_folder_is_free(output)
            if form.files and not form.labels:
                _check_labels_are_known(composition.resolve(composed, output), form)
            if not is_sweep:
                return _run_single(hydra, composed, axes, output, sets_aside=bool(form.output))
            from grroor.experiment.sweep.driver import run_sweep

            raise_on_interrupt()
            return run_sweep(hydra, composed, axes, sets_aside=bool(form.output))


def _first_config(hydra: Composer, axes: list[Axis]) -> DictConfig:
    return hydra.compose([choice for axis in axes for choice in axis.choices[:1]])


def _check_files(form: ShortForm) -> None:
    for name in form.files:
        if not Path(name).expanduser().exists():
            is_benchmark = name.isalnum() and (composition.CONF / f"dataset/{name}.yaml").exists()
            hint = f"write dataset={name}" if is_benchmark else "--help shows what to type"
            raise InputError(f"There is no file {quoted(name)}: {hint}.")


def _describe_columns(config: Config) -> list[Any]:
    """Describe the columns of the file that holds the labels."""
    from grroor.data import describe_columns
    from grroor.experiment.datasets import read_options

    assert isinstance(config.dataset, FileData)
    left_out = ("path", "test_path", "labels", "labels_path", "test_labels_path")
    options = {key: value for key, value in read_options(config).items() if key not in left_out}
    with speaking_in(data_keys()):
        return describe_columns(config.dataset.labels_path or config.dataset.path, **options)


def _column_names(hydra: Composer, form: ShortForm) -> list[str]:
    with suppress(InputError):  # The run will meet the same fault, and record it.
        composed = _first_config(hydra, hydra.parse(form.overrides(form.spellings())))
        return [column.name for column in _describe_columns(composition.resolve(composed))]
    return []


def _check_labels_are_known(config: Config, form: ShortForm) -> None:
    """List the likely targets, unless the file or a setting says which they are."""
    from grroor._utils.cache import use_cache
    from grroor.experiment.datasets import load_source, read_options
    from grroor.experiment.fitting import array_cache

    if read_options(config).get("labels") is not None:
        return
    try:
        with use_cache(array_cache(config.cache)):
            load_source(config)
    except InputError as error:
        if error.note.code != "no_labels":
            raise
        flags = [word for words in form.spellings().values() for word in words]
        others = [word for word in flags if word not in form.files] + form.others
        others += ["-o", form.output] if form.output else []
        for line in hints.likely_targets(form.files[0], _describe_columns(config), others):
            say(line)
        raise InputError("Say which columns to predict, with --labels.") from None


def _fixed_paths() -> dict[str, str]:
    """Return the environment's paths as absolute ones, as Hydra may change the working folder."""
    data = os.environ.get("GRROOR_DATA")
    return {"GRROOR_DATA": str(Path(data).expanduser().absolute())} if data else {}


def _run_single(
    hydra: Composer, composed: DictConfig, axes: list[Axis], output: Path, *, sets_aside: bool
) -> int:
    for axis in axes:
        if axis.parsed.is_sweep_override():
            raise InputError(
                f"{axis.text} has several values: add -m to sweep over them, "
                f"or write a list as '{axis.key}=[a,b]'."
            )
    here, uri = absolute_path("."), tracking_uri()
    with background_logger() as logger:
        import_without_pandas("sklearn")
        config = composition.resolve(composed, output)
        folder.check_inputs_are_safe(output, config)
        from grroor.experiment import summary
        from grroor.experiment.datasets import LastDataset
        from grroor.experiment.methods import check_methods
        from grroor.experiment.runner import Run
        from grroor.experiment.tasks import Task

        check_methods(config)
        overrides, command = composition.overrides_of(composed), hydra.command(composed)
        task = Task(
            role=tags.SINGLE, config=config, overrides=overrides, rerun=command, folder=output
        )

        def job(_: DictConfig) -> int:
            tracker, earlier = SingleRunTracker(uri, output, logger), folder.EarlierFiles([output])
            run = Run(task, tracker, shown=True, sets_aside=sets_aside)
            raise_on_interrupt()
            with stage_progress(run.fit_in_progress):
                run.execute(LastDataset())
            experiment = config.tracking.experiment
            logged = summary.show_places(tracker, experiment, earlier, here, run.guide(here))
            return 0 if logged else FAILED

        return hydra.run(composed, job)

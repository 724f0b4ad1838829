"""The command line. It checks the config before it loads anything that is slow to load."""

import argparse

from hydra.types import RunMode

from grroor._utils.console import exit_status
from grroor.errors import InputError
from grroor.experiment import composition
from grroor.experiment.composition import parse_axes
from grroor.tracking.store import tracking_uri


def main(arguments: list[str] | None = None) -> int:
    """Run what the command line asks for, and return the exit status."""
    parsed = composition.parse_arguments(arguments)
    return exit_status(lambda: _run(parsed))


def _run(arguments: argparse.Namespace) -> int:
    if composition.asks_for_information(arguments):
        composition.show_information()
        return 0
    axes = parse_axes(arguments.overrides)
    overrides = [choice for axis in axes for choice in axis.choices[:1]]
    with composition.open_composer(arguments) as hydra:
        composed = hydra.compose(overrides)
        if arguments.multirun or composed.hydra.mode == RunMode.MULTIRUN:
            from grroor.experiment.sweep.driver import run_sweep

            return run_sweep(hydra, composed, axes)
        for axis in axes:
            if axis.parsed.is_sweep_override():
                raise InputError(
                    f"{axis.text} has several values: add -m to sweep over them, "
                    f"or write a list as '{axis.key}=[a,b]'."
                )
        config = composition.resolve(composed)

        from grroor.experiment.methods import build_selector
        from grroor.experiment.single import run_single

        build_selector(config, config.seed)
        uri = tracking_uri()  # Before Hydra may change the working folder.
        return hydra.run(overrides, lambda _: run_single(config, overrides, uri))

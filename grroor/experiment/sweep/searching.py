"""Let Hydra's Optuna sweeper propose a problem's points, which then run like any others."""

import re
import tempfile
from collections.abc import Sequence
from copy import deepcopy
from math import inf
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig

from grroor.errors import InputError
from grroor.experiment.composition import Composer
from grroor.experiment.methods import method_settings
from grroor.experiment.overrides import Axis, format_value, parse_axes
from grroor.experiment.sweep.scheduling import Scheduler
from grroor.experiment.sweep.tuning import TuningProblem, needs_log_axis, solver_grid


def is_search(composed: DictConfig) -> bool:
    """Whether Optuna proposes the points."""
    sweeper = composed.hydra.sweeper["_target_"].rpartition(".")[2]
    if sweeper not in ("BasicSweeper", "OptunaSweeper"):
        raise InputError(f"{sweeper} is not supported: drop hydra/sweeper, or use sweep=optuna.")
    if sweeper == "BasicSweeper":
        return False
    settings = composed.hydra.sweeper
    if settings.storage is not None:
        raise InputError(
            "hydra.sweeper.storage is not supported: drop it. The trials are stored in MLflow, "
            "and the same command, or one with more n_trials, goes on from them."
        )
    if getattr(settings.direction, "name", settings.direction) != "minimize":
        raise InputError("A sweep looks for the lowest ACR: drop hydra.sweeper.direction.")
    return True


def search_space(problem: TuningProblem, axes: list[Axis]) -> list[str]:
    """Return the ranges on the command line, else the span of the solver's grid."""
    tuned = [axis for axis in axes if axis.is_tuned]
    ranges = [axis for axis in tuned if axis.parsed.is_sweep_override()]
    for axis in ranges:
        if axis.key not in method_settings(problem.base.config):
            raise InputError(f"There is no setting {axis.key} to search: --help-all lists them.")
        for value in _values_or_ends(axis):
            problem.candidate({axis.key: value})
    pinned = {axis.key for axis in tuned}
    grid = solver_grid(problem.base.config).items()
    spans = [f"{key}={_span(values)}" for key, values in grid if key not in pinned]
    return [axis.text for axis in ranges] or spans


def _values_or_ends(axis: Axis) -> list[Any]:
    interval: Any = axis.parsed.value()
    return axis.values or [interval.start, interval.end]


def _span(values: list[object]) -> str:
    weights = [value for value in values if isinstance(value, float) and value > 0]
    if len(weights) == len(values) > 1:
        return f"tag(log, interval({min(weights)}, {max(weights)}))"
    return f"choice({', '.join(map(format_value, values))})"


class _Trials:
    """Takes the place of the sweeper's launcher."""

    def __init__(self, problem: TuningProblem, scheduler: Scheduler) -> None:
        self._problem, self._scheduler = problem, scheduler

    def launch(self, trials: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        problem, points = self._problem, []
        for trial in trials:
            # The sweeper prints a null choice as Python does.
            axes = parse_axes([re.sub("=None$", "=null", override) for override in trial])
            candidate = problem.candidate({axis.key: axis.values[0] for axis in axes})
            problem.candidates.append(candidate)
            points.append(problem.point(candidate))
        self._scheduler.run(points)
        outcomes = [self._scheduler.outcomes[point.key] for point in points]
        scores = [inf if each.error else problem.loss(each) for each in outcomes]
        return [JobReturn(status=JobStatus.COMPLETED, _return_value=score) for score in scores]


def search(
    hydra: Composer,
    composed: DictConfig,
    problem: TuningProblem,
    space: list[str],
    scheduler: Scheduler,
) -> None:
    """Add Optuna's trials to the problem. Seeded, so a rerun meets its finished points."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    axes = parse_axes(space)
    problem.log_axes = [axis.key for axis in axes if needs_log_axis(_values_or_ends(axis))]
    with tempfile.TemporaryDirectory() as scratch:
        composed = deepcopy(composed)
        composed.hydra.sweep.dir, composed.hydra.sweeper.params = scratch, None
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=hydra.context, task_function=lambda _: None, config=composed
        )
        sweeper.sweeper.launcher = _Trials(problem, scheduler)  # type: ignore[attr-defined]
        sweeper.sweep(space)

"""Let Hydra's Optuna sweeper propose a contest's points, which then run like any others."""

import re
import tempfile
from collections.abc import Sequence
from copy import deepcopy
from math import inf

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig

from grroor.errors import InputError
from grroor.experiment.composer import Composer
from grroor.experiment.methods import method_settings
from grroor.experiment.overrides import Axis, format_value, parse_axes
from grroor.experiment.sweep.contests import Contest
from grroor.experiment.sweep.grids import solver_grid
from grroor.experiment.sweep.ledger import Ledger


def is_search(composed: DictConfig) -> bool:
    """Whether Optuna proposes the points."""
    sweeper = composed.hydra.sweeper["_target_"].rpartition(".")[2]
    if sweeper not in ("BasicSweeper", "OptunaSweeper"):
        raise InputError(f"{sweeper} is not supported: drop hydra/sweeper, or use sweep=optuna.")
    return sweeper == "OptunaSweeper"


def search_space(contest: Contest, axes: list[Axis]) -> list[str]:
    """Return the ranges on the command line, else the span of the solver's grid."""
    tuned = [axis for axis in axes if axis.is_tuned]
    ranges = [axis for axis in tuned if axis.parsed.is_sweep_override()]
    for axis in ranges:
        if axis.key not in method_settings(contest.base.config):
            raise InputError(f"There is no setting {axis.key} to search: --help lists them.")
        interval = axis.parsed.value()
        ends = [] if axis.choices else [interval.start, interval.end]  # type: ignore[union-attr]
        for value in [*axis.values, *ends]:
            contest.base.changed({axis.key: value})
    pinned = {axis.key for axis in tuned}
    grid = solver_grid(contest.base.config).items()
    spans = [f"{key}={_span(values)}" for key, values in grid if key not in pinned]
    return [axis.text for axis in ranges] or spans


def _span(values: list[object]) -> str:
    weights = [value for value in values if isinstance(value, float) and value > 0]
    if len(weights) == len(values) > 1:
        return f"tag(log, interval({min(weights)}, {max(weights)}))"
    return f"choice({', '.join(map(format_value, values))})"


class _Trials:
    """Takes the place of the sweeper's launcher."""

    def __init__(self, contest: Contest, ledger: Ledger) -> None:
        self._contest, self._ledger = contest, ledger

    def launch(self, trials: Sequence[Sequence[str]], initial_job_idx: int) -> list[JobReturn]:
        contest, points = self._contest, []
        for trial in trials:
            # The sweeper prints a null choice as Python does.
            axes = parse_axes([re.sub("=None$", "=null", override) for override in trial])
            candidate = contest.base.changed({axis.key: axis.values[0] for axis in axes})
            contest.candidates.append(candidate)
            points.append(contest.point(candidate))
        self._ledger.run(points)
        outcomes = [self._ledger.outcomes[point.key] for point in points]
        scores = [inf if each.error else each.metrics[contest.criterion] for each in outcomes]
        return [JobReturn(status=JobStatus.COMPLETED, _return_value=score) for score in scores]


def search(
    hydra: Composer, composed: DictConfig, contest: Contest, space: list[str], ledger: Ledger
) -> None:
    """Fill the contest with Optuna's trials. Seeded, so a rerun meets its finished points."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        composed = deepcopy(composed)
        composed.hydra.sweep.dir, composed.hydra.sweeper.params = scratch, None
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=hydra.context(composed), task_function=lambda _: None, config=composed
        )
        sweeper.sweeper.launcher = _Trials(contest, ledger)  # type: ignore[attr-defined]
        sweeper.sweep(space)

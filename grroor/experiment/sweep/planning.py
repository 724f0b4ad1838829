"""Turn a command line into tuning problems, refusing any faulty point before the first is run."""

import json
from copy import deepcopy
from itertools import product
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from grroor._utils.cache import use_cache
from grroor.data.targets import Targets
from grroor.errors import InputError
from grroor.experiment.composition import Composer, overrides_of, refers_to_method, resolve
from grroor.experiment.datasets import load_source, source_hash
from grroor.experiment.fitting import array_cache
from grroor.experiment.methods import check_methods, method_settings
from grroor.experiment.overrides import Axis, without
from grroor.experiment.schema import Config
from grroor.experiment.sweep.tuning import Candidate, TuningProblem, grid_points, needs_log_axis


def all_axes(
    hydra: Composer, composed: DictConfig, typed: list[Axis], *, searching: bool
) -> list[Axis]:
    """Return a study's lists, overridden by the command line's."""
    params = composed.hydra.sweeper.get("params") or {}
    replacements = {axis.key: axis for axis in typed}
    study = hydra.parse([f"{key}={values}" for key, values in params.items()])
    texts = [replacements.get(axis.key, axis).text for axis in study]
    axes = hydra.parse(texts + [axis.text for axis in typed])
    for axis in axes:
        if not axis.choices and not (searching and axis.is_tuned):
            raise InputError(
                f"{axis.text} lists no values: list some, or search a solver's setting over an "
                "interval with sweep=optuna."
            )
        if len(axis.choices) > 1 and axis.key.startswith(("hydra", "tracking", "study")):
            raise InputError(f"{axis.key} cannot vary within a sweep: give it one value.")
    return axes


def plan_problems(
    hydra: Composer, first: DictConfig, axes: list[Axis], output: Path, *, searching: bool
) -> list[TuningProblem]:
    """Make a problem of each combination of the untuned axes. A search adds its own points."""
    tuned = [axis for axis in axes if axis.is_tuned]
    problems = {}
    for choices in product(*(axis.choices for axis in axes if not axis.is_tuned)):
        overrides = [*choices, *(choice for axis in tuned for choice in axis.choices[:1])]
        is_first = sorted(without(overrides, "hydra")) == sorted(overrides_of(first))
        composed = deepcopy(first) if is_first else hydra.compose(overrides)
        config = resolve(composed, output)
        check_methods(config)
        is_linked = refers_to_method(composed) or any("${" in axis.text for axis in tuned)
        linked = composed if is_linked else None
        problem = TuningProblem(Candidate(config, overrides), hydra.command(composed), linked)
        if not searching:
            problem.candidates = _candidates(problem, tuned)
            tried = [method_settings(each.config) for each in problem.candidates]
            problem.log_axes = [
                key for key in tried[0] if needs_log_axis([each.get(key) for each in tried])
            ]
        if searching or len(problem.candidates) > 1:
            _check_split(config)
        problems[config.model_dump_json()] = problem
    if len({each.base.config.tracking.experiment for each in problems.values()}) > 1:
        raise InputError(
            "tracking.experiment cannot vary within a sweep, as the runs share one parent: "
            "give it one value, or run one sweep for each."
        )
    return list(problems.values())


def hash_datasets(problems: list[TuningProblem]) -> None:
    """Read each data set once, which also fills the cache for the workers."""
    hashes: dict[str, str] = {}
    targets: dict[str, Targets] = {}
    for problem in problems:
        config = problem.base.config
        read_with: Any = {"dataset": True, "split": {"group", "time"}}
        if (key := config.model_dump_json(include=read_with)) not in hashes:
            try:
                with use_cache(array_cache(config.cache)):
                    source = load_source(config)
                hashes[key], targets[key] = source_hash(source), source.train.targets
                del source  # The next need not fit beside it.
            except InputError:  # The problem's one run will record the cause; the others go on.
                hashes[key] = ""
        problem.dataset_hash = hashes[key]
        if key in targets:
            problem.suit(targets[key])


def _candidates(problem: TuningProblem, tuned: list[Axis]) -> list[Candidate]:
    varied = [axis for axis in tuned if len(axis.choices) > 1]
    lists = [[(axis.key, value) for value in axis.values] for axis in varied]
    grid = grid_points(problem.base.config, {axis.key for axis in tuned})
    made = (problem.candidate(dict(typed) | point) for typed in product(*lists) for point in grid)
    return list({json.dumps(method_settings(each.config)): each for each in made}.values())


def _check_split(config: Config) -> None:
    if config.split.name == "folds" and config.select_on == "validation":
        raise InputError(
            "Under split=folds every row is a test row, so tuning would see test labels: "
            "use split=holdout or split=none, or accept that with select_on=test."
        )
    if config.split.name == "none" and config.select_on == "test":
        raise InputError("split=none leaves no test part to select on: drop select_on=test.")

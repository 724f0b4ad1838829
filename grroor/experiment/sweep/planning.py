"""Turn a command line into problems, refusing any faulty point before the first is run."""

import json
from itertools import product

from omegaconf import DictConfig, OmegaConf

from grroor._utils.cache import use_cache
from grroor.errors import InputError
from grroor.experiment.caching import array_cache
from grroor.experiment.composition import Axis, Composer, one_line_errors, parse_axes, resolve
from grroor.experiment.datasets import load_source, source_hash
from grroor.experiment.methods import method_settings
from grroor.experiment.schema import Config, Settings, flatten
from grroor.experiment.sweep.tuning import Candidate, TuningProblem, grid_points


def all_axes(composed: DictConfig, typed: list[Axis], *, searching: bool) -> list[Axis]:
    """Return a study's lists, overridden by the command line's."""
    listed = composed.hydra.sweeper.get("params") or {}
    texts = [f"{key}={values}" for key, values in listed.items()]
    axes = parse_axes(texts + [axis.text for axis in typed])
    for axis in axes:
        if not axis.choices and not (searching and axis.is_tuned):
            raise InputError(
                f"{axis.text} lists no values: list some, or search a solver's setting over an "
                "interval with sweep=optuna."
            )
        if len(axis.choices) > 1 and axis.key.startswith(("hydra", "tracking", "study")):
            raise InputError(f"{axis.key} cannot vary within a sweep: give it one value.")
    return axes


def plan_problems(hydra: Composer, axes: list[Axis], *, searching: bool) -> list[TuningProblem]:
    """Make a problem of each combination of the untuned axes. A search adds its own points."""
    tuned = [axis for axis in axes if axis.is_tuned]
    varied = [axis for axis in tuned if len(axis.choices) > 1]
    problems = {}
    for choices in product(*(axis.choices for axis in axes if not axis.is_tuned)):
        overrides = [*choices, *(choice for axis in tuned for choice in axis.choices[:1])]
        composed = hydra.compose(overrides)
        problem = TuningProblem(Candidate(resolve(composed), overrides).changed({}))
        if not searching:
            pinned = {axis.key for axis in tuned}
            problem.candidates = _candidates(problem.base, composed, varied, pinned)
        if searching or len(problem.candidates) > 1:
            _check_split(problem.base.config)
        problems[problem.base.config.model_dump_json()] = problem
    return list(problems.values())


def hash_datasets(problems: list[TuningProblem]) -> None:
    """Read each data set once, which also fills the cache for the workers."""
    hashes: dict[str, str] = {}
    for problem in problems:
        config = problem.base.config
        if (key := config.dataset.model_dump_json()) not in hashes:
            try:
                with use_cache(array_cache(config.cache)):
                    hashes[key] = source_hash(load_source(config))
            except InputError:  # The problem's one run will record the cause; the others go on.
                hashes[key] = ""
        problem.dataset_hash = hashes[key]


def _candidates(
    base: Candidate, composed: DictConfig, varied: list[Axis], pinned: set[str]
) -> list[Candidate]:
    lists = [[(axis.key, value) for value in axis.values] for axis in varied]
    typed = list(map(dict, product(*lists)))
    written = flatten(OmegaConf.to_container(composed.solver), "solver.")  # type: ignore[arg-type]
    linked = [key for key, value in written if isinstance(value, str) and "${" in value]
    candidates = {}
    for listed, point in product(typed, grid_points(base.config, pinned)):
        settings = listed | point
        if linked:  # As in solver.eta=${solver.lam}: these follow each point.
            settings |= _follow(composed, settings, linked)
        candidate = base.changed(settings)
        candidates[json.dumps(method_settings(candidate.config))] = candidate
    return list(candidates.values())


def _follow(composed: DictConfig, settings: Settings, linked: list[str]) -> Settings:
    with one_line_errors():
        for key, value in settings.items():
            OmegaConf.update(composed, key, value)
        return {key: OmegaConf.select(composed, key) for key in linked}


def _check_split(config: Config) -> None:
    if config.split.name == "folds" and config.select_on == "validation":
        raise InputError(
            "Under split=folds every row is a test row, so tuning would see test labels: "
            "use split=holdout or split=none, or accept that with select_on=test."
        )
    if config.split.name == "none" and config.select_on == "test":
        raise InputError("split=none leaves no test part to select on: drop select_on=test.")

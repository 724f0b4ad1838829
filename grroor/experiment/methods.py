"""Build the selector and the classifier that a config describes, and name their keys."""

import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from grroor._utils.versions import code_version
from grroor.data.targets import Targets
from grroor.errors import InputError, describe
from grroor.evaluation import get_metric
from grroor.evaluation.classifiers import check_targets, resolve_classifier
from grroor.experiment.schema import Config, ConfigNode, flatten
from grroor.experiment.wording import Keys, Wording, section_keys, speaking_in

if TYPE_CHECKING:
    from grroor.selection.settings import SelectionSettings
    from grroor.selectors import RankingSelector

_SET_ELSEWHERE = ("random_state", "always", "feature_groups", "label_kinds")
_NOT_ARGUMENTS = ("name", "_target_", "grid")


def check_methods(config: Config) -> None:
    """Refuse a selector or a classifier that cannot be built."""
    build_selector(config, config.seed)
    build_classifier(config.evaluation.classifier, "evaluation.classifier")
    build_classifier(config.tuning.classifier, "tuning.classifier")
    build_classifier(config.selection.classifier, "selection.classifier")
    with speaking_in({"metric": ["selection.metric"]}):
        if config.selection.metric != "auto":
            get_metric(config.selection.metric)


def suited_to(config: Config, targets: Targets) -> Config:
    """Return the config with each ``auto`` classifier named, as these targets call for."""
    sections = {name: getattr(config, name) for name in ("evaluation", "tuning")}
    named = {
        name: section.model_copy(update={"classifier": resolve_classifier("auto", targets)})
        for name, section in sections.items()
        if section.classifier == "auto"
    }
    return config.model_copy(update=named)


def check_methods_take(config: Config, targets: Targets, *, tunes: bool, selects: bool) -> None:
    """Refuse a selector, a classifier or a metric that cannot use these kinds of target."""
    selector = build_selector(config, config.seed)
    with speaking_in(selector_keys(config, selector)):
        for stage in [selector, *selector.get_params().values()]:
            if hasattr(stage, "check_targets"):
                stage.check_targets(targets)
    for name in ["evaluation"] * (config.split.name != "none") + ["tuning"] * tunes:
        key = f"{name}.classifier"
        with speaking_in({"classifier": [key]}):
            check_targets(build_classifier(getattr(config, name).classifier, key), targets)
    if selects:
        with speaking_in(selection_keys(config, selector)):
            selection_settings(config).checked(targets)


def selection_settings(config: Config) -> "SelectionSettings":
    """Return how the columns are to be chosen."""
    from grroor.selection.settings import SelectionSettings

    chosen = config.selection
    return SelectionSettings(
        **chosen.model_dump(exclude={"always", "classifier", "folds", "size"}),
        size="auto" if chosen.size in ("default", None) else chosen.size,
        classifier=build_classifier(chosen.classifier, "selection.classifier"),
        n_folds=chosen.folds,
        preprocess=config.preprocess.name,
        keep=config.preprocess.keep,
        seed=config.seed,
    )


def build_selector(config: Config, seed: int) -> "RankingSelector":
    """Return the unfitted selector, with its wrapper stage and its parameters checked."""
    if not {"name", "_target_"} <= config.solver.keys():
        raise InputError("The solver's config lacks `name` or `_target_`: give it both.")
    solver = config.solver
    if solver["name"] == "grroor_paper" and solver["_target_"].endswith(".GRROOR"):
        from grroor.selectors.grroor import WITHOUT_ADDITIONS

        solver = WITHOUT_ADDITIONS | solver  # A config of version 0.1 does not turn them off.
    selector = _build(solver, "solver", config.seed, seed)
    if "_target_" in config.refine:
        return _build(config.refine, "refine", config.seed, seed, selector)
    return selector


def build_classifier(chosen: str | ConfigNode, key: str) -> Any:
    """Return a classifier's name, or the estimator that its ``_target_`` makes."""
    if isinstance(chosen, str):
        return chosen
    from hydra.utils import instantiate

    from grroor.evaluation import check_classifier

    _find_modules(chosen)
    try:
        classifier = instantiate(chosen, _convert_="all")
        check_classifier(classifier)
    except Exception as error:  # A constructor may raise anything.
        raise _unbuilt(error.__cause__ or error, key, {"classifier": [key]}) from None
    _check_ranges(classifier, key)
    return classifier


def method_settings(config: Config) -> ConfigNode:
    """Return the classes and arguments of the selector, under dotted keys."""
    settings = flatten({"solver": config.solver, "refine": config.refine})
    return {key: value for key, value in settings if not key.startswith("solver.grid.")}


def version_of(*nodes: object) -> str:
    """Return a hash of grroor's code, and of the packages that these configs' targets are in."""
    _find_modules(list(nodes))
    return code_version(*sorted({target for node in nodes for target in _targets(node)}))


def solver_version(config: Config) -> str:
    """Return a hash of the selector's code."""
    return version_of(config.solver, config.refine)


def selector_keys(config: Config, selector: "RankingSelector") -> Keys:
    """Return the keys that set the selector's parameters; with a + if its file lacks one."""
    written = method_settings(config)
    keys: dict[str, list[str]] = {}
    for parameter in selector.get_params():
        *stages, name = parameter.split("__")
        if "_target_" not in config.refine:
            key = ".".join(["solver", *stages, name])
        else:
            key = ".".join(["solver", *stages[1:], name] if stages else ["refine", name])
        if key in written:
            keys[name] = [each for each in keys.get(name, []) if each in written] + [key]
        elif name not in (*keys, *_SET_ELSEWHERE):
            keys[name] = [f"+{key}"]
    return keys


def evaluation_keys(config: Config) -> Keys:
    """Return the keys that set the parameters of ``evaluate_ranking``."""
    return section_keys("evaluation", type(config.evaluation).model_fields, seed="split.seed")


def selection_keys(config: Config, selector: "RankingSelector") -> Keys:
    """Return the keys that set the parameters of a selection, and else those of its selector."""
    folds = dict.fromkeys(("cv", "n_folds"), "selection.folds")
    own = section_keys("selection", type(config.selection).model_fields, seed="seed", **folds)
    return {**selector_keys(config, selector), **own}


def _build(
    node: ConfigNode, key: str, first_seed: int, seed: int, *wrapped: Any
) -> "RankingSelector":
    arguments = {
        name: _build(value, f"{key}.{name}", first_seed, seed) if _is_selector(value) else value
        for name, value in node.items()
        if name not in _NOT_ARGUMENTS
    }
    keys = section_keys(key, arguments)
    _find_modules(node)
    try:
        selector = resolve_name(node["_target_"])(*wrapped, **arguments)
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        raise _unbuilt(error, key, keys) from None
    own_seed = arguments.get("random_state")
    if hasattr(selector, "random_state") and own_seed is None:
        selector.random_state = seed
    try:
        selector.check_parameters()
        if own_seed is not None:  # Repeats count from it.
            selector.random_state = own_seed + seed - first_seed
    except (AttributeError, TypeError, ValueError) as error:
        _check_ranges(selector, key)
        raise _unbuilt(error, key, keys) from None
    return selector


def _check_ranges(estimator: Any, key: str) -> None:
    """Apply an estimator's own constraints, as scikit-learn's message would name no key."""
    from sklearn.utils._param_validation import make_constraint

    for name, listed in getattr(estimator, "_parameter_constraints", {}).items():
        if listed == "no_validation" or not hasattr(estimator, name):
            continue
        value, allowed = getattr(estimator, name), list(map(make_constraint, listed))
        if not any(each.is_satisfied_by(value) for each in allowed):
            wanted = " or ".join(str(each) for each in allowed if not each.hidden)
            raise InputError(f"{key}.{name} is {value!r}: it must be {wanted}.")


def _is_selector(value: object) -> bool:
    return isinstance(value, dict) and "_target_" in value


def _targets(node: object) -> Iterator[str]:
    if isinstance(node, dict):
        if isinstance(target := node.get("_target_"), str):
            yield target.replace(":", ".")
        node = list(node.values())
    for value in node if isinstance(node, list) else ():
        yield from _targets(value)


def _find_modules(node: object) -> None:
    """Let a target's module lie in the working folder, which an installed command skips."""
    for package in {target.partition(".")[0] for target in _targets(node)}:
        is_found = not package or package in sys.modules or find_spec(package)
        if not is_found and PathFinder.find_spec(package, [here := str(Path.cwd())]):
            sys.path.append(here)


def _unbuilt(error: BaseException, key: str, keys: Keys) -> InputError:
    cause = Wording(keys)(error.note) if isinstance(error, InputError) else str(error)
    if isinstance(error.__cause__ or error, ModuleNotFoundError):
        cause = f"{error.__cause__ or error}: install it, or put it in the working folder."
    return InputError(f"Cannot build {key}: {' '.join(cause.split()) or describe(error)}")

"""Build the selector and the classifier that a config describes, and speak of them in its keys."""

import re
import warnings
from ast import literal_eval
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from grroor._utils.versions import code_version
from grroor.errors import InputError, describe
from grroor.evaluation import get_metric
from grroor.experiment.overrides import format_value
from grroor.experiment.schema import Config, Settings, flatten

if TYPE_CHECKING:
    from grroor.selectors import RankingSelector

# Each Python parameter's config keys: two if a wrapper and its selector share a name.
Keys = dict[str, list[str]]

_SET_ELSEWHERE = {
    "random_state": ["seed"],
    "always": ["selection.always"],
    "feature_groups": ["dataset.feature_groups"],
}
_NOT_ARGUMENTS = ("name", "_target_", "grid")


def check_methods(config: Config) -> None:
    """Refuse a selector or a classifier that cannot be built."""
    build_selector(config, config.seed)
    build_classifier(config.evaluation.classifier, "evaluation.classifier")
    build_classifier(config.tuning.classifier, "tuning.classifier")
    build_classifier(config.selection.classifier, "selection.classifier")
    with speaking_in({"metric": ["selection.metric"]}):
        get_metric(config.selection.metric)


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


def build_classifier(chosen: str | Settings, key: str) -> Any:
    """Return a classifier's name, or the estimator that its ``_target_`` makes."""
    if isinstance(chosen, str):
        return chosen
    from hydra.utils import instantiate

    from grroor.evaluation import check_classifier

    try:
        classifier = instantiate(chosen, _convert_="all")
        check_classifier(classifier)
        if hasattr(classifier, "_parameter_constraints"):
            classifier._validate_params()
    except Exception as error:  # A constructor may raise anything.
        raise InputError(_explain(error.__cause__ or error, key, {"classifier": [key]})) from None
    return classifier


def method_settings(config: Config) -> Settings:
    """Return the classes and arguments of the selector, under dotted keys."""
    settings = flatten({"solver": config.solver, "refine": config.refine})
    return {key: value for key, value in settings if not key.startswith("solver.grid.")}


def version_of(*nodes: object) -> str:
    """Return a hash of grroor's code, and of the packages that these configs' targets are in."""
    return code_version(*sorted({target for node in nodes for target in _targets(node)}))


def solver_version(config: Config) -> str:
    """Return a hash of the selector's code."""
    return version_of(config.solver, config.refine)


def selector_keys(config: Config, selector: "RankingSelector") -> Keys:
    """Return the keys that set the selector's parameters; with a + if its file lacks one."""
    written, keys = method_settings(config), dict(_SET_ELSEWHERE)
    for parameter in selector.get_params():
        *stages, name = parameter.split("__")
        if "_target_" not in config.refine:
            key = ".".join(["solver", *stages, name])
        else:
            key = ".".join(["solver", *stages[1:], name] if stages else ["refine", name])
        if key in written:
            keys[name] = [each for each in keys.get(name, []) if each in written] + [key]
        elif name not in keys:
            keys[name] = [f"+{key}"]
    return keys


def evaluation_keys(config: Config) -> Keys:
    """Return the keys that set the parameters of ``evaluate_ranking``."""
    keys = {name: [f"evaluation.{name}"] for name in type(config.evaluation).model_fields}
    return keys | {"seed": ["split.seed"]}


def translated(text: str, keys: Keys) -> str:
    """Replace each `name` or `name=value` of a parameter with its key or override."""

    def spell(match: re.Match[str]) -> str:
        name, value = match[1], match[2]
        if name not in keys:
            return match[0]
        if value is not None:
            with suppress(ValueError, SyntaxError):
                value = format_value(literal_eval(value))
        return " or ".join(key if value is None else f"{key}={value}" for key in keys[name])

    return re.sub(r"`(\w+)(?:=([^`]+))?`", spell, text)


@contextmanager
def speaking_in(keys: Keys) -> Iterator[list[str]]:
    """Translate an InputError of the block, and gather its convergence warnings in a list."""
    from sklearn.exceptions import ConvergenceWarning

    gathered: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", ConvergenceWarning)
        show_others = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, ConvergenceWarning):
                gathered.append(" ".join(str(message).split()))
            else:
                show_others(message, category, *place, **more)

        warnings.showwarning = gather
        try:
            yield gathered
        except InputError as error:
            error.args = (translated(str(error), keys),)
            raise


def as_notes(notes: list[str], warned: list[str], keys: Keys) -> list[str]:
    """Return notes in the config's words, with a warning only if none of them says as much."""
    said = any("converge" in note or note in text for note in notes for text in warned)
    return [translated(note, keys) for note in [*notes, *([] if said else warned[:1])]]


def _build(
    node: Settings, key: str, first_seed: int, seed: int, *wrapped: Any
) -> "RankingSelector":
    arguments = {
        name: _build(value, f"{key}.{name}", first_seed, seed) if _is_selector(value) else value
        for name, value in node.items()
        if name not in _NOT_ARGUMENTS
    }
    try:
        selector = resolve_name(node["_target_"])(*wrapped, **arguments)
        own_seed = arguments.get("random_state")
        if hasattr(selector, "random_state") and own_seed is None:
            selector.random_state = seed
        selector.check_parameters()
        if own_seed is not None:  # Repeats count from it.
            selector.random_state = own_seed + seed - first_seed
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        keys = _SET_ELSEWHERE | {name: [f"{key}.{name}"] for name in arguments}
        raise InputError(_explain(error, key, keys)) from None
    return selector


def _is_selector(value: object) -> bool:
    return isinstance(value, dict) and "_target_" in value


def _targets(node: object) -> Iterator[str]:
    if isinstance(node, dict):
        if isinstance(target := node.get("_target_"), str):
            yield target.replace(":", ".")
        node = list(node.values())
    for value in node if isinstance(node, list) else ():
        yield from _targets(value)


def _explain(error: BaseException, key: str, keys: Keys) -> str:
    message = " ".join(str(error).split()) or describe(error)
    if match := re.fullmatch(r"The '(\w+)' parameter of \w+ (.*)\. Got (.*) instead\.", message):
        return f"{key}.{match[1]} is {match[3]}: it {match[2]}."
    return f"Cannot build {key}: {translated(message, keys)}"

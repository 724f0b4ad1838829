"""Build the selector that a config describes."""

import re
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from grroor._utils.versions import code_version
from grroor.errors import InputError
from grroor.experiment.schema import Config, Settings, flatten

if TYPE_CHECKING:
    from grroor.selectors import RankingSelector


def build_selector(config: Config, seed: int) -> "RankingSelector":
    """Return the unfitted selector, with its wrapper stage and its parameters checked."""
    if not {"name", "_target_"} <= config.solver.keys():
        raise InputError("The solver's config lacks `name` or `_target_`: give it both.")
    selector = _build(config.solver, "solver", seed)
    if "_target_" in config.refine:
        return _build(config.refine, "refine", seed, selector)
    return selector


def method_settings(config: Config) -> Settings:
    """Return the classes and arguments of the selector, under dotted keys."""
    settings = flatten({"solver": config.solver, "refine": config.refine})
    return {key: value for key, value in settings if not key.startswith("solver.grid.")}


def solver_version(config: Config) -> str:
    """Return a hash of the selector's code."""
    targets = [value for key, value in method_settings(config).items() if key.endswith("_target_")]
    return code_version(*(resolve_name(target).__module__ for target in targets))


def _build(node: Settings, key: str, seed: int, *wrapped: Any) -> "RankingSelector":
    arguments = {
        name: _build(value, f"{key}.{name}", seed) if _is_selector(value) else value
        for name, value in node.items()
        if name not in ("name", "_target_", "grid")
    }
    try:
        selector = resolve_name(node["_target_"])(*wrapped, **arguments)
        if hasattr(selector, "random_state"):
            selector.random_state = seed
        selector.check_parameters()
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        raise InputError(_explain(error, key)) from None
    return selector


def _is_selector(value: object) -> bool:
    return isinstance(value, dict) and "_target_" in value


def _explain(error: Exception, key: str) -> str:
    message = " ".join(str(error).split())
    if match := re.fullmatch(r"The '(\w+)' parameter of \w+ (.*)\. Got (.*) instead\.", message):
        return f"{key}.{match[1]} is {match[3]}: it {match[2]}."
    return f"Cannot build {key}: {message}"

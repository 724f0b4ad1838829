"""Build the selector that a config describes."""

import re
from typing import TYPE_CHECKING, Any

from hydra.utils import get_class

from grroor.errors import InputError
from grroor.experiment.schema import Config, Settings, flatten
from grroor.experiment.versions import code_version

if TYPE_CHECKING:
    from grroor.selectors import RankingSelector


def build_selector(config: Config, seed: int) -> "RankingSelector":
    """Return the unfitted selector, with its wrapper stage and its parameters checked."""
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
    return code_version(*(get_class(target).__module__ for target in targets))


def _build(node: Settings, key: str, seed: int, *wrapped: Any) -> "RankingSelector":
    arguments = {
        name: _build(value, f"{key}.{name}", seed) if isinstance(value, dict) else value
        for name, value in node.items()
        if name not in ("name", "_target_", "grid")
    }
    try:
        selector = get_class(node.get("_target_", ""))(*wrapped, **arguments)
        if hasattr(selector, "random_state"):
            selector.random_state = seed
        selector.check_parameters()
    except (ImportError, TypeError, ValueError) as error:
        raise InputError(_explain(error, key)) from None
    return selector


def _explain(error: Exception, key: str) -> str:
    message = " ".join(str(error).split())
    if match := re.fullmatch(r"The '(\w+)' parameter of \w+ (.*)\. Got (.*) instead\.", message):
        return f"{key}.{match[1]} is {match[3]}: it {match[2]}."
    return f"Cannot build {key}: {message}"

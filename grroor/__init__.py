"""Multi-label feature selection by orthogonal regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from grroor._utils.address_space import reserve_sparingly

if TYPE_CHECKING:
    from grroor.data import load_benchmark, read_dataset
    from grroor.errors import InputError
    from grroor.evaluation import evaluate_ranking
    from grroor.selection import RankingCV
    from grroor.selectors import GRROOR, recommended_selector

reserve_sparingly()

__version__: str
__all__ = [
    "GRROOR",
    "InputError",
    "RankingCV",
    "evaluate_ranking",
    "load_benchmark",
    "read_dataset",
    "recommended_selector",
]

# Loaded on first use, so that the command line starts without scikit-learn or numba.
_HOMES = {
    "GRROOR": "selectors",
    "InputError": "errors",
    "RankingCV": "selection",
    "evaluate_ranking": "evaluation",
    "load_benchmark": "data",
    "read_dataset": "data",
    "recommended_selector": "selectors",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("grroor")
    if name not in _HOMES:
        raise AttributeError(f"module 'grroor' has no attribute {name!r}")
    return getattr(import_module(f"grroor.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

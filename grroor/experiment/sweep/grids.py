"""The points of a solver's grids, within a budget."""

import json
import random
from collections import Counter
from itertools import product

from grroor.errors import InputError
from grroor.experiment.methods import method_settings
from grroor.experiment.schema import Config, Settings, flatten


def solver_grid(config: Config) -> Settings:
    """Return the solver's own grid, under full dotted keys."""
    return dict(flatten(config.solver.get("grid") or {}, "solver."))


def grid_points(config: Config, pinned: set[str]) -> list[Settings]:
    """Return the settings to try, leaving the keys ``pinned`` to the command line."""
    defaults = method_settings(config)
    grids = [dict(flatten(grid, "solver.")) for grid in config.sweep.grids]
    if config.sweep.solver_grid:
        grids.append(solver_grid(config))
    keys = [
        key for key in dict.fromkeys(key for grid in grids for key in grid) if key not in pinned
    ]
    for key in keys:
        if key not in defaults:
            raise InputError(
                f"This sweep varies {key}, which solver={config.solver['name']} lacks: "
                "use sweep=quick, which takes each solver's own grid."
            )
    default = {key: defaults[key] for key in keys}
    points = [default] if config.sweep.solver_grid or config.tuning.budget or not grids else []
    for grid in grids:
        values = [_as_list(grid.get(key, default[key])) for key in keys]
        points += [dict(zip(keys, each, strict=True)) for each in product(*values)]
    # By their text, as a count of 1 and a fraction of 1.0 are different points.
    points = list({json.dumps(point): point for point in points}.values())
    budget = config.tuning.budget
    return _spread(points, budget, config.tuning.seed) if budget else points


def _as_list(values: object) -> list[object]:
    return values if isinstance(values, list) else [values]


def _spread(points: list[Settings], budget: int, seed: int) -> list[Settings]:
    """Keep the first point, then in turn the one whose values have been tried least."""
    chosen, rest = points[:1], points[1:]
    random.Random(seed).shuffle(rest)
    tried: Counter[str] = Counter()
    while rest and len(chosen) < budget:
        tried.update(map(repr, chosen[-1].items()))
        uses = [sum(tried[repr(item)] for item in point.items()) for point in rest]
        chosen.append(rest.pop(uses.index(min(uses))))
    return chosen

"""Fit the configured selector on one part, through the cache in a sweep."""

import time
from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.cache import Arrays, content_key
from grroor.experiment.caching import cached_ranking
from grroor.experiment.datasets import Part
from grroor.experiment.methods import build_selector, method_settings, solver_version
from grroor.experiment.schema import Config


@dataclass(frozen=True)
class Fit:
    """What a fitted selector gives. ``objective`` is empty unless the method iterates."""

    order: Integers
    scores: Floats
    objective: Floats
    seconds: float
    notes: list[str]


def fit_ranking(config: Config, part: Part, seed: int, *, reuse: bool) -> Fit:
    """Rank the features of ``part.train``. With ``reuse``, an equal earlier fit serves."""
    selector = build_selector(config, seed)

    def fit() -> Arrays:
        start = time.perf_counter()
        selector.fit(part.train.X, part.train.Y)
        return {
            "seconds": np.array(time.perf_counter() - start),
            "order": selector.order_,
            "scores": selector.scores_,
            "objective": np.array(getattr(selector, "objective_", []), dtype=float),
            "notes": np.array(selector.notes_, dtype=str),
        }

    if reuse:
        method = (method_settings(config), solver_version(config))
        key = content_key(part.train_hash, *method, seed if selector.is_random else None)
        arrays = cached_ranking(config.cache, key, fit)
    else:
        arrays = fit()
    seconds, notes = float(arrays["seconds"]), arrays["notes"].tolist()
    return Fit(arrays["order"], arrays["scores"], arrays["objective"], seconds, notes)

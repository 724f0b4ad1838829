"""Fit the configured selector on one part, and the caches that spare a sweep repeated work."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from platformdirs import user_cache_path

from grroor._utils.arrays import Floats, Integers, Mask
from grroor._utils.cache import ArrayCache, Arrays, content_key
from grroor._utils.progress import report_progress
from grroor.data import Table
from grroor.errors import Caution, InputError, Note, note_from_json, note_to_json
from grroor.experiment import methods
from grroor.experiment.datasets import Part
from grroor.experiment.schema import Caching, Config
from grroor.experiment.wording import Wording, data_keys, speaking_in, with_warnings

if TYPE_CHECKING:
    from grroor.selectors import RankingSelector

_RANKINGS_SHARE = 0.25
_RANKING_FOLDERS = 256


@dataclass(frozen=True)
class Fit:
    """What a fitted selector gives. An array that the method lacks is empty.

    ``always`` holds the forced features, ``signal`` whether each feature beats noise, and
    ``pairs`` a row for each two features that matter together. ``related``, ``by_blanks`` and
    ``proxies`` are the selector's attributes of those names.
    """

    order: Integers
    scores: Floats
    objective: Floats
    always: Integers
    signal: Mask
    pairs: Integers
    related: Mask
    by_blanks: Integers
    proxies: dict[int, list[int]]
    label_probabilities: Floats
    seconds: float
    notes: list[str]


def fit_ranking(config: Config, part: Part, seed: int, *, reuse: bool, main: bool = False) -> Fit:
    """Rank the features of ``part.train``. With ``reuse``, an equal earlier fit serves.

    Only the ``main`` fit, whose ranking the user gets, keeps any label probabilities.
    """
    always = forced_features(config, part.train)
    selector = constrained_selector(config, part.train, seed)
    predict = main and config.output.label_probabilities
    keys = methods.selector_keys(config, selector)

    def fit() -> Arrays:
        report_progress("ranking", 0, 0)
        start = time.perf_counter()
        targets: Any = part.selector_targets
        with speaking_in(keys) as said:
            selector.fit(part.train.X, targets, **part.train.rows.fit_arguments())
        seconds = time.perf_counter() - start
        notes = with_warnings(selector.notes_, said.warned) + _notes(config, selector, always)
        return {
            "seconds": np.array(seconds),
            "order": _forced_first(selector.order_, always),
            "scores": selector.scores_,
            "objective": np.array(getattr(selector, "objective_", []), dtype=float),
            "signal": _signal(selector),
            "pairs": np.array(_fitted(selector, "pairs_"), dtype=np.intp).reshape(-1, 2),
            "related": np.array(_fitted(selector, "related_"), dtype=bool),
            "by_blanks": np.array(_fitted(selector, "by_blanks_"), dtype=np.intp),
            "proxies": _as_json(list(dict(_fitted(selector, "proxies_")).items())),
            "label_probabilities": np.array(
                _fitted(selector, "label_probabilities_") if predict else []
            ),
            "notes": _as_json(notes),
        }

    if reuse:
        method = (methods.method_settings(config), methods.solver_version(config))
        seeds = (seed, seed - config.seed) if selector.is_random else None
        key = content_key(part.train_hash, always, *method, seeds, predict)
        arrays = dict(_cached_ranking(config.cache, key, fit))
    else:
        arrays = fit()
    seconds = float(arrays.pop("seconds"))
    notes, proxies = (
        note_from_json(json.loads(arrays.pop(name).item())) for name in ("notes", "proxies")
    )
    notes = _blank_cautions(part.train, arrays["by_blanks"]) + Wording(keys).notes(notes)
    return Fit(**arrays, always=always, proxies=dict(proxies), seconds=seconds, notes=notes)


def _blank_cautions(table: Table, features: Integers) -> list[str]:
    if not (names := list(dict.fromkeys(table.feature_sources[at] for at in features))):
        return []
    template = (
        "Ranked high mostly for being blank or not: {names:3}. That is often a leak: if the "
        "outcome decides whether a value is recorded, name the column in `ignore`."
    )
    return [Wording(data_keys())(Caution("by_blanks", template, names=names))]


def _as_json(values: list[Any]) -> np.ndarray:
    return np.array(json.dumps(note_to_json(values)))


def constrained_selector(config: Config, table: Table, seed: int) -> "RankingSelector":
    """Return the unfitted selector, told of the table's groups and of the forced columns."""
    from grroor.selectors.base import constrained

    selector = methods.build_selector(config, seed)
    always, groups = forced_features(config, table).tolist(), table.feature_groups
    has_groups = groups.max() + 1 < len(groups)
    return constrained(selector, groups, always) if has_groups or always else selector


def forced_features(config: Config, table: Table) -> Integers:
    """Return the features of ``selection.always``, each with the rest of its group."""
    if not config.selection.always:
        return np.array([], dtype=np.intp)
    try:
        named = table.features_of(config.selection.always)
    except InputError as error:
        raise InputError(f"selection.always: {Wording(data_keys())(error.note)}") from None
    groups = table.feature_groups
    return np.concatenate([np.flatnonzero(groups == code) for code in dict.fromkeys(groups[named])])


def _forced_first(order: Integers, always: Integers) -> Integers:
    return order[np.argsort(~np.isin(order, always), kind="stable")]


def _stages(selector: Any) -> list[Any]:
    """Return a fitted selector, and then each that it wraps."""
    return (
        [selector, *_stages(selector.selector_)] if hasattr(selector, "selector_") else [selector]
    )


def _fitted(selector: Any, name: str) -> Any:
    found = (getattr(stage, name, None) for stage in _stages(selector))
    return next((value for value in found if value is not None), [])


def _signal(selector: Any) -> Mask:
    for stage in _stages(selector):
        if getattr(stage, "n_signal_", None) is not None:
            return stage.ranking_ <= stage.n_signal_
    return np.array([], dtype=bool)


def _notes(config: Config, selector: "RankingSelector", always: Integers) -> list[str]:
    notes: list[str] = []
    if len(always) and not any(name.endswith("always") for name in selector.get_params()):
        template = (
            "{method} cannot rank given other columns: those of `always` were moved to the "
            "front, and the rest keep their own order and scores."
        )
        notes.append(Note("always_moved", template, method=config.method))
    for key, value in methods.method_settings(config).items():
        if key.endswith(".n_features_to_select") and value is not None:
            template = "{key} changes no ranking: output.reduced={count} writes the top ones."
            notes.append(Note("count_unused", template, key=key, count=value))
    return notes


@lru_cache(maxsize=1)
def array_cache(settings: Caching) -> ArrayCache | None:
    """Return this process's cache of parsed data, folds, Gram matrices and graphs."""
    if settings.gigabytes == 0:
        return None
    limit = settings.gigabytes * 1e9 * (1 - _RANKINGS_SHARE)
    return ArrayCache(_folder(settings) / "arrays", limit)


def _cached_ranking(settings: Caching, key: str, fit: Callable[[], Arrays]) -> Arrays:
    """Return a stored fit, or make and store it."""
    if settings.gigabytes == 0:
        return fit()
    # Each write scans its folder, so a sweep's thousands of rankings are spread over many.
    limit = settings.gigabytes * 1e9 * _RANKINGS_SHARE / _RANKING_FOLDERS
    return ArrayCache(_folder(settings) / "rankings" / key[:2], limit).get("ranking", key, fit)


def _folder(settings: Caching) -> Path:
    return Path(settings.folder) if settings.folder else user_cache_path("grroor")

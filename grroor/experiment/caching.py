"""The caches of a run: one for data and the solvers' matrices, one for fitted rankings."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from platformdirs import user_cache_path

from grroor._utils.cache import ArrayCache, Arrays
from grroor.experiment.schema import Caching

_RANKINGS_SHARE = 0.25
_RANKING_FOLDERS = 256


@lru_cache(maxsize=1)
def array_cache(settings: Caching) -> ArrayCache | None:
    """Return this process's cache of parsed data, folds, Gram matrices and graphs."""
    if settings.gigabytes == 0:
        return None
    limit = settings.gigabytes * 1e9 * (1 - _RANKINGS_SHARE)
    return ArrayCache(_folder(settings) / "arrays", limit)


def cached_ranking(settings: Caching, key: str, fit: Callable[[], Arrays]) -> Arrays:
    """Return a stored fit, or make and store it."""
    if settings.gigabytes == 0:
        return fit()
    # Each write scans its folder, so a sweep's thousands of rankings are spread over many.
    limit = settings.gigabytes * 1e9 * _RANKINGS_SHARE / _RANKING_FOLDERS
    return ArrayCache(_folder(settings) / "rankings" / key[:2], limit).get("ranking", key, fit)


def _folder(settings: Caching) -> Path:
    return Path(settings.folder) if settings.folder else user_cache_path("grroor")

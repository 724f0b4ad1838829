"""Small tools for sorting runs into groups."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

from grroor.experiment import tags
from grroor.report.runs import Run

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group the items, keeping their order."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def varying_keys(settings: Iterable[Mapping[str, str]]) -> list[str]:
    """Return the keys whose value is not the same everywhere.

    Examples
    --------
    >>> varying_keys([{"lam": "1", "eta": "1"}, {"lam": "2", "eta": "1", "tol": "0"}])
    ['lam', 'tol']
    """
    listed = list(settings)
    counts = Counter(item for each in listed for item in each.items())
    return sorted({key for (key, _), count in counts.items() if count < len(listed)})


def newest_code(runs: list[Run]) -> list[Run]:
    """Keep the runs made with the same selector code as the first, which is the newest."""
    version = runs[0].tag(tags.SOLVER_VERSION)
    return [run for run in runs if run.tag(tags.SOLVER_VERSION) == version]


def dataset_labels(runs: Iterable[Run]) -> dict[tuple[str, str], str]:
    """Name each data set, with the start of its hash where different data share a name."""
    data = sorted({run.data for run in runs})
    uses = Counter(name for name, _ in data)
    return {
        (name, digest): name if uses[name] == 1 else f"{name} [{digest[:8]}]"
        for name, digest in data
    }


def short_key(key: str) -> str:
    return key.removeprefix("solver.")


def spell_settings(settings: Mapping[str, str], keys: Iterable[str]) -> str:
    """Return ``key=value`` for each of ``keys`` that is set."""
    return " ".join(f"{short_key(key)}={settings[key]}" for key in keys if key in settings)

"""The output folder: nothing that it holds is lost to a run, or passes for that run's result."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from grroor._utils.files import write_text
from grroor.errors import InputError, listed
from grroor.experiment.schema import Config
from grroor.tracking import tags

PROBABILITIES_FILE = "predicted_label_probabilities.csv"
EARLIER = "earlier"
_SWEEP_FILE, _SWEEP_MARK = "multirun.yaml", ".sweep"
_RESULTS = (
    *(tags.RANKING_FILE, tags.RANKINGS_FILE, tags.LABELS_FILE, tags.UNKNOWN_FILE),
    *(
        tags.WINNERS_FILE,
        tags.SELECTION_FILE,
        tags.SELECTION_PAGE,
        "kept.csv",
        "kept.npz",
        "columns.csv",
    ),
    *(PROBABILITIES_FILE, "reduced.csv", "reduced_test.csv"),
    *("scores.png", "curves.png", "convergence.png"),
)
_WRITTEN = (*_RESULTS, tags.CONFIG_FILE, tags.PLAN_FILE, _SWEEP_FILE)


class EarlierFiles:
    """The results that output folders held before this command wrote to them."""

    def __init__(self, folders: Iterable[Path]) -> None:
        paths = (folder / name for folder in folders for name in _RESULTS)
        self._times = {path: path.stat().st_mtime_ns for path in paths if path.is_file()}

    def remaining(self) -> list[Path]:
        """Return those that it has not replaced."""
        left = self._times.items()
        return [path for path, time in left if path.is_file() and path.stat().st_mtime_ns == time]


def check_inputs_are_safe(folder: Path, config: Config) -> None:
    """Refuse a folder in which a result would take the place of a file that is being read."""
    keys = ("path", "test_path", "labels_path", "test_labels_path")
    inputs = [Path(path) for key in keys if (path := getattr(config.dataset, key, None))]
    for path in _present(folder):
        if any(each.exists() and each.samefile(path) for each in inputs):
            raise InputError(
                f"A result would take the place of {path}, which is being read: "
                "write to another folder."
            )


def check_folder_is_free(folder: Path) -> None:
    """Refuse a folder whose own files, not an earlier run's, have the names of results."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"-o names the file {folder}: name a folder.")
    if (present := _present(folder)) and not any(map(_saved_config, present)):
        raise InputError(
            f"{folder} already holds {listed([path.name for path in present])}, which a result "
            "could replace: give -o another folder."
        )


def claim_for_sweep(folder: Path, key: str) -> bool:
    """Mark the folder as this sweep's, and say whether its files already were."""
    mark = folder / _SWEEP_MARK
    is_same = (folder / _SWEEP_FILE).is_file() and mark.is_file() and mark.read_text() == key
    write_text(mark, key)
    return is_same


def set_aside(folder: Path) -> Path | None:
    """Move an earlier command's results to a folder of their own, and return it."""
    if not (present := _present(folder)):
        return None
    made = max(path.stat().st_mtime for path in present)
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S", time.localtime(made))
    place, copy = folder / EARLIER / stamp, 1
    while place.exists():
        copy += 1
        place = place.with_name(f"{stamp}-{copy}")
    place.mkdir(parents=True)
    for path in present:
        path.rename(place / path.name)
    return place


def _present(folder: Path) -> list[Path]:
    return [folder / name for name in _WRITTEN if (folder / name).is_file()]


def _saved_config(path: Path) -> dict[str, Any]:
    """Return the config that a run or a sweep wrote to this file; nothing, for any other file."""
    if path.name not in (tags.CONFIG_FILE, _SWEEP_FILE):
        return {}
    try:
        saved = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError):
        return {}
    is_ours = isinstance(saved, dict) and saved.keys() >= {"dataset", "solver", "select_on"}
    return saved if is_ours else {}

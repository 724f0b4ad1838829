"""Where a selection came from, so that it can be traced and made again."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from grroor.data.reading import file_checksum


@dataclass(frozen=True)
class Origin:
    """The run behind a selection. ``group``, ``time`` and ``weight`` are names of columns.

    ``data`` names the data set. It has no ``path`` if it is built in.
    """

    data: str
    method: str
    command: str = ""
    seed: int = 0
    path: Path | None = None
    test_path: Path | None = None
    labels_path: Path | None = None
    other_paths: Sequence[Path] = ()
    read_options: Mapping[str, Any] = field(default_factory=dict)
    group: str | None = None
    time: str | None = None
    weight: str | None = None

    def record(self) -> dict[str, Any]:
        """Return it as selection.json holds it, with the files' hashes and the present time."""
        paths = map(
            Path, filter(None, (self.path, self.test_path, self.labels_path, *self.other_paths))
        )
        return {
            "command": self.command,
            "data": self.data,
            "files": [{"name": path.name, "sha256": file_hash(path)} for path in paths],
            "method": self.method,
            "seed": self.seed,
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "group": self.group,
            "time": self.time,
            "weight": self.weight,
        }


def file_hash(path: Path) -> str:
    """Return a file's SHA-256, or for a folder that of its files' names and hashes, in order."""
    if (path := path.expanduser()).is_dir():
        parts = sorted(each for each in path.rglob("*") if each.is_file())
        lines = (f"{file_hash(each)}  {each.relative_to(path).as_posix()}\n" for each in parts)
        return hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()
    return file_checksum(path)

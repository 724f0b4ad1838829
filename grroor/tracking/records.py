"""All that MLflow is told about one run, in a form that can wait on disk."""

import getpass
import shutil
import time
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from pydantic import BaseModel, Field

from grroor._utils.files import whole_file, write_text
from grroor._utils.text import printable
from grroor.errors import describe
from grroor.tracking import processes, tags
from grroor.tracking.store import ABANDONED

UNLOGGED = "unlogged"
_CAUSE_FILE = "cause.txt"


def now() -> int:
    """Return MLflow's kind of timestamp."""
    return int(time.time() * 1000)


class DatasetInput(BaseModel):
    """What MLflow's Dataset column shows. ``source`` and ``profile`` are JSON."""

    name: str
    digest: str
    source_type: str
    source: str
    profile: str


class Record(BaseModel):
    """``metrics`` are (name, value, step); ``artifacts`` are paths relative to ``folder``."""

    experiment: str
    name: str
    tags: dict[str, str]
    params: dict[str, str] = {}
    metrics: list[tuple[str, float, int]] = []
    datasets: list[DatasetInput] = []
    folder: Path | None = None
    artifacts: list[str] = []
    status: str = "RUNNING"
    started: int = Field(default_factory=now)
    ended: int | None = None
    run_id: str | None = None
    store: str = ""

    def start(self, store: str) -> None:
        """Say who makes the run, and for which store."""
        self.started, self.store = now(), store
        self.tags[tags.PROCESS] = processes.this_process()
        self.tags[tags.ATTEMPT] = f"{self.started}-{uuid4().hex[:12]}"
        with suppress(KeyError, OSError):  # A container's user may have no name.
            self.tags[tags.USER] = getpass.getuser()

    def add_metrics(self, metrics: dict[str, float]) -> None:
        self.metrics += [(name, value, 0) for name, value in metrics.items()]

    def set_description(self, *lines: str) -> None:
        """The UI reads a description as Markdown, in which indented lines stay text."""
        self.tags[tags.DESCRIPTION] = "\n".join(f"    {printable(line)}" for line in lines)

    def end(self, error: BaseException | None = None) -> None:
        """Mark the run finished, or failed or killed with its cause."""
        self.ended, self.status = now(), "FINISHED"
        if error is not None:
            self.status = "FAILED" if isinstance(error, Exception) else "KILLED"
            self.tags[tags.ERROR] = describe(error)

    def abandon(self) -> None:
        """Mark as killed a run whose process did not end it."""
        self.ended, self.status, self.tags[tags.ERROR] = now(), "KILLED", ABANDONED


class Backlog:
    """The records that wait in an output folder, which may be moved as a whole."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output / UNLOGGED

    def paths(self) -> list[Path]:
        """Return the records' files, oldest first."""
        return sorted(self.folder.glob("[!.]*.json"))

    def path_of(self, record: Record) -> Path:
        return self.folder / f"{record.tags[tags.ATTEMPT]}.json"

    def save(self, record: Record) -> None:
        """Keep a record with copies of its files, as a later run may write over them."""
        path = self.path_of(record)
        copies = path.with_suffix("")
        for name in record.artifacts:
            if record.folder is not None and record.folder != copies:
                with whole_file(copies / name) as draft:
                    shutil.copyfile(record.folder / name, draft)
        kept = record.model_copy(update={"folder": copies.relative_to(self.output)})
        write_text(path, kept.model_dump_json())

    def load(self, path: Path) -> Record:
        record = Record.model_validate_json(path.read_bytes())
        record.folder = record.folder and self.output / record.folder
        return record

    def remove(self, path: Path) -> None:
        if not path.exists():
            return
        path.unlink(missing_ok=True)
        shutil.rmtree(path.with_suffix(""), ignore_errors=True)
        if not self.paths():
            (self.folder / _CAUSE_FILE).unlink(missing_ok=True)
            with suppress(OSError):  # Another process has just added one.
                self.folder.rmdir()

    def note_cause(self, cause: str) -> None:
        write_text(self.folder / _CAUSE_FILE, cause)

    def cause(self) -> str:
        """Return why the last record had to wait."""
        path = self.folder / _CAUSE_FILE
        return path.read_text("utf-8") if path.exists() else "the logging was cut short"

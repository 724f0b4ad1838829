"""All that MLflow is told about one run, in a form that can wait on disk."""

import time
from pathlib import Path
from uuid import uuid4

from pydantic import BaseModel, Field

from grroor.errors import describe
from grroor.tracking import tags

UNLOGGED = "unlogged"


def now() -> int:
    """Return MLflow's kind of timestamp."""
    return int(time.time() * 1000)


class Record(BaseModel):
    """``metrics`` are (name, value, step); ``artifacts`` are paths relative to ``folder``."""

    experiment: str
    name: str
    tags: dict[str, str]
    params: dict[str, str] = {}
    metrics: list[tuple[str, float, int]] = []
    folder: Path | None = None
    artifacts: list[str] = []
    status: str = "RUNNING"
    started: int = Field(default_factory=now)
    ended: int | None = None
    run_id: str | None = None

    def add_metrics(self, metrics: dict[str, float]) -> None:
        self.metrics += [(name, value, 0) for name, value in metrics.items()]

    def end(self, error: BaseException | None = None) -> None:
        """Mark the run finished, or failed or killed with its cause."""
        self.ended, self.status = now(), "FINISHED"
        if error is not None:
            self.status = "FAILED" if isinstance(error, Exception) else "KILLED"
            self.tags[tags.ERROR] = describe(error)

    def save(self, output: Path) -> None:
        """Keep the record under ``output``, which may then be moved as a whole."""
        folder = self.folder and self.folder.relative_to(output)
        path = output / UNLOGGED / f"{uuid4().hex}.partial"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.model_copy(update={"folder": folder}).model_dump_json(), "utf-8")
        path.replace(path.with_suffix(".json"))

    @classmethod
    def load(cls, path: Path) -> "Record":
        """Undo :meth:`save`."""
        record = cls.model_validate_json(path.read_bytes())
        record.folder = record.folder and path.parents[1] / record.folder
        return record

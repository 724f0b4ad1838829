"""Write records to MLflow, or to disk when MLflow cannot take them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from grroor.errors import describe
from grroor.tracking import processes, tags
from grroor.tracking.records import UNLOGGED, Record
from grroor.tracking.store import experiment_id, open_client

if TYPE_CHECKING:
    from mlflow import MlflowClient

_LONGEST_VALUE = 5000
_LONGEST_NAME = 250
# After a failure, runs go straight to disk for this long, as each try may wait for a timeout.
_PAUSE_SECONDS = 60
_CAUSE_FILE = "cause.txt"


class Tracker:
    """One process's link to the store at ``uri``. What it cannot log waits under ``output``."""

    def __init__(self, uri: str, output: Path) -> None:
        self.uri = uri
        self.output = output
        self.experiment_ids: dict[str, str] = {}
        self._failure: str | None = None
        self._retry_at = 0.0

    @cached_property
    def client(self) -> "MlflowClient":
        return open_client(self.uri)

    def experiment_id(self, name: str) -> str:
        if name not in self.experiment_ids:
            self.experiment_ids[name] = experiment_id(self.client, self.uri, name)
        return self.experiment_ids[name]

    @contextmanager
    def tolerating_failure(self) -> Iterator[None]:
        """Note a failure of the store and go on, as it must not cost a result."""
        try:
            yield
        except Exception as error:  # MLflow passes on its drivers' errors, of any class.
            self._failure, self._retry_at = describe(error), time.monotonic() + _PAUSE_SECONDS

    @contextmanager
    def track(self, record: Record) -> Iterator[None]:
        """Show the run as running during the block, then log it with the way it ended."""
        record.tags[tags.PROCESS] = processes.this_process()
        try:
            if time.monotonic() >= self._retry_at:
                with self.tolerating_failure():
                    self.begin(record)
            yield
            record.end()
        except BaseException as error:
            record.end(error)
            raise
        finally:
            self._log_or_keep(record)

    def begin(self, record: Record) -> None:
        """Create the run, or reopen it if the record names one."""
        if record.run_id:
            self.client.set_tag(record.run_id, tags.PROCESS, record.tags[tags.PROCESS])
            self.client.update_run(record.run_id, "RUNNING")
            return
        experiment, name = self.experiment_id(record.experiment), record.name[:_LONGEST_NAME]
        run = self.client.create_run(experiment, record.started, _storable(record.tags), name)
        record.run_id = run.info.run_id

    def complete(self, record: Record) -> None:
        """Log all of a begun run. Its status goes last, so a finished run is a whole one."""
        from mlflow.entities import Metric, Param, RunTag

        assert record.run_id is not None and record.ended is not None
        metrics = [Metric(name, value, record.ended, step) for name, value, step in record.metrics]
        params = [Param(*item) for item in _storable(record.params).items()]
        run_tags = [RunTag(*item) for item in _storable(record.tags).items()]
        self.client.log_batch(record.run_id, metrics, params, run_tags, synchronous=True)
        for artifact in map(PurePosixPath, record.artifacts):
            assert record.folder is not None
            folder = artifact.parent.as_posix() if artifact.parent.name else None
            self.client.log_artifact(record.run_id, str(record.folder / artifact), folder)
        self.client.set_terminated(record.run_id, record.status, record.ended)

    def unlogged_cause(self) -> str | None:
        """Return why records wait under ``output``, if any process left one there."""
        path = self.output / UNLOGGED / _CAUSE_FILE
        return path.read_text("utf-8") if any(path.parent.glob("*.json")) else None

    def _log_or_keep(self, record: Record) -> None:
        logged = False
        try:
            if record.run_id is not None:
                with self.tolerating_failure():
                    self.complete(record)
                    logged = True
        finally:
            if not logged:
                record.save(self.output)
                cause = self._failure or "interrupted"
                (self.output / UNLOGGED / _CAUSE_FILE).write_text(cause, "utf-8")


def _storable(values: dict[str, str]) -> dict[str, str]:
    return {key: value[:_LONGEST_VALUE] for key, value in values.items() if value}

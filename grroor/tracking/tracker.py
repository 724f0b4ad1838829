"""Write records to MLflow, or to disk when MLflow cannot take them."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from grroor._utils.files import whole_file
from grroor.errors import describe, public_uri
from grroor.tracking import store, tags
from grroor.tracking.records import Backlog, Record

if TYPE_CHECKING:
    from mlflow import MlflowClient

_LONGEST_VALUE = 5000
_LONGEST_NAME = 250
# After a failure, runs go straight to disk for this long, as each try may wait for a timeout.
_PAUSE_SECONDS = 60


class Tracker:
    """One process's link to the store at ``uri``. What it cannot log waits under ``output``."""

    def __init__(self, uri: str, output: Path) -> None:
        self.uri = uri
        self.output = output
        self.backlog = Backlog(output)
        self.experiment_ids: dict[str, str] = {}
        self.failure: str | None = None
        self._retry_at = 0.0
        self._left_by_others = set(self.backlog.paths())

    @cached_property
    def client(self) -> "MlflowClient":
        return store.open_client(self.uri)

    def experiment_id(self, name: str) -> str:
        if name not in self.experiment_ids:
            self.experiment_ids[name] = store.experiment_id(self.client, self.uri, name)
        return self.experiment_ids[name]

    @contextmanager
    def tolerating_failure(self) -> Iterator[None]:
        """Note a failure of the store and go on, as it must not cost a result."""
        try:
            yield
        except Exception as error:  # MLflow passes on its drivers' errors, of any class.
            self.pause(describe(error))

    def pause(self, failure: str) -> None:
        """Send the next runs straight to disk for a while."""
        self.failure, self._retry_at = failure, time.monotonic() + _PAUSE_SECONDS

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._retry_at

    @contextmanager
    def track(self, record: Record) -> Iterator[None]:
        """Show the run as running during the block, then log it with the way it ended."""
        record.start(public_uri(self.uri))
        try:
            self.open(record)
            yield
            record.end()
        except BaseException as error:
            record.end(error)
            raise
        finally:
            self.close(record)

    def checkpoint(self, record: Record) -> None:
        """Keep what a run has so far. A sweep's run needs no such thing: it is made again."""

    def open(self, record: Record) -> None:
        """Begin the run, unless the store has just failed."""
        if not self.is_paused:
            with self.tolerating_failure():
                self.begin(record)

    def close(self, record: Record) -> None:
        """Log an ended run, or keep it on disk."""
        logged = False
        try:
            if record.run_id is not None:
                with self.tolerating_failure():
                    self.complete(record)
                    logged = True
        finally:
            if logged:
                self.backlog.remove(self.backlog.path_of(record))
            else:
                self.backlog.save(record)
                self.backlog.note_cause(self.failure or "interrupted")

    def begin(self, record: Record) -> None:
        """Create the run, or reopen it if the record names one."""
        from mlflow.entities import RunTag

        if record.run_id:
            taken = [RunTag(name, record.tags[name]) for name in (tags.PROCESS, tags.ATTEMPT)]
            self.client.log_batch(record.run_id, tags=taken, synchronous=True)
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
        self._log_datasets(record)
        for name in record.artifacts:
            self.log_file(record, name)
        self.client.set_terminated(record.run_id, record.status, record.ended)

    def log_file(self, record: Record, name: str) -> None:
        """Log one of a begun run's artifacts."""
        assert record.run_id is not None and record.folder is not None
        parent = PurePosixPath(name).parent
        folder = parent.as_posix() if parent.name else None
        self.client.log_artifact(record.run_id, str(record.folder / name), folder)

    def fetch_files(self, run_id: str, folder: Path) -> list[str]:
        """Copy a run's artifacts to a folder, and name them; none if any cannot be had."""
        with tempfile.TemporaryDirectory() as scratch:
            try:
                self.client.download_artifacts(run_id, "", scratch)
            except Exception:  # Each kind of artifact store has its own errors.
                return []
            paths = list(filter(Path.is_file, Path(scratch).iterdir()))
            for path in paths:
                with whole_file(folder / path.name) as draft:
                    shutil.copyfile(path, draft)
        return [path.name for path in paths]

    def unlogged_cause(self) -> str | None:
        """Return why records wait under ``output``, if any process of this command left one."""
        waiting = set(self.backlog.paths()) - self._left_by_others
        return self.backlog.cause() if waiting else None

    def _log_datasets(self, record: Record) -> None:
        from mlflow.entities import Dataset, DatasetInput
        from mlflow.exceptions import MlflowException

        if not record.datasets or record.run_id is None:
            return
        inputs = [DatasetInput(Dataset(**each.model_dump()), []) for each in record.datasets]
        try:
            self.client.log_inputs(record.run_id, inputs)
        except MlflowException:  # Two workers added the same new data set at once.
            self.client.log_inputs(record.run_id, inputs)


def _storable(values: dict[str, str]) -> dict[str, str]:
    """Leave out empty values, and fit long ones by cutting their middle: a remedy comes last."""
    half = _LONGEST_VALUE // 2 - 2
    return {
        key: value if len(value) <= _LONGEST_VALUE else f"{value[:half]} … {value[-half:]}"
        for key, value in values.items()
        if value
    }

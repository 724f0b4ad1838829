"""Log a single run from a second process, so that nobody waits for MLflow to load.

The run keeps its record on disk as it goes. The second process begins the run in MLflow, waits
for the first to close their pipe or to die, and then logs whatever the record holds.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grroor._utils.startup import collect_less, import_without_pandas
from grroor.tracking.records import Record
from grroor.tracking.store import configure_mlflow
from grroor.tracking.tracker import Tracker
from grroor.tracking.upload import catch_up

Logger = subprocess.Popen[bytes]


@contextmanager
def background_logger() -> Iterator[Logger | None]:
    """Start the second process, unless this one has loaded MLflow already."""
    if "mlflow" in sys.modules:
        yield None
        return
    logger = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C, or a closed terminal, is for the run alone.
    )
    try:
        yield logger
    finally:
        if logger.stdin and not logger.stdin.closed:  # It was given no run.
            logger.kill()
            logger.communicate()


class SingleRunTracker(Tracker):
    """Tracks one run, through ``logger`` if there is one, and keeps its record on disk."""

    def __init__(self, uri: str, output: Path, logger: Logger | None) -> None:
        super().__init__(uri, output)
        self._logger = logger

    def checkpoint(self, record: Record) -> None:
        self.backlog.save(record)

    def open(self, record: Record) -> None:
        self.checkpoint(record)
        if self._logger is None:
            super().open(record)
            return
        assert self._logger.stdin is not None
        request = [self.uri, str(self.output), str(self.backlog.path_of(record))]
        with suppress(BrokenPipeError):  # The record will wait on disk.
            os.write(self._logger.stdin.fileno(), f"{json.dumps(request)}\n".encode())

    def close(self, record: Record) -> None:
        if self._logger is None:
            _close(self, record)
            return
        try:
            self.checkpoint(record)
        finally:
            answer, _ = self._logger.communicate()
        with suppress(ValueError, IndexError):  # It died, and the record waits on disk.
            record.run_id, self.experiment_ids = json.loads(answer.splitlines()[-1])


def _close(tracker: Tracker, record: Record) -> None:
    Tracker.close(tracker, record)
    if tracker.failure is None:
        with tracker.tolerating_failure():
            catch_up(tracker, record.experiment)


def _log_one_run() -> None:
    collect_less()
    configure_mlflow()
    import_without_pandas("mlflow")
    if not (request := sys.stdin.readline()):
        return
    uri, output, path = json.loads(request)
    tracker = Tracker(uri, Path(output))
    begun = tracker.backlog.load(Path(path))
    tracker.open(begun)
    sys.stdin.read()
    record = tracker.backlog.load(Path(path))
    record.run_id = begun.run_id
    if record.ended is None:
        record.abandon()
    _close(tracker, record)
    with suppress(BrokenPipeError):
        print(json.dumps([record.run_id, tracker.experiment_ids]), flush=True)


if __name__ == "__main__":
    _log_one_run()
    os._exit(0)  # Unloading MLflow would take half a second.

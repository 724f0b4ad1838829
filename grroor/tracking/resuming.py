"""Find the parent run that a sweep is to go on with, and keep equal sweeps from running at once."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import repeat
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from grroor._utils.console import say
from grroor._utils.timer import repeating
from grroor.tracking import processes, tags
from grroor.tracking.records import Record, now
from grroor.tracking.store import ABANDONED, close_children, database_path, search
from grroor.tracking.tracker import Tracker
from grroor.tracking.upload import catch_up

if TYPE_CHECKING:
    from mlflow.entities import Run

HEARTBEAT_SECONDS = 10
SILENCE_SECONDS = 120
_WAITING = "The same sweep is running {}: waiting for it, to use its points."


@contextmanager
def sweep_lock(uri: str, record: Record) -> Iterator[None]:
    """Wait for any equal sweep on this machine to end, and keep the next one waiting."""
    database = database_path(uri)
    folder = database.parent if database else user_cache_path("grroor")
    name = hashlib.sha256(repr((uri, record.experiment, record.tags[tags.KEY])).encode())
    lock = FileLock(folder / "locks" / f"{name.hexdigest()[:32]}.lock")
    with ExitStack() as held:
        with suppress(OSError):  # Without the lock, only two that start together can both run.
            try:
                held.enter_context(lock.acquire(blocking=False))
            except Timeout:
                say(_WAITING.format("in another process"))
                held.enter_context(lock.acquire(poll_interval=0.2))
        yield


def resume(tracker: Tracker, record: Record) -> None:
    """Give the record this sweep's earlier parent run, once nothing else is working on it."""
    client, experiment = tracker.client, tracker.experiment_id(record.experiment)

    def earlier() -> list["Run"]:
        return list(search(client, experiment, {tags.KEY: record.tags[tags.KEY]}))

    if running := next(filter(_is_running, earlier()), None):
        say(_WAITING.format(f"on {running.data.tags[tags.PROCESS].split(' ')[0]}"))
        while any(map(_is_running, earlier())):
            time.sleep(HEARTBEAT_SECONDS)
    catch_up(tracker, record.experiment)
    for run in earlier():
        if _is_running(run) is False:
            record.run_id = run.info.run_id
            close_children(client, experiment, run.info.run_id, ABANDONED)
            for stale in run.data.tags.keys() & {tags.ERROR, tags.HEARTBEAT}:
                client.delete_tag(run.info.run_id, stale)
            return


@contextmanager
def heartbeat(tracker: Tracker, run_id: str) -> Iterator[None]:
    """Show other machines, which cannot see this process, that the run goes on."""

    def beat() -> None:
        with suppress(Exception):  # The next may get through.
            tracker.client.set_tag(run_id, tags.HEARTBEAT, now())

    with repeating(beat, repeat(HEARTBEAT_SECONDS)):
        yield


def _is_running(run: "Run") -> bool | None:
    """Return None for a run on another machine that has given no sign either way."""
    process = run.data.tags[tags.PROCESS]
    if run.info.status != "RUNNING" or process == processes.this_process():
        return False
    if (alive := processes.is_alive(process)) is not None:
        return alive
    if (beat := run.data.tags.get(tags.HEARTBEAT)) is None:
        return None
    return now() - int(beat) < 1000 * SILENCE_SECONDS

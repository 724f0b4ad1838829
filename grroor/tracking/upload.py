"""Log the runs that wait in an output folder, each once."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from grroor._utils.console import exit_status, show
from grroor._utils.files import write_text
from grroor.errors import InputError, describe, public_uri
from grroor.tracking import processes, tags
from grroor.tracking.records import Record
from grroor.tracking.store import close_abandoned, search, tracking_uri
from grroor.tracking.tracker import Tracker

if TYPE_CHECKING:
    from mlflow.entities import Run


def main(arguments: list[str] | None = None) -> int:
    """Upload the folder that the command line names, and return the exit status."""
    parser = argparse.ArgumentParser(
        "grroor upload",
        description="Log the runs that MLflow could not take when they were made.",
    )
    parser.add_argument("folder", type=Path, help="the output folder of the run or sweep")
    folder = parser.parse_args(arguments).folder.absolute()
    return exit_status(lambda: _upload_folder(folder))


def catch_up(tracker: Tracker, experiment: str) -> None:
    """Log what earlier commands left for this store in the folder, and close abandoned runs."""
    waiting = _waiting(tracker).items()
    _upload(
        tracker, {path: each for path, each in waiting if each.store == public_uri(tracker.uri)}
    )
    close_abandoned(tracker.client, tracker.experiment_id(experiment))


def _upload_folder(folder: Path) -> int:
    tracker = Tracker(tracking_uri(), folder)
    if not (records := _waiting(tracker)):
        raise InputError(
            f"No run waits in {tracker.backlog.folder}: name an output folder with one."
        )
    try:
        count = _upload(tracker, records)
        for experiment in {record.experiment for record in records.values()}:
            close_abandoned(tracker.client, tracker.experiment_id(experiment))
    except Exception as error:  # MLflow passes on its drivers' errors, of any class.
        raise InputError(
            f"Could not log to {public_uri(tracker.uri)} ({describe(error)}): "
            "check MLFLOW_TRACKING_URI and try again; nothing is lost."
        ) from None
    show(f"Logged {count} run{'s' * (count != 1)} to {public_uri(tracker.uri)}.")
    if count < len(records):
        show(f"Left out {len(records) - count} that a later sweep has made again.")
    return 0


def _waiting(tracker: Tracker) -> dict[Path, Record]:
    """Return the folder's records, but for those of runs in progress."""
    records = {path: tracker.backlog.load(path) for path in tracker.backlog.paths()}
    return {
        path: record
        for path, record in records.items()
        if record.ended or not processes.is_alive(record.tags[tags.PROCESS])
    }


def _upload(tracker: Tracker, records: dict[Path, Record]) -> int:
    """Log the records that the store lacks, and count them."""
    sweeps = [path for path, each in records.items() if each.tags[tags.ROLE] == tags.SWEEP]
    parents: dict[str | None, str | None] = {}
    superseded = set()
    for path in sweeps:  # Children need their parent's id, and it needs theirs.
        former_id = records[path].run_id
        if not _claim(tracker, records[path]):
            superseded.add(path)
        parents[former_id] = records[path].run_id
    for path in [*(path for path in records if path not in sweeps), *sweeps]:
        record = records[path]
        if parent := parents.get(record.tags.get(tags.PARENT, "")):
            record.tags[tags.PARENT] = parent
        if path not in sweeps and not _claim(tracker, record):
            superseded.add(path)
        if path not in superseded:
            if record.ended is None:
                record.abandon()
            if tags.WINNERS_FILE in record.artifacts:
                _link_winners(tracker, record)
            tracker.complete(record)
        tracker.backlog.remove(path)
    return len(records) - len(superseded)


def _claim(tracker: Tracker, record: Record) -> bool:
    """Give the record its run in this store, and return whether that run is yet to be logged."""
    own = _own_run(tracker, record)
    if key := record.tags.get(tags.KEY):
        resumed = own and int(own.data.tags.get(tags.ATTEMPT, "0").split("-")[0]) > record.started
        experiment = tracker.experiment_id(record.experiment)
        finished = next(search(tracker.client, experiment, {tags.KEY: key}, "FINISHED"), None)
        if later := own if resumed else finished:
            record.run_id = later.info.run_id
            return False
    record.run_id = own.info.run_id if own else None
    if own is None:
        tracker.begin(record)
    elif tags.ERROR in own.data.tags:  # It was taken for abandoned.
        tracker.client.delete_tag(own.info.run_id, tags.ERROR)
    return True


def _own_run(tracker: Tracker, record: Record) -> "Run | None":
    experiment = tracker.experiment_id(record.experiment)
    found = tracker.client.search_runs([experiment], f"attributes.run_id = '{record.run_id}'")
    if not found and (attempt := record.tags.get(tags.ATTEMPT)):
        return next(search(tracker.client, experiment, {tags.ATTEMPT: attempt}), None)
    return found[0] if found else None


def _link_winners(tracker: Tracker, sweep: Record) -> None:
    """Fill in the run ids that the winners lacked while the store was away."""
    assert sweep.folder is not None
    experiment = tracker.experiment_id(sweep.experiment)
    runs = list(search(tracker.client, experiment, {tags.ROLE: tags.BEST}, "FINISHED"))[::-1]
    ids = {
        run.data.tags.get(tag): run.info.run_id for run in runs for tag in (tags.KEY, tags.COMMAND)
    }
    written = (sweep.folder / tags.WINNERS_FILE).read_text("utf-8")
    winners = json.loads(written)
    for winner in winners:  # Version 0.1 wrote no key.
        winner["run_id"] = ids.get(winner.get("key", winner["command"]), winner["run_id"])
    for path in {sweep.folder / tags.WINNERS_FILE, tracker.output / tags.WINNERS_FILE}:
        if path.exists() and path.read_text("utf-8") == written:
            write_text(path, json.dumps(winners, indent=1))

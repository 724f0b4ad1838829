"""Log the runs that wait in an output folder: ``python -m grroor.experiment.upload FOLDER``."""

import argparse
from pathlib import Path

from grroor._utils.console import exit_status, public_uri
from grroor.errors import InputError, describe
from grroor.tracking import tags
from grroor.tracking.records import UNLOGGED, Record
from grroor.tracking.store import close_abandoned, tracking_uri
from grroor.tracking.tracker import Tracker


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m grroor.experiment.upload",
        description="Log the runs that MLflow could not take when they were made.",
    )
    parser.add_argument("folder", type=Path, help="the output folder of the run or sweep")
    folder = parser.parse_args(arguments).folder.absolute()
    return exit_status(lambda: _upload(folder))


def _upload(folder: Path) -> int:
    paths = list((folder / UNLOGGED).glob("*.json"))
    if not paths:
        raise InputError(f"No run waits in {folder / UNLOGGED}: name an output folder with one.")
    tracker = Tracker(tracking_uri(), folder)
    try:
        records = {path: Record.load(path) for path in paths}
        parents: dict[str | None, str | None] = {}
        parents_first = sorted(paths, key=lambda path: records[path].tags[tags.ROLE] != tags.SWEEP)
        for path in parents_first:
            record = records[path]
            if parent := parents.get(record.tags.get(tags.PARENT, "")):
                record.tags[tags.PARENT] = parent
            former_id = record.run_id
            _log(tracker, record)
            parents[former_id] = record.run_id
            path.unlink()
        close_abandoned(tracker.client, tracker.experiment_id(record.experiment))
    except Exception as error:  # MLflow passes on its drivers' errors, of any class.
        raise InputError(
            f"Could not log to {public_uri(tracker.uri)} ({describe(error)[:200]}): "
            "check MLFLOW_TRACKING_URI and try again; nothing is lost."
        ) from None
    print(f"Logged {len(paths)} run{'s' * (len(paths) > 1)} to {public_uri(tracker.uri)}.")
    return 0


def _log(tracker: Tracker, record: Record) -> None:
    """Complete the run that was begun, or make a new one if this store lacks it."""
    query = f"attributes.run_id = '{record.run_id}'"
    found = tracker.client.search_runs([tracker.experiment_id(record.experiment)], query)
    if not found:
        record.run_id = None
        tracker.begin(record)
    elif tags.ERROR in found[0].data.tags:  # It was taken for abandoned.
        tracker.client.delete_tag(found[0].info.run_id, tags.ERROR)
    tracker.complete(record)

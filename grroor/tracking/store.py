"""Find, create, open and search the store of runs."""

import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from filelock import FileLock

from grroor._utils.console import say
from grroor._utils.paths import absolute_path
from grroor.tracking import processes, tags
from grroor.tracking.timeouts import BoundedClient

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

    StoredRun = Run  # For the annotations of packages that do not import MLflow.

ABANDONED = "Its process ended without a word: it was killed, or ran out of memory or time."
_VIEW_NAME = "grroor"
_VIEW_TAG = f"mlflow.sharedViewState.{_VIEW_NAME}"
_VIEW: dict[str, Any] = {
    "orderByKey": "metrics.`acr`",
    "orderByAsc": True,
    "selectedColumns": [
        "attributes.`Dataset`",
        *(f"metrics.`selection_{name}`" for name in ("size", "size_low", "size_high", "score")),
        *(f"metrics.`{name}`" for name in ("acr", "mean_average_precision", "val_acr")),
    ],
}
# The kind tells the UI that the experiment is not one of language models.
_EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",
    _VIEW_TAG: json.dumps(_VIEW),
}
_SQLITE = "sqlite:///"
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own default retries a lost server for minutes, on every call.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
}


def tracking_uri() -> str:
    """Return ``MLFLOW_TRACKING_URI``, else ``mlruns/mlflow.db`` under the working folder."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlruns/mlflow.db"
    database = database_path(uri)
    if database is None:
        return uri
    _, mark, options = uri.partition("?")
    return _sqlite_uri(database) + mark + options


def database_path(uri: str) -> Path | None:
    """Return the file of a SQLite store, or None for any other store."""
    if not uri.startswith(_SQLITE):
        return None
    return absolute_path(unquote(uri.removeprefix(_SQLITE).partition("?")[0]))


def configure_mlflow() -> None:
    """Set MLflow's environment, where the user has not. It is read when MLflow is imported."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def open_client(uri: str | None = None) -> "MlflowClient":
    """Open the store at ``uri``, by default :func:`tracking_uri`, creating it if need be."""
    configure_mlflow()
    from mlflow import MlflowClient

    uri = uri or tracking_uri()
    database = database_path(uri)
    if database is None:
        return cast("MlflowClient", BoundedClient(MlflowClient(uri), uri))
    if database.exists():
        _follow_move(database)
    else:
        create_database(database)
    return MlflowClient(uri)


def _sqlite_uri(database: Path) -> str:
    return _SQLITE + database.as_posix().replace("%", "%25").replace("?", "%3F")


def create_database(database: Path) -> None:
    """Build it aside and under a lock: MLflow cannot repair a half-made database."""
    configure_mlflow()
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    folder = database.parent
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{database}.lock"), tempfile.TemporaryDirectory(dir=folder) as scratch:
        if not database.exists():
            draft = Path(scratch) / database.name
            SqlAlchemyStore(_sqlite_uri(draft), (folder / "artifacts").as_uri()).engine.dispose()
            draft.replace(database)


def _follow_move(database: Path) -> None:
    """Point a moved or copied store at the artifacts beside it. MLflow keeps absolute paths."""
    here = database.parent / "artifacts"
    # An empty or read-only store is left to MLflow. A damaged one fails here, at once, where
    # MLflow would retry for 100 s.
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(database, timeout=30)) as store,
        store,
    ):
        places = dict(store.execute("SELECT experiment_id, artifact_location FROM experiments"))
        for place in {(place or "").removesuffix("/0") for place in places.values()}:
            if place.startswith("file:") and place.endswith("/artifacts"):
                former = Path(url2pathname(urlsplit(place).path))
                if former.resolve() != here.resolve():
                    _relocate(store, place, former, here, places.get(0) == f"{place}/0")


def _relocate(
    store: sqlite3.Connection, place: str, former: Path, here: Path, was_default: bool
) -> None:
    runs = store.execute("SELECT run_uuid, artifact_uri FROM runs").fetchall()
    runs = [run for run, uri in runs if uri == f"{place}/{run}/artifacts"]
    if not was_default and not any((here / run).exists() for run in runs):
        return  # The user chose that place.
    # Artifacts that were left behind are still read where they are.
    moved = [run for run in runs if (here / run).exists() or not (former / run).exists()]
    store.executemany(
        "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?",
        [(f"{here.as_uri()}/{run}/artifacts", run) for run in moved],
    )
    store.executemany(
        "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?",
        [(here.as_uri() + end, place + end) for end in ("", "/0")],
    )


def runs_link(server: str, experiment: str) -> str:
    """Return the address of an experiment's runs in the UI, in the view of :func:`add_view`."""
    query = f"workflowType=machine_learning&viewStateShareKey={_VIEW_NAME}"
    return f"{server.rstrip('/')}/#/experiments/{experiment}/runs?{query}"


def add_view(client: "MlflowClient", experiment: "Experiment") -> None:
    """Save a list of runs with metrics, lowest ACR first: a link alone cannot choose columns."""
    with suppress(Exception):  # The store may be read-only, and a view is no result.
        # A view that the user has changed stays; one that version 0.2 saved gains the selection.
        columns = [name for name in _VIEW["selectedColumns"] if "selection_" not in name]
        if experiment.tags.get(_VIEW_TAG) in (
            None,
            json.dumps(_VIEW | {"selectedColumns": columns}),
        ):
            client.set_experiment_tag(experiment.experiment_id, _VIEW_TAG, json.dumps(_VIEW))


def experiment_id(client: "MlflowClient", uri: str, name: str) -> str:
    """Return the id of the active experiment of this name, creating it if there is none."""
    from mlflow.exceptions import MlflowException

    found = client.get_experiment_by_name(name)
    if found is not None and found.lifecycle_stage == "active":
        add_view(client, found)
        return found.experiment_id
    database = database_path(uri)
    artifacts = (database.parent / "artifacts").as_uri() if database else None
    try:
        if found is not None:
            _free_name(client, found.experiment_id, name)
        return client.create_experiment(name, artifacts, _EXPERIMENT_TAGS)
    except MlflowException:
        if (found := client.get_experiment_by_name(name)) is None:
            raise
        return found.experiment_id  # Another process was first.


def _free_name(client: "MlflowClient", experiment: str, name: str) -> None:
    new_name = f"{name} (deleted {experiment})"
    client.restore_experiment(experiment)  # Only an active one can be renamed.
    client.rename_experiment(experiment, new_name)
    client.delete_experiment(experiment)
    say(f"The experiment {name!r} was deleted: it is now {new_name!r}, and a new one starts.")


def search(
    client: "MlflowClient", experiment: str, tagged: dict[str, str], status: str | None = None
) -> Iterator["Run"]:
    """Yield runs, newest first. Tag values go into a query: pass hashes, never users' text."""
    terms = [f"tags.`{name}` = '{value}'" for name, value in tagged.items()]
    query = " AND ".join(terms + [f"attributes.status = '{status}'"] * bool(status))
    token = None
    while True:
        page = client.search_runs([experiment], query, max_results=500, page_token=token)
        yield from page
        if not (token := page.token):
            return


def close_abandoned(client: "MlflowClient", experiment: str) -> None:
    """Mark as killed each running run whose process has died, and its running children."""
    for run in list(search(client, experiment, {tags.FORMAT: tags.FORMAT_VERSION}, "RUNNING")):
        if processes.is_alive(run.data.tags.get(tags.PROCESS, "")) is False:
            _kill(client, run, ABANDONED)
            close_children(client, experiment, run.info.run_id, ABANDONED)


def close_children(client: "MlflowClient", experiment: str, parent: str, cause: str) -> None:
    """Mark the running children of a sweep as killed."""
    close_running(client, experiment, {tags.PARENT: parent}, cause)


def close_running(
    client: "MlflowClient", experiment: str, tagged: dict[str, str], cause: str
) -> None:
    """Mark the running runs with these tags as killed."""
    for run in list(search(client, experiment, tagged, "RUNNING")):
        _kill(client, run, cause)


def _kill(client: "MlflowClient", run: "Run", cause: str) -> None:
    client.set_tag(run.info.run_id, tags.ERROR, cause)
    client.set_terminated(run.info.run_id, "KILLED")

"""Find or create an MLflow experiment, search it, and close its abandoned runs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from grroor.experiment import owners, tags
from grroor.experiment.console import say
from grroor.experiment.store import database_path

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

ABANDONED = "Its process ended without a word: it was killed, or ran out of memory or time."


def experiment_id(client: "MlflowClient", uri: str, name: str) -> str:
    """Return the id of the active experiment of this name, creating it if there is none."""
    from mlflow.exceptions import MlflowException

    found = client.get_experiment_by_name(name)
    if found is not None and found.lifecycle_stage == "active":
        return found.experiment_id
    database = database_path(uri)
    artifacts = (database.parent / "artifacts").as_uri() if database else None
    try:
        if found is not None:
            _free_name(client, found.experiment_id, name)
        return client.create_experiment(name, artifacts)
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
        if owners.is_alive(run.data.tags.get(tags.OWNER, "")) is False:
            _kill(client, run, ABANDONED)
            close_children(client, experiment, run.info.run_id, ABANDONED)


def close_children(client: "MlflowClient", experiment: str, parent: str, cause: str) -> None:
    """Mark the running children of a sweep as killed."""
    for run in list(search(client, experiment, {tags.PARENT: parent}, "RUNNING")):
        _kill(client, run, cause)


def _kill(client: "MlflowClient", run: "Run", cause: str) -> None:
    client.set_tag(run.info.run_id, tags.ERROR, cause)
    client.set_terminated(run.info.run_id, "KILLED")

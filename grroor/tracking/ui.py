"""Open the MLflow UI on grroor's store: ``python -m grroor.experiment.ui [mlflow ui options]``."""

import argparse
import os
import sys

from grroor._utils.console import public_uri, say
from grroor.tracking.store import open_client, tracking_uri


def main() -> None:
    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        print(f"Runs go to a tracking server, which has its own UI: open {public_uri(uri)}")
        return
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "INFO")
    # Browsing needs none of the server's background job runners, which are costly to start.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--port", "-p", default=os.environ.get("MLFLOW_PORT", "5000"))
    address = f"http://127.0.0.1:{parser.parse_known_args()[0].port}"
    # The UI's front page is for language models, and does not list runs.
    for experiment in open_client(uri).search_experiments(filter_string="name != 'Default'"):
        runs = f"{address}/#/experiments/{experiment.experiment_id}/runs"
        say(f"{experiment.name}: {runs}?workflowType=machine_learning")
    server = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", uri, "--workers", "1"]
    os.execv(sys.executable, [*server, *sys.argv[1:]])

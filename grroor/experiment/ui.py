"""Open the MLflow UI on grroor's store: ``python -m grroor.experiment.ui [mlflow ui options]``."""

import os
import sys

from grroor.experiment.console import public_uri
from grroor.experiment.store import open_client, tracking_uri


def main() -> None:
    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        print(f"Runs go to a tracking server, which has its own UI: open {public_uri(uri)}")
        return
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "INFO")
    # Browsing needs none of the server's background job runners, which are costly to start.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    open_client(uri)
    server = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", uri, "--workers", "1"]
    os.execv(sys.executable, [*server, *sys.argv[1:]])


if __name__ == "__main__":
    main()

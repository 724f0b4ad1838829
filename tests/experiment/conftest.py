import shutil
import socket
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

from grroor.data import make_synthetic
from grroor.tracking import store
from tests.experiment.workspace import ROOT, Workspace, wait_until


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    store.create_database(path)
    return path


@pytest.fixture
def bare_workspace(tmp_path, monkeypatch, capsys):
    """A working folder with no store yet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")
    monkeypatch.setenv("GRROOR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    store.configure_mlflow()
    workspace = Workspace(tmp_path, capsys)
    yield workspace
    workspace.stop_all()
    # Idle joblib workers would carry this folder into the next test.
    get_reusable_executor().shutdown(kill_workers=True)


@pytest.fixture
def workspace(bare_workspace, empty_database):
    (bare_workspace.folder / "mlruns").mkdir()
    shutil.copy(empty_database, bare_workspace.folder / "mlruns")
    return bare_workspace


@pytest.fixture
def armed(workspace):
    """The probe's faults strike until this file is removed."""
    path = workspace.folder / "armed"
    path.touch()
    return path


@pytest.fixture
def frame():
    """A user's table: 12 features in very different units, then 3 labels."""
    table = make_synthetic(150, 12, 3, n_relevant=4, n_redundant=2)
    features = pd.DataFrame(table.X * 10.0 ** np.arange(12), columns=table.feature_names)
    return features.join(pd.DataFrame(table.Y, columns=["a", "b", "c"]))


@pytest.fixture
def start_server(workspace, monkeypatch):
    """Start a real `mlflow server` on loopback, over the workspace's store, and send runs to it."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    uri = f"http://127.0.0.1:{port}"
    options = ["--backend-store-uri", store.tracking_uri(), "--port", port, "--workers", "1"]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")

    def answers():
        try:
            return build_opener(ProxyHandler({})).open(f"{uri}/health", timeout=5).status == 200
        except OSError:
            return False

    def start():
        process = workspace.start_python("-m", "mlflow", "server", *options)
        wait_until(answers, process)
        return process

    return start

import gc
import shutil
import socket
import sqlite3
from copy import deepcopy
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

from grroor.data import make_synthetic
from grroor.tracking import store
from tests.experiment.preloaded import serve
from tests.experiment.workspace import ROOT, Workspace


@pytest.fixture(scope="package")
def quick_libraries():
    """Spare each test what is the same in all: parsing YAML, scanning the heap, syncing disks."""
    store.configure_mlflow()
    import mlflow  # noqa: F401  (with it loaded, a run logs from its own process)
    from sqlalchemy import Engine, event

    parsed, load = {}, yaml.load

    def remembering(stream, Loader):
        text = stream if isinstance(stream, str | bytes) else stream.read()
        if (key := (text, Loader.__name__)) not in parsed:
            parsed[key] = load(text, Loader)
        return deepcopy(parsed[key])

    def without_sync(connection, _):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")

    event.listen(Engine, "connect", without_sync)
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(yaml, "load", remembering)
        yield
    event.remove(Engine, "connect", without_sync)


@pytest.fixture
def blank_figures(monkeypatch):
    """Spare a report its drawing, which tests/report covers."""

    def save(_, paths, *__):
        for path in paths:
            Image.new("RGB", (2, 2)).save(path)

    monkeypatch.setattr("grroor.report.writing.save_figure", save)


@pytest.fixture
def bare_workspace(quick_libraries, tmp_path, monkeypatch, capsys):
    """A working folder with no store yet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")
    monkeypatch.setenv("GRROOR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)
    workspace = Workspace(tmp_path, capsys)
    yield workspace
    workspace.stop_all()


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
    """Start an MLflow server on loopback, over the workspace's store, and send runs to it."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    uri = f"http://127.0.0.1:{port}"
    backend = store.tracking_uri()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")

    def answers():
        try:
            return build_opener(ProxyHandler({})).open(f"{uri}/health", timeout=5).status == 200
        except OSError:
            return False

    def start():
        process = workspace.start_function(serve, backend, port)
        process.wait_until(answers)
        return process

    return start

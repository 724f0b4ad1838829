"""What the tests' child processes do. They fork from one that has loaded this module once."""

import gc
import os
import signal
import sys
from importlib import import_module

import numpy as np

from grroor import evaluate_ranking
from grroor.data import stratified_folds
from grroor.tracking import store

_SLOW_TO_LOAD = [
    "mlflow.server",
    "mlflow.store.tracking.sqlalchemy_store",
    "grroor.experiment.sweep.driver",
    "grroor.evaluation.mlknn",
    "tests.experiment.probe",
]


def load():
    store.configure_mlflow()
    for name in _SLOW_TO_LOAD:
        import_module(name)
    import_module("sqlalchemy.orm").configure_mappers()
    X = np.random.default_rng(0).normal(size=(40, 3))
    evaluate_ranking([0, 1], X, X > 0, X, X > 0)  # Loads the kernels.
    stratified_folds(X > 0, 2, 0)
    import_module("grroor._utils.console").FIRST_PAUSES[:] = [0.3] * 100
    gc.freeze()


def child(function, arguments, environment, folder, log):
    """Become a process that a user's shell might have started, and exit with the result."""
    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    # A test run in the background inherits an ignored Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Its joblib workers fork too; test_launching.py starts them as users do.
    import_module("joblib.externals.loky.backend.context").set_start_method("fork", force=True)
    sys.exit(function(*arguments))


def serve(backend, port):
    """Run MLflow's own server application on loopback."""
    from mlflow.server import app, constants
    from werkzeug.serving import run_simple

    del os.environ["MLFLOW_TRACKING_URI"]
    os.environ[constants.BACKEND_STORE_URI_ENV_VAR] = backend
    os.environ[constants.ARTIFACT_ROOT_ENV_VAR] = "mlflow-artifacts:/"
    os.environ[constants.ARTIFACTS_DESTINATION_ENV_VAR] = "served"
    os.environ[constants.SERVE_ARTIFACTS_ENV_VAR] = "true"
    run_simple("127.0.0.1", port, app)


if "pytest" not in sys.modules:
    load()

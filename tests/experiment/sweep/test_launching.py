import pytest
from joblib import cpu_count

from grroor.tracking import tags
from tests.experiment.workspace import JOBLIB, PROBE, stop_joblib

SWEEP = ["-m", *PROBE, "solver.noise=50,5,0,0.5"]
pytestmark = pytest.mark.slow  # Each worker is a new interpreter, which loads MLflow.


def scores(workspace, experiment):
    points = workspace.runs(tags.POINT, experiment)
    return {run.data.params["solver.noise"]: run.data.metrics["val_acr"] for run in points}


def test_joblib_shares_the_cores_and_agrees_with_a_serial_sweep(workspace, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert workspace.run(*SWEEP, *JOBLIB, "tracking.experiment=parallel") == 0
    stop_joblib()
    assert max(int(fit[3]) for fit in workspace.fits()) <= max(1, cpu_count() // 2)
    ranking = workspace.table()
    assert workspace.run(*SWEEP, "tracking.experiment=serial", "cache.gigabytes=0") == 0
    assert scores(workspace, "parallel") == scores(workspace, "serial")
    assert workspace.table() == ranking


def test_submitit_jobs_log_to_a_shared_server(workspace, start_server):
    start_server()
    assert (
        workspace.run("-m", *PROBE, "seed=0,1", "hydra/launcher=submitit_local", "sweep.jobs=1")
        == 0
    )
    assert workspace.statuses() == ["FINISHED"] * 3
    assert len({run.data.tags[tags.PROCESS] for run in workspace.runs()}) == 2
    assert "/#/experiments/1/runs?" in workspace.out
    assert {fit[3] for fit in workspace.fits()} == {"1"}
    (parent,) = workspace.runs(tags.SWEEP)
    assert workspace.artifact(parent, "synthetic-probe/ranking.csv").count(b"\n") == 33

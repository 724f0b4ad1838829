import json
import os
import shutil
import signal
import sqlite3
from collections import OrderedDict
from contextlib import closing
from pathlib import Path

import pytest

from grroor.experiment import upload
from grroor.tracking import store, tags, timeouts
from grroor.tracking.tracker import Tracker
from tests.experiment.workspace import PROBE, SWEEP, during_fit, wait_until


def add_run():
    tracker = Tracker(store.tracking_uri(), Path())
    tracker.client.create_run(tracker.experiment_id("grroor"), tags={tags.ROLE: tags.POINT})


def test_four_workers_can_start_on_an_empty_store(bare_workspace):
    for worker in [bare_workspace.start_function(add_run) for _ in range(4)]:
        assert worker.wait() == 0, worker.printed
    assert len(bare_workspace.runs()) == 4


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_project_keeps_to_its_own_artifacts(workspace, monkeypatch, carry):
    old, new = workspace.folder / "old", workspace.folder / "new"
    shutil.copytree("mlruns", old / "mlruns")
    monkeypatch.chdir(old)
    assert workspace.run(*SWEEP, "hydra.sweep.dir=out") == 0
    ranking, files = Path("out/ranking.csv").read_bytes(), set(old.rglob("*"))
    monkeypatch.chdir(carry(old, new))
    # A new process would not remember where the artifacts were.
    monkeypatch.setattr(
        "mlflow.tracking._tracking_service.utils._artifact_repos_cache", OrderedDict()
    )
    assert workspace.run(*PROBE, "solver.noise=99", "hydra.run.dir=out") == 0
    assert workspace.run(*SWEEP, "hydra.sweep.dir=out") == 0
    (parent,), (best,) = workspace.runs(tags.SWEEP), workspace.runs(tags.BEST)
    assert Path("out/ranking.csv").read_bytes() == ranking
    assert {workspace.artifact(run, "ranking.csv") for run in (parent, best)} == {ranking}
    assert set(old.rglob("*")) == (files if carry is shutil.copytree else set())


def test_a_winner_whose_artifacts_are_lost_is_made_again(workspace):
    assert workspace.run("-m", *PROBE, "hydra.sweep.dir=out") == 0
    ranking = Path("out/ranking.csv").read_bytes()
    Path("out/ranking.csv").write_text("another run's")
    shutil.rmtree("mlruns/artifacts")
    assert workspace.run("-m", *PROBE, "hydra.sweep.dir=out") == 0
    assert Path("out/ranking.csv").read_bytes() == ranking


def test_a_place_that_the_user_chose_for_artifacts_is_kept(workspace):
    chosen = workspace.folder / "big disk/artifacts"
    store.open_client().create_experiment("grroor", chosen.as_uri())
    for _ in range(2):
        assert workspace.run(*PROBE, "split=none") == 0
    assert len(list(chosen.rglob("ranking.csv"))) == 2


def test_the_stores_own_remedy_is_shown_in_full(workspace):
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '451aebb31d03'")
    for arguments, status in ((SWEEP, 2), (PROBE, 1)):
        assert workspace.run(*arguments) == status
        assert "mlflow db upgrade" in workspace.err


def test_the_store_is_found_in_a_folder_with_any_name(workspace, monkeypatch):
    folder = workspace.folder / "50%25 of it? #é"
    shutil.copytree("mlruns", folder / "mlruns")
    monkeypatch.chdir(folder)
    assert workspace.run(*PROBE) == 0
    assert store.database_path(store.tracking_uri()) == folder / "mlruns/mlflow.db"
    assert len(list(folder.glob("mlruns/artifacts/*/artifacts/ranking.csv"))) == 1
    assert {path.name for path in workspace.folder.glob("50*")} == {folder.name}


def test_a_deleted_experiment_stays_deleted_and_a_new_one_starts(workspace):
    assert workspace.run(*SWEEP) == 0
    client, deleted = store.open_client(), workspace.runs()[0].info.experiment_id
    client.delete_experiment(deleted)
    assert workspace.run(*SWEEP) == 0
    assert "was deleted" in workspace.err
    assert client.get_experiment(deleted).lifecycle_stage == "deleted"
    assert workspace.statuses() == ["FINISHED"] * 5


def assert_whole_sweep(workspace):
    (parent,) = workspace.runs(tags.SWEEP)
    children = [run for run in workspace.runs() if run.info.run_id != parent.info.run_id]
    assert {run.data.tags[tags.PARENT] for run in children} == {parent.info.run_id}
    assert workspace.statuses() == ["FINISHED"] * (len(children) + 1)
    assert workspace.artifact(parent, "ranking.csv").count(b"\n") == 33
    (listed,), (best,) = workspace.artifact(parent, "best.json"), workspace.runs(tags.BEST)
    assert listed["run_id"] == best.info.run_id


def test_an_experiment_deleted_during_a_sweep_costs_no_result(workspace, monkeypatch):
    client = store.open_client()
    during_fit(monkeypatch, 5, lambda: client.delete_experiment("1"))
    assert workspace.run(*SWEEP) == 1
    assert upload.main([str(workspace.output())]) == 0
    assert_whole_sweep(workspace)


def test_work_outlives_the_server_and_is_logged_later(workspace, start_server, monkeypatch):
    server = start_server()
    during_fit(monkeypatch, 5, server.stop)
    assert workspace.run(*SWEEP) == 1
    assert "grroor upload" in workspace.err.splitlines()[-1]
    assert "solver.noise=0" in workspace.out
    sweep_folder = workspace.output()
    assert workspace.run(*PROBE) == 1
    assert len(workspace.table()) == 32
    single_folder = workspace.output().rename("moved")
    assert workspace.run(*SWEEP) == 2
    assert "Cannot read the finished points" in workspace.err
    assert upload.main([str(sweep_folder)]) == 2

    start_server()
    assert upload.main([str(sweep_folder)]) == 0
    assert_whole_sweep(workspace)
    assert len(workspace.runs(tags.POINT)) == 3
    assert upload.main([str(single_folder)]) == 0
    assert upload.main([str(single_folder)]) == 2
    (single,) = workspace.runs(tags.SINGLE)
    assert workspace.artifact(single, "ranking.csv") == (single_folder / "ranking.csv").read_bytes()
    assert single.data.metrics["acr"] == workspace.runs(tags.BEST)[0].data.metrics["acr"]


def test_a_server_that_hangs_is_waited_for_once(workspace, start_server, monkeypatch):
    def hang():
        monkeypatch.setattr(timeouts, "_DEFAULT_SECONDS", 0.3)
        os.kill(server.pid, signal.SIGSTOP)

    server, limit = start_server(), timeouts._DEFAULT_SECONDS
    monkeypatch.setattr("grroor.tracking.resuming.HEARTBEAT_SECONDS", 1000)  # Or it calls too.
    during_fit(monkeypatch, 0, hang)
    assert workspace.run(*SWEEP, "hydra.sweep.dir=sweep") == 1
    assert workspace.run(*PROBE, "hydra.run.dir=single") == 1
    assert "no answer within 0.3 s" in workspace.err
    (calls,) = filter(None, timeouts._unanswered.values())
    assert len(calls) == 1
    monkeypatch.setattr(timeouts, "_DEFAULT_SECONDS", limit)
    os.kill(server.pid, signal.SIGCONT)
    wait_until(lambda: not calls)
    assert upload.main(["sweep"]) == 0
    assert_whole_sweep(workspace)
    assert upload.main(["single"]) == 0
    assert workspace.statuses() == ["FINISHED"] * 6


@pytest.mark.parametrize("folder", ["first", "second"])
def test_resuming_before_the_upload_makes_no_run_twice(workspace, monkeypatch, folder):
    def away(*_):
        raise ConnectionError("no answer")

    with monkeypatch.context() as outage:
        during_fit(monkeypatch, 0, lambda: outage.setattr(Tracker, "client", property(away)))
        assert workspace.run(*SWEEP, "hydra.sweep.dir=first") == 1
    assert workspace.run(*SWEEP, f"hydra.sweep.dir={folder}") == 0
    assert upload.main(["first"]) == (2 if folder == "first" else 0)
    assert not Path("first/unlogged").exists()
    assert workspace.statuses(tags.POINT).count("FINISHED") == 3
    (parent,), (best,) = workspace.runs(tags.SWEEP), workspace.runs(tags.BEST)
    assert parent.info.status == "FINISHED"
    listed = [
        workspace.artifact(parent, "best.json"),
        json.loads(Path(folder, "best.json").read_text()),
    ]
    assert {winner["run_id"] for (winner,) in listed} == {best.info.run_id}


def test_a_waiting_run_keeps_its_files_when_its_folder_is_used_again(workspace, monkeypatch):
    with monkeypatch.context() as outage:
        Path("broken.db").write_text("no database" * 99)
        outage.setenv("MLFLOW_TRACKING_URI", "sqlite:///broken.db")
        assert workspace.run(*PROBE, "hydra.run.dir=out") == 1
    ranking = Path("out/ranking.csv").read_bytes()
    assert workspace.run(*PROBE, "solver.noise=99", "hydra.run.dir=out") == 0
    assert upload.main(["out"]) == 0
    assert workspace.artifact(workspace.runs()[0], "ranking.csv") == ranking

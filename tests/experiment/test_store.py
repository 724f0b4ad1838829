import shutil

from grroor.tracking import store, tags, upload
from tests.experiment.probe import Probe
from tests.experiment.workspace import PROBE, stop

SWEEP = ["-m", *PROBE, "solver.noise=0,5,50"]


def test_four_workers_can_start_on_an_empty_store(bare_workspace):
    script = (
        "from grroor.tracking import store, tracker\n"
        "link = tracker.Tracker(store.tracking_uri(), None)\n"
        "link.client.create_run(link.experiment_id('grroor'), tags={'grroor.role': 'point'})"
    )
    for worker in [bare_workspace.start_python("-c", script) for _ in range(4)]:
        printed, _ = worker.communicate()
        assert worker.returncode == 0, printed
    assert len(bare_workspace.runs()) == 4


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


def during_fit(monkeypatch, noise, action):
    rank = Probe._rank

    def disturbed(self, X, Y):
        if self.noise == noise:
            monkeypatch.setattr(Probe, "_rank", rank)
            action()
        return rank(self, X, Y)

    monkeypatch.setattr(Probe, "_rank", disturbed)


def assert_whole_sweep(workspace):
    (parent,) = workspace.runs(tags.SWEEP)
    children = [run for run in workspace.runs() if run.info.run_id != parent.info.run_id]
    assert {run.data.tags[tags.PARENT] for run in children} == {parent.info.run_id}
    assert workspace.statuses() == ["FINISHED"] * (len(children) + 1)
    assert workspace.artifact(parent, "ranking.csv").count(b"\n") == 33


def test_an_experiment_deleted_during_a_sweep_costs_no_result(workspace, monkeypatch):
    client = store.open_client()
    during_fit(monkeypatch, 5, lambda: client.delete_experiment("1"))
    assert workspace.run(*SWEEP) == 1
    assert upload.main([str(workspace.output())]) == 0
    assert_whole_sweep(workspace)


def test_work_outlives_the_server_and_is_logged_later(workspace, start_server, monkeypatch):
    server = start_server()
    during_fit(monkeypatch, 5, lambda: stop(server))
    assert workspace.run(*SWEEP) == 1
    assert "grroor.experiment.upload" in workspace.err.splitlines()[-1]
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

"""The command, on a store that the experiment layer wrote."""

import csv
import shutil
from pathlib import Path

import pytest

from grroor.experiment import cli
from grroor.report.cli import main
from grroor.tracking.store import open_client


@pytest.fixture(scope="module")
def store(tmp_path_factory, empty_database):
    folder = tmp_path_factory.mktemp("runs")
    shutil.copy(empty_database, folder)
    uri = f"sqlite:///{folder}/mlflow.db"
    sweep = ["-m", "dataset=synthetic", "solver=rfs", "solver.gamma=1,9", "tuning.folds=2"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        patch.setenv("GRROOR_CACHE", str(folder / "cache"))
        patch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)
        assert cli.main([*sweep, "evaluation.max_features=4"]) == 0
    return uri


@pytest.fixture(autouse=True)
def workspace(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)


def test_one_result_gives_a_whole_report(store, capsys):
    client = open_client(store)
    experiment = client.get_experiment_by_name("grroor").experiment_id
    (best,) = client.search_runs([experiment], "tags.`grroor.role` = 'best'")
    client.create_run(experiment)
    assert main([]) == 0
    assert capsys.readouterr().out.startswith("No run is missing or failed.")
    folder = Path("report/grroor/none-mlknn-validation")
    (row,) = csv.DictReader((folder / "coverage.csv").read_text().splitlines())
    assert (row["method"], float(row["synthetic"])) == ("rfs", best.data.metrics["mean_coverage"])
    expected = {"curves_synthetic", "convergence", "sensitivity_rfs", "stability_over_folds"}
    expected |= {"summary", "macro_roc_auc", "macro_pr_auc"}
    assert expected <= {path.stem for path in folder.iterdir()}
    assert "another format: 1." in Path("report/grroor/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["it's not here"], "choose among grroor"),
        (["Default"], "has no run"),
        (["--output", "taken"], "name another folder"),
    ],
)
def test_bad_arguments_get_one_line(arguments, message, capsys):
    Path("taken").touch()
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_default_experiment_is_mlflows(monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    assert main([]) == 2
    assert "no experiment 'mine'" in capsys.readouterr().err


def test_a_missing_store_is_not_created(monkeypatch, capsys):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert main([]) == 2
    assert "no MLflow store" in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_a_damaged_store_gets_one_line(monkeypatch, capsys):
    Path("bad.db").write_text("This is not a database, however long it goes on for." * 9)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///bad.db")
    assert main([]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "Cannot read" in line

"""The scripts of examples/, run as they stand, and held to what their pages say."""

import runpy
import sys

import pandas as pd
import pytest

from tests.experiment.workspace import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(monkeypatch):
    """Run a script as Python does, and return its variables."""
    monkeypatch.syspath_prepend(EXAMPLES)
    yield lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    sys.modules.pop("own_method", None)


def test_own_table(run, workspace):
    done = run("own_table")
    kept = done["selection"].columns
    assert sorted(kept) == ["age", "glucose", "sodium", "ward"]
    reduced = pd.read_csv(done["folder"] / "small.csv")
    pd.testing.assert_frame_equal(reduced, done["next_month"][["visit_id", *kept]])
    assert (done["folder"] / "selection.html").exists()


def test_pipeline(run):
    done = run("pipeline")
    assert done["selector"].get_support(indices=True).tolist() == [3, 11, 17, 24]
    assert done["selector"].pairs_ == [(17, 24)]
    assert done["f1_kept"] > done["f1_all"] + 0.2


def test_unknown_labels(run):
    done = run("unknown_labels")
    assert done["names"][done["as_zero"].order_[0]] == "price"
    assert set(done["names"][done["as_unknown"].order_[:3]]) == {"weight", "polarity", "rings"}
    assert done["auc"] > 0.85


def test_sweep(run, workspace):
    done = run("sweep")
    sys.modules["mlflow"].set_tracking_uri(None)
    assert len(done["points"].drop_duplicates(done["settings"])) == 6
    assert done["winner"]["metrics.val_acr"] == done["points"]["metrics.val_acr"].iloc[0]
    assert len(done["curve"]) == 10


def test_own_method(run, workspace, blank_figures):
    run("own_method")
    summary = workspace.folder / "report/example-study/none-mlknn-validation/summary.csv"
    methods = [line.split(",")[0] for line in summary.read_text("utf-8").splitlines()[1:]]
    assert sorted(methods) == ["f_score", "grroor", "random"]
    assert methods[-1] == "random"


def test_every_example_has_a_test():
    assert [
        path.name for path in EXAMPLES.glob("*.py") if f"test_{path.stem}" not in globals()
    ] == []

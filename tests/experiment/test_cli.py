import io
import sys

import pytest

from grroor._utils.console import exit_status
from grroor.experiment import cli
from tests.experiment.workspace import PROBE

REFUSALS = [
    (["solver.lamb=1"], "no setting solver.lamb: the nearest is 'lam'"),
    (["+extra=1"], "no setting extra"),
    (["+solver.extra=1"], "'extra'"),
    (["dataset=yest"], "the nearest is 'yeast'"),
    (["~dataset"], "dataset is not set"),
    (["solver=null"], "must be a string"),
    (["solver.lam=-1"], "solver.lam is -1: it must be"),
    (["solver.lam=${nothing}"], "'nothing' not found"),
    (["repeats=0"], "repeats is 0"),
    (["seed=one"], "seed is 'one'"),
    (["split.test_size=1"], "split.test_size is 1"),
    (["evaluation.convention=mine"], "'paper' or 'sklearn'"),
    (["dataset=synthetic", "dataset.n_rows=1"], "dataset.n_rows is 1"),
    (["dataset=file"], "add dataset.path"),
    (["dataset=file", "dataset.path=a.csv", "dataset.decimal=dash"], "dataset.decimal is 'dash'"),
    (["dataset=file", "dataset.path=my (1).csv"], "quote"),
    (["solver.lam=1,2"], "add -m"),
    (["-m", "solver.lam=1,-1"], "solver.lam is -1"),
    (["-m", "solver.lam=interval(1,2)"], "sweep=optuna"),
    (["-m", "solver.lam=1,2", "split=folds"], "would see test labels"),
    (["-m", "solver.lam=1,2", "split=none", "select_on=test"], "no test part"),
    (["-m", "tracking.experiment=a,b"], "cannot vary"),
    (["-m", "hydra/launcher=submitit_slurm"], "mlflow server"),
    (["sweep=paper", *PROBE], "varies solver.lam, which solver=probe lacks"),
    (["sweep=optuna", "solver.lamb=interval(1,2)"], "no setting solver.lamb"),
    (["sweep=optuna", "solver.lam=interval(-1,2)"], "solver.lam is -1"),
]


@pytest.mark.parametrize(("arguments", "message"), REFUSALS, ids=[" ".join(a) for a, _ in REFUSALS])
def test_a_bad_config_is_refused_in_one_line_before_any_work(bare_workspace, arguments, message):
    assert bare_workspace.run(*arguments) == 2
    (line,) = bare_workspace.err.splitlines()
    assert message in line
    assert not list(bare_workspace.folder.iterdir())


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--help"], "dataset: bibtex"),
        (["solver.lamb=1"], "no setting"),
        (["solver.lam=-1"], "solver.lam is -1"),
        (["-m", "solver.lam=1,-1"], "solver.lam is -1"),
    ],
)
def test_help_and_config_errors_load_neither_mlflow_nor_numba(bare_workspace, arguments, expected):
    script = (
        "import atexit, sys; from grroor.experiment.cli import main\n"
        "atexit.register(lambda: print('loaded:', {'mlflow', 'numba'} & set(sys.modules))); main()"
    )
    printed, _ = bare_workspace.start_python("-c", script, *arguments).communicate()
    assert expected in printed
    assert "loaded: set()" in printed


def test_hydra_prints_the_config(bare_workspace, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["grroor", "--cfg", "job", "solver.lam=7"])
    assert cli.main() == 0
    assert "lam: 7" in capsys.readouterr().out


def test_letters_that_the_terminal_lacks_are_spelled_out(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert exit_status(lambda: print("größe 温", end="") or 0) == 0
    assert terminal.buffer.getvalue().decode("cp1252") == r"größe \u6e29"

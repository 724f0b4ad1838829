"""What users of Hydra expect, and the commands that runs print."""

import os
from pathlib import Path
from typing import ClassVar

import pytest
from hydra.experimental.callback import Callback
from omegaconf import OmegaConf

from grroor.experiment import cli
from grroor.tracking import tags
from tests.experiment.workspace import PROBE, SMALL, SWEEP, during_fit

GROUP_FILE = """# @package _global_
defaults:
  - override /preprocess: minmax
repeats: 2
evaluation: {n_neighbors: 3}
tracking: {experiment: grroor}
hydra:
  mode: MULTIRUN
  sweeper:
    params: {solver.noise: "1,5"}
"""


class Recorder(Callback):
    events: ClassVar = []

    def on_multirun_start(self, config, **_):
        self.events.append("start")

    def on_job_end(self, config, job_return, **_):
        self.events.append((job_return.cfg.solver.noise, "acr" in job_return.return_value))

    def on_multirun_end(self, config, **_):
        self.events.append("end")


def figures(run):
    return {name: value for name, value in run.data.metrics.items() if name.endswith("acr")}


@pytest.mark.parametrize(
    "arguments",
    [
        ["study=mine"],
        ["sweep=mine", "select_on=test", "evaluation=sklearn", "evaluation.max_features=2"],
        ["sweep=quick", "tuning.budget=2", "evaluation.n_neighbors=${solver.random_state}"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_printed_command_reproduces_its_run(workspace, arguments):
    for group in ("study", "sweep"):
        Path("mine", group).mkdir(parents=True)
        Path("mine", group, "mine.yaml").write_text(GROUP_FILE)
    found = f"hydra.searchpath=['file://{workspace.folder}/mine']"
    assert workspace.run(*PROBE, found, "+solver.random_state=4", *arguments) == 0
    (parent,), (best,) = workspace.runs(tags.SWEEP), workspace.runs(tags.BEST)
    assert f"Rerun: {best.data.tags[tags.COMMAND]}\n" in workspace.out
    assert ("sweep=" in best.data.tags[tags.COMMAND]) == ("sweep=mine" in arguments)

    point = workspace.runs(tags.POINT)[-1]
    for run, compared in ((point, figures(point)), (best, ["acr"])):
        workspace.rerun(run.data.tags[tags.COMMAND])
        single = workspace.runs(tags.SINGLE)[-1]
        assert [figures(single)[name] for name in compared] == [figures(run)[n] for n in compared]
    if "study=mine" in arguments:
        workspace.rerun(single.data.tags[tags.COMMAND])
        workspace.rerun(parent.data.tags[tags.COMMAND])
        assert figures(workspace.runs(tags.SINGLE)[2]) == figures(single)
        assert len(workspace.runs()) == 7


def test_callbacks_see_the_sweep_and_each_of_its_runs(workspace, monkeypatch):
    monkeypatch.setattr(Recorder, "events", [])
    callback = f"+hydra.callbacks.mine._target_={__name__}.Recorder"
    assert workspace.run(*SWEEP, "solver.noise=5,0", callback, "hydra.output_subdir=.hydra") == 0
    assert Recorder.events == ["start", (5, False), (0, False), (0, True), "end"]
    saved = workspace.output().glob("points/*/.hydra/config.yaml")
    assert {OmegaConf.load(path).solver.noise for path in saved} == {5, 0}


def test_hydras_files_describe_the_sweep_and_its_winner(workspace):
    for _ in range(2):  # The second finds its winner finished.
        assert workspace.run(*SWEEP, "hydra.output_subdir=.hydra") == 0
        folder = workspace.output()
        assert (
            "solver.noise=50,0,5" in OmegaConf.load(folder / "multirun.yaml").hydra.overrides.task
        )
        assert OmegaConf.load(folder / ".hydra/config.yaml").solver.noise == 0
        assert "solver.noise=0" in OmegaConf.load(folder / ".hydra/overrides.yaml")


def test_a_pickled_job_can_be_rerun(workspace):
    callback = "+hydra.callbacks.save._target_=hydra.experimental.callbacks.PickleJobInfoCallback"
    assert workspace.run(*PROBE, "solver.noise=5", callback, "hydra.output_subdir=.hydra") == 0
    folder = workspace.output()
    assert cli.main(["--experimental-rerun", str(folder / ".hydra/config.pickle")]) == 0
    first, second = workspace.runs()
    assert (first.data.params, figures(first)) == (second.data.params, figures(second))
    assert workspace.output() != folder
    assert cli.main(["--experimental-rerun", str(folder / "config.yaml")]) == 2


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_paths_hold_when_hydra_changes_the_folder(workspace, frame, monkeypatch, mode):
    def look():
        seen.extend([Path.cwd(), os.environ["GRROOR_DATA"], os.environ["MINE"]])

    seen = []
    frame.to_csv("my.csv", index=False)
    monkeypatch.setenv("GRROOR_DATA", "data")
    during_fit(monkeypatch, 0, look)
    file = ["dataset=file", "dataset.path=${hydra:runtime.cwd}/my.csv", "dataset.labels=-3"]
    job = ["hydra.job.chdir=true", "+hydra.job.env_set.MINE=set", "dataset.name=${oc.env:MINE}"]
    assert workspace.run(*mode, *file, *job, "solver=probe", "split=none") == 0
    assert seen == [workspace.output(), str(workspace.folder / "data"), "set"]
    assert workspace.runs()[-1].data.tags[tags.DATASET] == "set"
    assert f"Files:  {workspace.output().relative_to(workspace.folder)}" in workspace.out


def test_an_interpolated_experiment_resumes(workspace):
    for _ in range(2):
        arguments = ["-m", *SMALL, "solver=probe", "seed=0,1", "split=none"]
        assert workspace.run(*arguments, "tracking.experiment=${dataset.name}") == 0
    assert len(workspace.runs(experiment="synthetic")) == 3

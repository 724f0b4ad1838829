import os
import signal

import pytest

from grroor.tracking import tags
from tests.experiment.workspace import JOBLIB, PROBE, stop, wait_until


def sweep(fault):
    return ["-m", *PROBE, f"solver.fault=first,{fault},last"]


def test_a_failing_point_is_recorded_while_the_rest_go_on(workspace, armed):
    assert workspace.run(*sweep("raise")) == 1
    assert workspace.statuses(tags.POINT) == ["FAILED", "FINISHED", "FINISHED"]
    assert (workspace.statuses(tags.BEST), workspace.statuses(tags.SWEEP)) == (
        ["FINISHED"],
        ["FAILED"],
    )
    assert "fault=raise: FloatingPointError: the probe diverged" in workspace.err
    armed.unlink()
    assert workspace.run(*sweep("raise")) == 0
    assert workspace.statuses(tags.POINT) == ["FAILED"] + ["FINISHED"] * 3
    (parent,) = workspace.runs(tags.SWEEP)
    assert (parent.info.status, parent.data.tags.get(tags.ERROR)) == ("FINISHED", None)


def test_a_sweep_whose_points_all_fail_has_no_winner(workspace, armed):
    assert workspace.run("-m", *PROBE, "solver.fault=raise", "solver.noise=0,1") == 1
    assert workspace.statuses() == ["FAILED"] * 3


def test_an_unreadable_data_set_does_not_stop_the_others(workspace, frame):
    frame.to_csv("good.csv", index=False)
    files = ["dataset=file", "dataset.path=gone.csv,good.csv", "dataset.labels=-3"]
    assert workspace.run("-m", *files, "solver=probe", "solver.noise=0,5") == 1
    assert workspace.statuses(tags.BEST) == ["FAILED", "FINISHED"]
    assert "gone.csv', which does not exist" in workspace.err


def assert_resumes(workspace, armed, arguments):
    armed.unlink()
    assert workspace.run(*arguments) == 0
    assert workspace.statuses(tags.POINT).count("FINISHED") == 3
    assert workspace.statuses(tags.SWEEP) == ["FINISHED"]
    assert "RUNNING" not in workspace.statuses()
    killed = [run for run in workspace.runs() if run.info.status == "KILLED"]
    assert killed and all(run.data.tags[tags.ERROR] for run in killed)


@pytest.mark.parametrize("launcher", [[], JOBLIB], ids=["serial", "joblib"])
def test_ctrl_c_marks_the_runs_and_the_sweep_resumes(workspace, armed, launcher):
    process = workspace.start(*sweep("hang"), *launcher)
    wait_until((workspace.folder / "hanging").exists, process)
    os.killpg(process.pid, signal.SIGINT)
    printed, _ = process.communicate()
    assert process.returncode == 130
    assert "resumes the sweep" in printed
    assert workspace.statuses(tags.SWEEP) == ["KILLED"]
    assert "RUNNING" not in workspace.statuses()
    assert_resumes(workspace, armed, sweep("hang"))


def test_a_killed_sweep_resumes_with_only_the_missing_points(workspace, armed):
    process = workspace.start(*sweep("hang"))
    wait_until((workspace.folder / "hanging").exists, process)
    assert workspace.run(*PROBE) == 0
    assert workspace.statuses().count("RUNNING") == 2  # Another command leaves the living alone.
    stop(process)
    assert_resumes(workspace, armed, sweep("hang"))
    assert "Points: 1 of 3 are done already." in workspace.err


def test_a_killed_worker_does_not_take_the_sweep_down(workspace, armed):
    arguments = ["-m", *PROBE, "solver.fault=die,second,third"]
    assert workspace.run(*arguments, *JOBLIB, "sweep.jobs=1") == 1
    assert workspace.statuses(tags.POINT) == ["FINISHED", "FINISHED", "KILLED"]
    assert workspace.statuses(tags.BEST) == ["FINISHED"]
    assert_resumes(workspace, armed, arguments)


def test_two_sweeps_at_once_keep_their_own_children(bare_workspace):
    sweeps = [bare_workspace.start("-m", *PROBE, "solver.noise=1,2", f"seed={n}") for n in (1, 2)]
    for process in sweeps:
        printed, _ = process.communicate()
        assert process.returncode == 0, printed
    assert bare_workspace.statuses() == ["FINISHED"] * 8
    seeds = {run.info.run_id: run.data.params["seed"] for run in bare_workspace.runs(tags.SWEEP)}
    for point in bare_workspace.runs(tags.POINT):
        assert point.data.params["seed"] == seeds[point.data.tags[tags.PARENT]]

"""Sweeps against stand-ins for Slurm's commands; benchmarks/slurm.py runs them on real Slurm."""

import os
import signal
from pathlib import Path

import pytest

from grroor.experiment.sweep import launching
from grroor.tracking import tags
from tests.experiment.workspace import SWEEP

SLURM = [*SWEEP, "hydra/launcher=submitit_slurm", "sweep.jobs=2", "hydra.launcher.timeout_min=1"]


@pytest.fixture
def slurm(workspace, monkeypatch):
    """Install commands that run no job, given what ``squeue`` does. They log their calls."""

    def install(squeue):
        commands = {"sbatch": "echo Submitted batch job 7", "squeue": squeue}
        for name, action in (commands | {"srun": "", "scancel": ""}).items():
            Path(name).write_text(f'#!/bin/sh\necho {name} "$@" >> calls\n{action}\n')
            Path(name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{workspace.folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(launching, "database_path", lambda _: None)
    return install


def calls(name):
    return [line for line in Path("calls").read_text().splitlines() if line.startswith(name)]


def test_a_cancelled_array_stops_the_sweep(workspace, slurm):
    slurm("echo 7_0 FAILED; echo 7_1 CANCELLED; echo 8 RUNNING")
    assert workspace.run(*SLURM) == 130
    assert "Interrupted by scancel. The same command resumes the sweep." in workspace.err
    assert workspace.statuses(tags.SWEEP) == ["KILLED"]
    assert len(calls("sbatch")) == 1
    (script,) = workspace.output().glob(".submitit/7/*.sh")
    assert "--signal=USR2@6\n" in script.read_text()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_stopped_sweep_cancels_its_jobs(workspace, slurm, stop):
    slurm(f"kill -{stop.value} $PPID")
    previous = signal.signal(stop, signal.SIG_DFL)  # The tests may run under nohup.
    try:
        assert workspace.run(*SLURM) == 130
    finally:
        signal.signal(stop, previous)
    assert calls("scancel") == ["scancel --quiet 7"]
    assert not list(workspace.output().glob(".jobs-*"))


def test_jobs_that_fail_before_any_run_are_not_submitted_again(workspace, slurm):
    slurm("echo 7_0 FAILED; echo 7_1 FAILED")
    assert workspace.run(*SLURM) == 2
    assert "7_0 ended as FAILED" in workspace.err
    assert len(calls("sbatch")) == 1

import json
import os
import re
import sys

from grroor.experiment import ui
from grroor.tracking import store
from tests.experiment.workspace import PROBE


def test_the_ui_opens_on_the_runs_store_and_links_to_its_runs(workspace, monkeypatch, capsys):
    assert workspace.run(*PROBE) == 0
    commands = []
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(os, "execv", lambda _, command: commands.append(" ".join(command)))
    monkeypatch.setattr(sys, "argv", ["ui", "--port", "5001"])
    ui.main()
    (command,) = commands
    assert f"mlflow ui --backend-store-uri {store.tracking_uri()}" in command
    assert command.endswith("--port 5001")
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    link, _, key = capsys.readouterr().err.strip().partition("viewStateShareKey=")
    assert link.startswith("grroor: http://127.0.0.1:5001/#/experiments/1/runs?")
    view = json.loads(store.open_client().get_experiment("1").tags[f"mlflow.sharedViewState.{key}"])
    assert (view["orderByKey"], view["orderByAsc"]) == ("metrics.`acr`", True)
    shown = set(re.findall(r"metrics.`(\w+)`", " ".join(view["selectedColumns"])))
    assert shown & set(workspace.runs()[0].data.metrics) == {"acr", "mean_average_precision"}

"""A sweep's parent run: its plan, and its winners."""

import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from grroor._utils.cache import content_key
from grroor.experiment.composition import Axis
from grroor.experiment.methods import method_settings
from grroor.experiment.sweep.tuning import TuningProblem
from grroor.experiment.tasks import Outcome, Task, common_tags, program
from grroor.tracking import processes, tags
from grroor.tracking.records import Record
from grroor.tracking.store import ABANDONED, close_abandoned, close_children, search
from grroor.tracking.tracker import Tracker


@dataclass(frozen=True)
class Winner:
    """A problem's finished best run. ``folder`` is relative to the sweep's output folder."""

    problem: TuningProblem
    task: Task
    outcome: Outcome
    folder: Path


def winner_folders(problems: list[TuningProblem]) -> list[Path]:
    """Name a folder for each winner: the sweep's own, if there is only one."""
    if len(problems) == 1:
        return [Path()]
    names: list[str] = []
    for problem in problems:
        config = problem.base.config
        stem = re.sub(r"[^a-z0-9_]+", "-", f"{config.dataset.name[:80]}-{config.method}".lower())
        name, copy = stem, 1
        while name in names:
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
    return list(map(Path, names))


def parent_record(problems: list[TuningProblem], typed: list[Axis], output: Path) -> Record:
    """Return the parent's record, named by what the command asks for."""
    configs = [problem.base.config for problem in problems]
    arguments = [axis.text for axis in typed]
    shown = [axis.text for axis in typed if not axis.key.startswith(("hydra", "tracking", "cache"))]
    return Record(
        experiment=configs[0].tracking.experiment,
        name=" ".join(["sweep:", *shown]),
        folder=output,
        tags=common_tags(tags.SWEEP)
        | {
            tags.SELECT_ON: ",".join(sorted({config.select_on for config in configs})),
            tags.COMMAND: shlex.join([*program(), "-m", *arguments]),
        },
    )


def resume(record: Record, identity: object, tracker: Tracker) -> None:
    """Close what dead processes left running, and take over this sweep's earlier parent."""
    client, experiment = tracker.client, tracker.experiment_id(record.experiment)
    record.tags[tags.KEY] = key = content_key(identity)[:32]
    close_abandoned(client, experiment)
    for run in search(client, experiment, {tags.KEY: key}):
        if run.info.status != "RUNNING" or not processes.is_alive(run.data.tags[tags.PROCESS]):
            record.run_id = run.info.run_id
            close_children(client, experiment, run.info.run_id, ABANDONED)
            if tags.ERROR in run.data.tags:
                client.delete_tag(run.info.run_id, tags.ERROR)
            return


def write_plan(record: Record, problems: list[TuningProblem], n_points: list[int]) -> Path:
    """Write what the sweep sets out to do, so that a report can name what is missing."""
    plan = [
        {
            "dataset": (config := problem.base.config).dataset.name,
            "method": config.method,
            "preprocess": config.preprocess.name,
            "classifier": config.evaluation.classifier,
            "points": count,
        }
        for problem, count in zip(problems, n_points, strict=True)
    ]
    return _write(record, tags.PLAN_FILE, plan)


def add_winners(record: Record, winners: list[Winner], *, settled: bool) -> None:
    """Give the parent each winner's settings, metrics and ranking."""
    listed = []
    for winner in winners:
        task, outcome, prefix = winner.task, winner.outcome, winner.folder
        record.artifacts.append((prefix / tags.RANKING_FILE).as_posix())
        metrics = outcome.metrics.items()
        record.add_metrics({(prefix / name).as_posix(): value for name, value in metrics})
        # MLflow cannot change a parameter, and a retried point may yet win.
        if settled and not prefix.name:
            record.params = task.run_params()
        listed.append(
            {
                "dataset": task.config.dataset.name,
                "method": task.config.method,
                "select_on": task.config.select_on,
                "run_id": outcome.run_id,
                "settings": method_settings(task.config),
                "metrics": outcome.metrics,
                "command": task.command,
            }
        )
    _write(record, tags.WINNERS_FILE, listed)


def _write(record: Record, name: str, content: object) -> Path:
    assert record.folder is not None
    (record.folder / name).write_text(json.dumps(content, indent=1), "utf-8")
    record.artifacts.append(name)
    return record.folder / name

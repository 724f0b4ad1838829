"""A sweep's parent run: its plan, and its winners."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from grroor._utils.files import write_text
from grroor.experiment.methods import method_settings
from grroor.experiment.overrides import Axis
from grroor.experiment.sweep.tuning import TuningProblem
from grroor.experiment.tasks import Outcome, Task, common_tags, dataset_input, safe_names
from grroor.tracking import tags
from grroor.tracking.records import Record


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
    configs = [problem.base.config for problem in problems]
    return list(
        map(Path, safe_names(f"{each.dataset.name[:80]}-{each.method}" for each in configs))
    )


def parent_record(
    problems: list[TuningProblem], program: list[str], typed: list[Axis], output: Path
) -> Record:
    """Return the parent's record, named by what the command asks for."""
    configs = [problem.base.config for problem in problems]
    arguments = [axis.text for axis in typed]
    shown = [axis.text for axis in typed if not axis.key.startswith(("hydra", "tracking", "cache"))]
    command = shlex.join([*program, "-m", *arguments])
    record = Record(
        experiment=configs[0].tracking.experiment,
        name=" ".join(["sweep:", *shown]),
        folder=output,
        tags=common_tags(tags.SWEEP)
        | {
            tags.SELECT_ON: ",".join(sorted({config.select_on for config in configs})),
            tags.COMMAND: command,
        },
    )
    record.set_description(f"Rerun: {command}")
    return record


def write_plan(record: Record, problems: list[TuningProblem], n_points: list[int]) -> None:
    """Write what the sweep sets out to do, so that a report can name what is missing."""
    plan = [
        {
            "dataset": (config := problem.base.config).dataset.name,
            "method": config.method,
            "preprocess": config.preprocess.name,
            "classifier": config.evaluation.classifier_name,
            "hide_labels": config.dataset.hide_labels,
            "points": count,
        }
        for problem, count in zip(problems, n_points, strict=True)
    ]
    _write(record, tags.PLAN_FILE, plan)


def add_winners(record: Record, winners: list[Winner], *, settled: bool) -> None:
    """Give the parent each winner's settings, metrics and ranking."""
    listed = []
    for winner in winners:
        task, outcome, prefix = winner.task, winner.outcome, winner.folder
        record.datasets.append(dataset_input(task.config, task.dataset_hash, {}))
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
                "key": task.key,
                "run_id": outcome.run_id,
                "settings": method_settings(task.config),
                "metrics": outcome.metrics,
                "command": task.command,
            }
        )
    _write(record, tags.WINNERS_FILE, listed)


def _write(record: Record, name: str, content: object) -> None:
    assert record.folder is not None
    write_text(record.folder / name, json.dumps(content, indent=1))
    record.artifacts.append(name)

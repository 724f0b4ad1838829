"""A sweep from start to end, and its parent run: the plan, and the winners."""

import json
import shlex
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from grroor._utils.cache import content_key
from grroor._utils.console import FAILED, say, stage_progress, status_line
from grroor._utils.files import write_text
from grroor._utils.paths import absolute_path
from grroor._utils.progress import report_progress
from grroor._utils.text import safe_names
from grroor.errors import InputError, describe, public_uri
from grroor.experiment import summary
from grroor.experiment.composition import Composer, output_folder
from grroor.experiment.folder import EarlierFiles, check_inputs_are_safe, claim_for_sweep, set_aside
from grroor.experiment.methods import method_settings
from grroor.experiment.overrides import Axis
from grroor.experiment.sweep import planning, searching
from grroor.experiment.sweep.launching import Launcher
from grroor.experiment.sweep.scheduling import Scheduler
from grroor.experiment.sweep.tuning import TuningProblem
from grroor.experiment.sweep.winners import Winner, show_report_command, show_winners
from grroor.experiment.tasks import common_tags, dataset_input
from grroor.tracking import resuming, tags
from grroor.tracking.records import Record
from grroor.tracking.store import tracking_uri
from grroor.tracking.tracker import Tracker


class _FailedRunsError(InputError):
    """Marks the parent as failed once all else is done."""


def run_sweep(
    hydra: Composer, composed: DictConfig, typed: list[Axis], *, sets_aside: bool = False
) -> int:
    """Plan and check the sweep, run what is missing, print it, and return the exit status."""
    sweep = _Sweep(hydra, composed, typed)
    tracker, failures = sweep.tracker, sweep.scheduler.failures
    folders = {tracker.output / folder for folder in [Path(), *sweep.folders]}
    sweep.identify()
    if not claim_for_sweep(tracker.output, sweep.record.tags[tags.KEY]) and sets_aside:
        for place in filter(None, map(set_aside, folders)):
            say(f"Earlier results are now in {place}.")
    earlier = EarlierFiles(folders)
    with hydra.multirun(typed, tracker.output):
        try:
            sweep.run()
        except KeyboardInterrupt as error:
            error.add_note("The same command resumes the sweep.")
            raise
        except _FailedRunsError:
            pass
    show_winners(sweep.winners)
    logged = summary.show_places(tracker, sweep.record.experiment, earlier, absolute_path("."))
    if logged and sweep.winners:
        show_report_command(sweep.record.experiment)
    summary.show_failures(failures)
    return 0 if logged and not failures else FAILED


class _Sweep:
    def __init__(self, hydra: Composer, composed: DictConfig, typed: list[Axis]) -> None:
        self._hydra, self._composed = hydra, composed
        output = output_folder(composed, "hydra.sweep.dir")
        is_search = searching.is_search(composed)
        axes = planning.all_axes(hydra, composed, typed, searching=is_search)
        self._problems = planning.plan_problems(hydra, composed, axes, output, searching=is_search)
        self._spaces = [
            searching.search_space(problem, axes) if is_search else [] for problem in self._problems
        ]
        self.folders = _winner_folders(self._problems)
        for problem, folder in zip(self._problems, self.folders, strict=True):
            check_inputs_are_safe(output / folder, problem.base.config)
        self.tracker = Tracker(tracking_uri(), output)
        self.record = _parent_record(self._problems, hydra.program, typed, output)
        launcher = Launcher(hydra, composed, self.tracker)
        self.scheduler = Scheduler(self.tracker, launcher, self.record.experiment)
        self.winners: list[Winner] = []

    def identify(self) -> None:
        """Read the data, and key the sweep by all that decides its results."""
        with stage_progress():
            report_progress("reading the data", 0, 0)
            planning.hash_datasets(self._problems)
        sweeper = OmegaConf.to_container(self._composed.hydra.sweeper) if any(self._spaces) else {}
        identities = [problem.identity() for problem in self._problems]
        self.record.tags[tags.KEY] = content_key(identities, self._spaces, sweeper)[:32]

    def run(self) -> None:
        tracker, record = self.tracker, self.record
        with resuming.sweep_lock(tracker.uri, record):
            self._recall()
            with tracker.track(record):
                if record.run_id is None:
                    raise InputError(
                        f"MLflow refused the sweep's run ({tracker.failure}): "
                        "check MLFLOW_TRACKING_URI."
                    )
                self.scheduler.parent = record.run_id
                with resuming.heartbeat(tracker, record.run_id):
                    self._run_children()

    def _recall(self) -> None:
        try:
            resuming.resume(self.tracker, self.record)
            for dataset_hash in {problem.dataset_hash for problem in self._problems} - {""}:
                self.scheduler.recall(dataset_hash)
        except Exception as error:  # MLflow passes on its drivers' errors, of any class.
            raise InputError(
                f"Cannot read the finished points from {public_uri(self.tracker.uri)} "
                f"({describe(error)}): start or mend that store, or correct MLFLOW_TRACKING_URI."
            ) from None

    def _run_children(self) -> None:
        failures = self.scheduler.failures
        _write_plan(self.record, self._problems, self._count_points())
        with self.tracker.tolerating_failure():
            self.tracker.log_file(self.record, tags.PLAN_FILE)
        if any(self._spaces):
            self._search()
        else:
            points = [point for problem in self._problems for point in problem.points]
            self.scheduler.run_showing("Points", points)
        self._run_winners()
        _add_winners(self.record, self.winners, settled=not failures)
        if failures:
            raise _FailedRunsError(f"{len(failures)} failed. {failures[0]}")

    def _count_points(self) -> list[int]:
        return [
            self._composed.hydra.sweeper.n_trials if space else max(1, len(problem.candidates))
            for problem, space in zip(self._problems, self._spaces, strict=True)
        ]

    def _search(self) -> None:
        pairs = zip(self._problems, self._spaces, strict=True)
        searches = [(problem, space) for problem, space in pairs if space and problem.dataset_hash]
        total = len(searches) * self._composed.hydra.sweeper.n_trials

        def count() -> int:
            return sum(len(problem.candidates) for problem, _ in searches)

        with status_line(self.scheduler.status("Trials", count, total)):
            for problem, space in searches:
                searching.search(self._hydra, self._composed, problem, space, self.scheduler)

    def _run_winners(self) -> None:
        outcomes, finals = self.scheduler.outcomes, []
        for problem, folder in zip(self._problems, self.folders, strict=True):
            if task := problem.final(outcomes):
                task.folder = self.tracker.output / folder
                finals.append((problem, task, folder))
        self.scheduler.run_winners([task for _, task, _ in finals])
        for problem, task, folder in finals:
            if (outcome := outcomes[task.key]).error is None:
                n_points = sum(outcomes[point.key].error is None for point in problem.points)
                self.winners.append(Winner(problem, task, outcome, folder, n_points))
                if self._composed.hydra.output_subdir is not None:
                    self._hydra.save_job_files(task.overrides, self.tracker.output / folder)


def _winner_folders(problems: list[TuningProblem]) -> list[Path]:
    """Name a folder for each winner: the sweep's own, if there is only one."""
    if len(problems) == 1:
        return [Path()]
    configs = [problem.base.config for problem in problems]
    return list(
        map(Path, safe_names(f"{each.dataset.name[:80]}-{each.method}" for each in configs))
    )


def _parent_record(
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


def _write_plan(record: Record, problems: list[TuningProblem], n_points: list[int]) -> None:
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


def _add_winners(record: Record, winners: list[Winner], *, settled: bool) -> None:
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
                "notes": outcome.notes,
                "command": task.command,
            }
        )
    _write(record, tags.WINNERS_FILE, listed)


def _write(record: Record, name: str, content: object) -> None:
    assert record.folder is not None
    write_text(record.folder / name, json.dumps(content, indent=1))
    record.artifacts.append(name)

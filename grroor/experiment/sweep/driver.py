"""A sweep from start to end."""

from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from grroor._utils.console import FAILED, progress, public_uri, say
from grroor.errors import InputError, describe
from grroor.experiment.composition import Axis, Composer
from grroor.experiment.summary import figure, show, show_places
from grroor.experiment.sweep import parent, planning, searching
from grroor.experiment.sweep.launching import Launcher, Scheduler
from grroor.experiment.sweep.parent import Winner
from grroor.tracking.store import tracking_uri
from grroor.tracking.tracker import Tracker


class _FailedRunsError(InputError):
    """Marks the parent as failed once all else is done."""


def run_sweep(hydra: Composer, composed: DictConfig, typed: list[Axis]) -> int:
    """Plan and check the sweep, run what is missing, print it, and return the exit status."""
    sweep = _Sweep(hydra, composed, typed)
    try:
        sweep.run()
    except KeyboardInterrupt as error:
        error.add_note("The same command resumes the sweep.")
        raise
    except _FailedRunsError:
        pass
    show_winners(sweep.winners)
    logged = show_places(sweep.tracker, sweep.record.experiment)
    show_failures(sweep.scheduler.failures)
    return 0 if logged and not sweep.scheduler.failures else FAILED


class _Sweep:
    def __init__(self, hydra: Composer, composed: DictConfig, typed: list[Axis]) -> None:
        self._hydra, self._composed = hydra, composed
        is_search = searching.is_search(composed)
        axes = planning.all_axes(composed, typed, searching=is_search)
        self._problems = planning.plan_problems(hydra, axes, searching=is_search)
        self._spaces = [
            searching.search_space(problem, axes) if is_search else [] for problem in self._problems
        ]
        output = Path(composed.hydra.sweep.dir).absolute()
        self.tracker = Tracker(tracking_uri(), output)
        self.record = parent.parent_record(self._problems, typed, output)
        launcher = Launcher(hydra, composed, self.tracker)
        self.scheduler = Scheduler(self.tracker, launcher, self.record.experiment)
        self.winners: list[parent.Winner] = []

    def run(self) -> None:
        tracker, scheduler, record = self.tracker, self.scheduler, self.record
        planning.hash_datasets(self._problems)
        self._recall()
        tracker.output.mkdir(parents=True, exist_ok=True)
        with tracker.track(record):
            if record.run_id is None:
                raise InputError("MLflow refused the sweep's run: check MLFLOW_TRACKING_URI.")
            scheduler.parent = record.run_id
            plan = parent.write_plan(record, self._problems, self._count_points())
            with tracker.tolerating_failure():
                tracker.client.log_artifact(record.run_id, str(plan))
            if any(self._spaces):
                self._search()
            else:
                self._run_points()
            self._run_winners()
            parent.add_winners(record, self.winners, settled=not scheduler.failures)
            if scheduler.failures:
                raise _FailedRunsError(f"{len(scheduler.failures)} failed. {scheduler.failures[0]}")

    def _recall(self) -> None:
        sweeper = OmegaConf.to_container(self._composed.hydra.sweeper) if any(self._spaces) else {}
        identity = ([problem.identity() for problem in self._problems], self._spaces, sweeper)
        try:
            parent.resume(self.record, identity, self.tracker)
            for dataset_hash in {problem.dataset_hash for problem in self._problems} - {""}:
                self.scheduler.recall(dataset_hash)
        except Exception as error:  # MLflow passes on its drivers' errors, of any class.
            raise InputError(
                f"Cannot read the finished points from {public_uri(self.tracker.uri)} "
                f"({describe(error)[:160]}): start that store, or correct MLFLOW_TRACKING_URI."
            ) from None

    def _count_points(self) -> list[int]:
        return [
            self._composed.hydra.sweeper.n_trials if space else max(1, len(problem.candidates))
            for problem, space in zip(self._problems, self._spaces, strict=True)
        ]

    def _search(self) -> None:
        pairs = zip(self._problems, self._spaces, strict=True)
        searches = [(problem, space) for problem, space in pairs if space and problem.dataset_hash]
        if not searches:
            return
        total = len(searches) * self._composed.hydra.sweeper.n_trials
        with progress("Trials", total, lambda: sum(len(each.candidates) for each, _ in searches)):
            for problem, space in searches:
                searching.search(self._hydra, self._composed, problem, space, self.scheduler)

    def _run_points(self) -> None:
        points = [point for problem in self._problems for point in problem.points]
        self.scheduler.run_showing("Points", points)

    def _run_winners(self) -> None:
        scheduler = self.scheduler
        finals = []
        folders = parent.winner_folders(self._problems)
        for problem, folder in zip(self._problems, folders, strict=True):
            if task := problem.final(scheduler.outcomes):
                task.folder = self.tracker.output / folder
                scheduler.fetch_files(task)
                finals.append((problem, task, folder))
        scheduler.run_showing("Winners", [task for _, task, _ in finals])
        for problem, task, folder in finals:
            if (outcome := scheduler.outcomes[task.key]).error is None:
                self.winners.append(parent.Winner(problem, task, outcome, folder))


_FAILURES_SHOWN = 10
_METRICS = {"val_acr": "val_acr", "acr": "test ACR", "mean_average_precision": "test AP"}


def show_winners(winners: list[Winner]) -> None:
    """Print each winner, how it was chosen, its metrics, and the command that reruns it."""
    for winner in winners:
        task, metrics, n_points = winner.task, winner.outcome.metrics, len(winner.problem.points)
        basis = "val_acr" if task.config.select_on == "validation" else "ACR on the TEST part"
        choice = f"of {n_points:,} points, by {basis}" if n_points else "nothing to tune"
        figures = [
            f"{label} {figure(metrics, name)}"
            for name, label in _METRICS.items()
            if name in metrics
        ]
        show("", f"{task.name} ({choice})")
        show(*(f"  {line}" for line in _lines(winner, figures)))


def _lines(winner: Winner, figures: list[str]) -> list[str]:
    notes = [f"Note: {note}" for note in winner.outcome.notes]
    return [*[", ".join(figures)] * bool(figures), *notes, f"Rerun: {winner.task.command}"]


def show_failures(failures: list[str]) -> None:
    """Name the runs that failed, with their causes."""
    for failure in failures[:_FAILURES_SHOWN]:
        say(f"Failed: {failure}")
    if count := len(failures):
        say(f"Error: {count:,} run{'s' * (count > 1)} failed. The same command retries only those.")

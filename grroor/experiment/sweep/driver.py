"""A sweep from start to end."""

from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from grroor.errors import InputError
from grroor.experiment.composer import Composer
from grroor.experiment.console import FAILED, progress, public_uri
from grroor.experiment.overrides import Axis
from grroor.experiment.records import describe
from grroor.experiment.store import tracking_uri
from grroor.experiment.summary import show_places
from grroor.experiment.sweep import parent, planning, searching
from grroor.experiment.sweep.launching import Launcher
from grroor.experiment.sweep.ledger import Ledger
from grroor.experiment.sweep.summary import show_failures, show_winners
from grroor.experiment.tracker import Tracker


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
    show_failures(sweep.ledger.failures)
    return 0 if logged and not sweep.ledger.failures else FAILED


class _Sweep:
    def __init__(self, hydra: Composer, composed: DictConfig, typed: list[Axis]) -> None:
        self._hydra, self._composed = hydra, composed
        is_search = searching.is_search(composed)
        axes = planning.all_axes(composed, typed, searching=is_search)
        self._contests = planning.plan_contests(hydra, axes, searching=is_search)
        self._spaces = [
            searching.search_space(contest, axes) if is_search else [] for contest in self._contests
        ]
        output = Path(composed.hydra.sweep.dir).absolute()
        self.tracker = Tracker(tracking_uri(), output)
        self.record = parent.parent_record(self._contests, typed, output)
        launcher = Launcher(hydra, composed, self.tracker)
        self.ledger = Ledger(self.tracker, launcher, self.record.experiment)
        self.winners: list[parent.Winner] = []

    def run(self) -> None:
        tracker, ledger, record = self.tracker, self.ledger, self.record
        planning.hash_datasets(self._contests)
        self._recall()
        tracker.output.mkdir(parents=True, exist_ok=True)
        with tracker.track(record):
            if record.run_id is None:
                raise InputError("MLflow refused the sweep's run: check MLFLOW_TRACKING_URI.")
            ledger.parent = record.run_id
            plan = parent.write_plan(record, self._contests, self._count_points())
            with tracker.tolerating_failure():
                tracker.client.log_artifact(record.run_id, str(plan))
            if any(self._spaces):
                self._search()
            else:
                self._run_points()
            self._run_winners()
            parent.add_winners(record, self.winners, settled=not ledger.failures)
            if ledger.failures:
                raise _FailedRunsError(f"{len(ledger.failures)} failed. {ledger.failures[0]}")

    def _recall(self) -> None:
        sweeper = OmegaConf.to_container(self._composed.hydra.sweeper) if any(self._spaces) else {}
        identity = ([contest.identity() for contest in self._contests], self._spaces, sweeper)
        try:
            parent.resume(self.record, identity, self.tracker)
            for dataset_hash in {contest.dataset_hash for contest in self._contests} - {""}:
                self.ledger.recall(dataset_hash)
        except Exception as error:  # MLflow passes on its drivers' errors, of any class.
            raise InputError(
                f"Cannot read the finished points from {public_uri(self.tracker.uri)} "
                f"({describe(error)[:160]}): start that store, or correct MLFLOW_TRACKING_URI."
            ) from None

    def _count_points(self) -> list[int]:
        return [
            self._composed.hydra.sweeper.n_trials if space else max(1, len(contest.candidates))
            for contest, space in zip(self._contests, self._spaces, strict=True)
        ]

    def _search(self) -> None:
        pairs = zip(self._contests, self._spaces, strict=True)
        searches = [(contest, space) for contest, space in pairs if space and contest.dataset_hash]
        if not searches:
            return
        total = len(searches) * self._composed.hydra.sweeper.n_trials
        with progress("Trials", total, lambda: sum(len(each.candidates) for each, _ in searches)):
            for contest, space in searches:
                searching.search(self._hydra, self._composed, contest, space, self.ledger)

    def _run_points(self) -> None:
        points = [point for contest in self._contests for point in contest.points]
        self.ledger.run_showing("Points", points)

    def _run_winners(self) -> None:
        ledger = self.ledger
        finals = []
        folders = parent.winner_folders(self._contests)
        for contest, folder in zip(self._contests, folders, strict=True):
            if task := contest.final(ledger.outcomes):
                task.folder = self.tracker.output / folder
                ledger.fetch_files(task)
                finals.append((contest, task, folder))
        ledger.run_showing("Winners", [task for _, task, _ in finals])
        for contest, task, folder in finals:
            if (outcome := ledger.outcomes[task.key]).error is None:
                self.winners.append(parent.Winner(contest, task, outcome, folder))

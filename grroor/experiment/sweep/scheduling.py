"""Decide which runs of a sweep are yet to be made, and keep the outcomes of all."""

import time
from collections.abc import Callable

from grroor._utils.console import meter, say, status_line
from grroor.errors import describe
from grroor.experiment.datasets import LastDataset
from grroor.experiment.sweep.launching import Launcher, point_folder, stored_outcome
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import tags
from grroor.tracking.store import ABANDONED, close_children, search
from grroor.tracking.tracker import Tracker


class Scheduler:
    """Makes each run once: one that the experiment already holds, finished, is not made again."""

    def __init__(self, tracker: Tracker, launcher: Launcher, experiment: str) -> None:
        self._tracker, self._launcher, self._experiment = tracker, launcher, experiment
        self.parent = ""
        self.outcomes: dict[str, Outcome] = {}
        self.failures: list[str] = []

    def recall(self, dataset_hash: str) -> None:
        """Read the experiment's finished runs on this data."""
        experiment = self._tracker.experiment_id(self._experiment)
        tagged = {tags.FORMAT: tags.FORMAT_VERSION, tags.DATASET_HASH: dataset_hash}
        for run in search(self._tracker.client, experiment, tagged, "FINISHED"):
            if (key := run.data.tags.get(tags.KEY)) and key not in self.outcomes:
                self.outcomes[key] = stored_outcome(run)

    def run_winners(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and its own files in its folder."""
        while tasks:
            datasets = LastDataset()
            distinct = list({task.key: task for task in reversed(tasks)}.values())[::-1]
            for task in distinct:
                self._fetch_files(task, datasets)
            self.run_showing("Winners", distinct)
            tasks = [task for task in tasks if not any(task is each for each in distinct)]

    def run_showing(self, label: str, tasks: list[Task]) -> None:
        """Like :meth:`run`, with progress."""
        missing, (before, _) = self._missing(tasks), self._launcher.progress()
        if done := len(tasks) - len(missing):
            say(f"{label}: {done:,} of {len(tasks):,} are done already.")
        if missing:
            text = self.status(label, lambda: self._launcher.progress()[0] - before, len(missing))
            with status_line(text):
                self.run(missing)

    def status(self, label: str, count: Callable[[], int], total: int) -> Callable[[], str]:
        """Return the text of a progress line, which ends in the stages of the runs in progress."""
        since = time.monotonic()
        return lambda: "; ".join(
            [meter(label, count(), total, since), *self._launcher.progress()[1]]
        )

    def run(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and leave none of them running."""
        if not (tasks := self._missing(tasks)):
            return
        for task in tasks:
            task.parent = self.parent
            if task.role == tags.POINT and task.draws_figures:
                task.folder = point_folder(self._tracker.output, task)
        cause = ABANDONED
        try:
            self.outcomes |= self._launcher.run(tasks)
        except KeyboardInterrupt as interruption:
            cause = describe(interruption)
            raise
        finally:
            with self._tracker.tolerating_failure():
                experiment = self._tracker.experiment_id(self._experiment)
                close_children(self._tracker.client, experiment, self.parent, cause)
        for task in tasks:
            if error := self.outcomes[task.key].error:
                self.failures.append(f"{task.name}: {error}")

    def _fetch_files(self, task: Task, datasets: LastDataset) -> None:
        """Copy an earlier run's files to the task's folder, or forget the run if it lacks any."""
        earlier, output = self.outcomes.get(task.key), task.config.output
        if earlier is None or earlier.error or task.folder is None:
            return
        in_mlflow = earlier.run_id and not (output.reduced or output.label_probabilities)
        names = self._tracker.fetch_files(str(earlier.run_id), task.folder) if in_mlflow else []
        needed = {tags.RANKING_FILE, tags.RANKINGS_FILE, *["scores.png"] * task.draws_figures}
        if not needed <= set(names):
            del self.outcomes[task.key]
        elif tags.SELECTION_FILE in names:
            from grroor.experiment.selecting import restore_kept  # Slow to import.

            restore_kept(task, datasets.get(task.config))

    def _missing(self, tasks: list[Task]) -> list[Task]:
        return list({task.key: task for task in tasks if task.key not in self.outcomes}.values())

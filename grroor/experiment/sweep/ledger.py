"""What a sweep knows of its runs: those finished earlier, and those that it makes."""

from grroor.experiment import tags
from grroor.experiment.console import progress, say
from grroor.experiment.experiments import ABANDONED, close_children, search
from grroor.experiment.records import describe
from grroor.experiment.sweep.launching import Launcher
from grroor.experiment.tasks import Outcome, Task
from grroor.experiment.tracker import Tracker


class Ledger:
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
                self.outcomes[key] = Outcome(
                    key=key,
                    run_id=run.info.run_id,
                    metrics=run.data.metrics,
                    notes=run.data.tags.get(tags.NOTES, "").splitlines(),
                )

    def fetch_files(self, task: Task) -> None:
        """Copy an earlier run's files to the task's folder, or forget the run if it lacks any."""
        earlier, folder, output = self.outcomes.get(task.key), task.folder, task.config.output
        if earlier is None or earlier.run_id is None or folder is None:
            return
        folder.mkdir(parents=True, exist_ok=True)
        with self._tracker.tolerating_failure():
            self._tracker.client.download_artifacts(earlier.run_id, "", str(folder))
        lacks_figures = output.figures and not any(folder.glob("*.png"))
        if output.reduced or lacks_figures or not (folder / tags.RANKING_FILE).exists():
            del self.outcomes[task.key]

    def run_showing(self, label: str, tasks: list[Task]) -> None:
        """Like :meth:`run`, with progress."""
        missing, before = self._missing(tasks), self._launcher.count_ended()
        if done := len(tasks) - len(missing):
            say(f"{label}: {done:,} of {len(tasks):,} are done already.")
        if missing:
            with progress(label, len(missing), lambda: self._launcher.count_ended() - before):
                self.run(missing)

    def run(self, tasks: list[Task]) -> None:
        """Give each task an outcome, and leave none of them running."""
        if not (tasks := self._missing(tasks)):
            return
        for task in tasks:
            task.parent = self.parent
            if task.role == tags.POINT and task.config.output.figures:
                task.folder = self._tracker.output / "points" / task.key[:12]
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

    def _missing(self, tasks: list[Task]) -> list[Task]:
        return list({task.key: task for task in tasks if task.key not in self.outcomes}.values())

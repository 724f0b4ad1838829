"""Make one run: load, rank, score, write the files, and fill in its record."""

from math import isfinite
from pathlib import Path

from grroor._utils.cache import use_cache
from grroor._utils.console import show
from grroor._utils.progress import report_progress
from grroor.errors import InputError
from grroor.experiment import outputs, summary
from grroor.experiment.datasets import Dataset, LastDataset
from grroor.experiment.fitting import array_cache, fit_ranking
from grroor.experiment.measuring import (
    Measurement,
    measure_on_test,
    measure_on_validation,
    seeds_of,
)
from grroor.experiment.tasks import TEST_SELECTION_NOTE, Outcome, Task, dataset_input, safe_names
from grroor.tracking import tags
from grroor.tracking.records import Record
from grroor.tracking.tracker import Tracker

# With more labels, their metrics would crowd the rest out of MLflow's lists.
_MOST_LABEL_METRICS = 50
_DESCRIBED_COLUMNS = 5


class Run:
    """A task on its way to an outcome. If ``shown``, each result is printed as soon as it is safe.

    A step adds to ``metrics``, ``notes`` and ``record.artifacts``, and then calls ``keep``.
    """

    def __init__(self, task: Task, tracker: Tracker, *, shown: bool = False) -> None:
        self.task, self.shown, self._tracker = task, shown, tracker
        self.metrics: dict[str, float] = dict(task.tuned or {})
        chosen_on_test = task.tuned is not None and task.config.select_on == "test"
        self.notes = [TEST_SELECTION_NOTE] * chosen_on_test
        self.record = Record(
            experiment=task.config.tracking.experiment,
            name=task.name,
            tags=task.run_tags(),
            params=task.run_params(),
            folder=task.folder,
        )
        self._series: list[tuple[str, float, int]] = []
        self._testing: tuple[Measurement, int] | None = None

    @property
    def outcome(self) -> Outcome:
        return Outcome(
            key=self.task.key,
            run_id=self.record.run_id,
            metrics=self.metrics,
            notes=self.notes,
            error=self.record.tags.get(tags.ERROR),
        )

    def fit_in_progress(self) -> str:
        """Say which of several fits is being made or scored, as a prefix for its progress."""
        result, total = self._testing or (None, 0)
        return (
            f"Fit {min(len(result.fits) + 1, total)} of {total}, " if result and total > 1 else ""
        )

    def execute(self, datasets: LastDataset) -> None:
        """Do the work. A failure is recorded, and then raised."""
        task, config = self.task, self.task.config
        with self._tracker.track(self.record), use_cache(array_cache(config.cache)):
            if task.folder:
                self.record.artifacts += outputs.write_config(task.folder, config)
            dataset = self._load(datasets)
            if task.on_validation:
                result = measure_on_validation(config, dataset)
                self.notes += result.ranking_notes + result.evaluation_notes
                self.metrics |= result.metrics(validation=True, repeated=False)
            else:
                result = self._rank(dataset)
                self._test(dataset, result)
            self.keep()
            if task.role != tags.POINT:
                self._finish(dataset, result)
            if task.folder and task.draws_figures:
                report_progress("drawing", 0, 0)
                self.record.artifacts += outputs.write_figures(task.folder, task, result)
            report_progress("logging to MLflow", 0, 0)

    def keep(self) -> None:
        """Bring the record up to date, so that what the run has outlives its process."""
        self.record.metrics = []
        self.record.add_metrics(self.metrics)  # First, as the UI lists them in this order.
        self.record.metrics += self._series
        self.record.tags[tags.NOTES] = "\n".join(self.notes)
        self._tracker.checkpoint(self.record)

    def _load(self, datasets: LastDataset) -> Dataset:
        task = self.task
        report_progress("reading the data", 0, 0)
        dataset = datasets.get(task.config)
        if task.dataset_hash not in ("", dataset.hash):
            raise InputError("The data changed while the sweep ran: run the sweep again.")
        self.record.tags[tags.DATASET_HASH] = dataset.hash
        self.record.datasets = [dataset_input(task.config, dataset.hash, _size(dataset))]
        self.record.set_description(f"Rerun: {task.command}")
        return dataset

    def _rank(self, dataset: Dataset) -> Measurement:
        task, config, part = self.task, self.task.config, dataset.main
        fit = fit_ranking(config, part, config.seed, reuse=task.role != tags.SINGLE, main=True)
        result = Measurement(part, fit)
        self.notes += result.ranking_notes
        if config.output.label_probabilities and not len(fit.label_probabilities):
            self.notes.append(
                "No label probabilities are written: that takes unknown training labels, and a "
                "solver that predicts them, such as grroor."
            )
        self._describe(result)
        if task.folder:  # Before the evaluation, whose failure must not cost the ranking.
            self.record.artifacts += outputs.write_ranked(task.folder, part, fit)
        self.keep()
        if self.shown:
            summary.show_ranking(task, result, self.notes)
        if task.folder and task.role != tags.POINT:
            outputs.write_user_data(task.folder, config, dataset, fit)
        return result

    def _test(self, dataset: Dataset, result: Measurement) -> None:
        config = self.task.config
        n_parts = config.split.n_folds if config.split.name == "folds" else 1
        self._testing = (result, n_parts * len(seeds_of(config)))
        measure_on_test(config, dataset, result, reuse=self.task.role != tags.SINGLE)
        self._testing = None
        self.notes += result.evaluation_notes
        self.metrics |= result.metrics(validation=False, repeated=config.repeats > 1)
        if self.task.role != tags.POINT:  # A point's curves would be nine tenths of a store.
            self._add_series(result)

    def _finish(self, dataset: Dataset, result: Measurement) -> None:
        """Take the steps that only a single run or a winner pays for."""
        task = self.task
        assert task.folder is not None
        if task.config.tuning.also_validate and "val_acr" not in self.metrics:
            folds = measure_on_validation(task.config, dataset)
            self.metrics = folds.metrics(validation=True, repeated=False) | self.metrics
        self.record.artifacts += outputs.write_unknown_counts(task.folder, dataset)
        self.record.artifacts += outputs.write_scores(task.folder, task, dataset, result)
        self.keep()
        if self.shown:
            summary.show_metrics(task, result, self.metrics)
        if task.selects_columns:
            self._select(dataset, result, task.folder)

    def _select(self, dataset: Dataset, result: Measurement, folder: Path) -> None:
        from grroor.experiment import selecting  # Slow to import.

        try:
            found = selecting.select(self.task.config, dataset, result.ranking)
        except InputError as error:
            if self.task.config.selection.size != "default":
                raise
            # A step that nobody asked for must not fail a run that has its ranking.
            self.notes.append(f"No selection was made. {error}")
            show("", f"Note: {self.notes[-1]}")
        else:
            self.notes += found.notes
            self.metrics |= selecting.metrics(found)
            notes = [note for note in self.notes if note not in result.evaluation_notes]
            self.record.artifacts += selecting.write_files(self.task, found, dataset, notes)
            self._describe(result, found.headline)
            if self.shown:
                selecting.show_selection(found, folder)
            else:
                self.notes.append(found.headline)
        self.keep()

    def _describe(self, result: Measurement, *answer: str) -> None:
        top = ", ".join(each.name for each in summary.ranked_columns(result)[:_DESCRIBED_COLUMNS])
        self.record.set_description(*answer, f"Top: {top}", f"Rerun: {self.task.command}")

    def _add_series(self, result: Measurement) -> None:
        objective, labels = result.ranking.objective, result.part.train.label_names
        if len(objective):
            self.metrics["n_iter"] = len(objective)
        entries = [
            (name, value, step)
            for name, series in (result.curves | {"objective": objective}).items()
            for step, value in enumerate(series.tolist(), 1)
        ]
        if len(labels) <= _MOST_LABEL_METRICS:
            for name, values in result.label_means().items():
                named = zip(safe_names(labels), values.tolist(), strict=True)
                entries += [(f"{name}/{label}", value, 0) for label, value in named]
        self._series = [entry for entry in entries if isfinite(entry[1])]


def _size(dataset: Dataset) -> dict[str, int]:
    train, test = dataset.source.train, dataset.source.test
    return {
        "num_rows": len(train.Y) + (len(test.Y) if test else 0),
        "num_features": len(train.feature_names),
        "num_labels": len(train.label_names),
    }

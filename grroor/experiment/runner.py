"""Make one run: load, rank, score, write the files, and fill in its record."""

from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING

from grroor._utils.cache import use_cache
from grroor._utils.console import say, show
from grroor._utils.progress import report_progress
from grroor._utils.startup import announce_compiling
from grroor._utils.text import safe_names
from grroor.errors import Caution, InputError
from grroor.experiment import answer, methods, outputs, summary
from grroor.experiment.datasets import Dataset, LastDataset
from grroor.experiment.fitting import array_cache, fit_ranking
from grroor.experiment.folder import set_aside
from grroor.experiment.measuring import (
    Measurement,
    measure_on_test,
    measure_on_validation,
    seeds_of,
)
from grroor.experiment.overrides import key_of
from grroor.experiment.tasks import TEST_SELECTION_NOTE, Outcome, Task, dataset_input
from grroor.tracking import tags
from grroor.tracking.records import Record
from grroor.tracking.tracker import Tracker

if TYPE_CHECKING:
    from grroor.selection.result import Selection

# With more labels, their metrics would crowd the rest out of MLflow's lists.
_MOST_LABEL_METRICS = 50
_DESCRIBED_COLUMNS = 5


class Run:
    """A task on its way to an outcome. If ``shown``, each result is printed as soon as it is safe.

    A step adds to ``metrics``, ``notes`` and ``record.artifacts``, and then calls ``keep``.
    With ``sets_aside``, an earlier run's files are moved out of the folder, not replaced.
    """

    def __init__(
        self, task: Task, tracker: Tracker, *, shown: bool = False, sets_aside: bool = False
    ) -> None:
        self.task, self._tracker, self._sets_aside = task, tracker, sets_aside
        self._shows_answer = shown and task.answers_user
        self._shows_all = shown and not task.answers_user
        self._room = answer.LINES
        self._found: Selection | None = None
        self._earlier: Path | None = None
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
    def cautions(self) -> list[str]:
        return [note for note in self.notes if isinstance(note, Caution)]

    @property
    def outcome(self) -> Outcome:
        return Outcome(
            key=self.task.key,
            run_id=self.record.run_id,
            metrics=self.metrics,
            notes=self.notes,
            cautions=self.cautions,
            headline=self.record.tags.get(tags.HEADLINE, ""),
            error=self.record.tags.get(tags.ERROR),
        )

    def fit_in_progress(self) -> str:
        """Say which of several fits is being made or scored, as a prefix for its progress."""
        result, total = self._testing or (None, 0)
        return (
            f"Fit {min(len(result.fits) + 1, total)} of {total}, " if result and total > 1 else ""
        )

    def guide(self, here: Path) -> list[str]:
        """Say what the files of a finished run are for, seen from ``here``."""
        assert self.task.folder is not None
        lines = []
        if self._found is not None:
            lines = answer.guide_lines(self.task.folder, here, keeps_any=self._found.size > 0)
        if self._earlier is not None:
            place = self._earlier.relative_to(self.task.folder)
            lines.insert(0, f"  The results that were there are now in {place}.")
        return lines

    def execute(self, datasets: LastDataset) -> None:
        """Do the work. A failure is recorded, and then raised."""
        announce_compiling(say)
        with self._tracker.track(self.record), use_cache(array_cache(self.task.config.cache)):
            dataset = self._load(datasets)
            task, config = self.task, self.task.config
            if task.folder:
                self._earlier = set_aside(task.folder) if self._sets_aside else None
                self.record.artifacts += outputs.write_config(task.folder, config)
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
        if self.cautions:
            self.record.tags[tags.CAUTIONS] = "\n".join(self.cautions)
        self._tracker.checkpoint(self.record)

    def _load(self, datasets: LastDataset) -> Dataset:
        task = self.task
        report_progress("reading the data", 0, 0)
        dataset = datasets.get(task.config)
        if task.dataset_hash not in ("", dataset.hash):
            raise InputError("The data changed while the sweep ran: run the sweep again.")
        targets = dataset.source.train.targets
        config = methods.suited_to(task.config, targets)
        self.task = task = task.model_copy(update={"config": config})
        self.record.tags |= task.run_tags() | {tags.DATASET_HASH: dataset.hash}
        self.record.params = task.run_params()
        self.record.datasets = [dataset_input(task.config, dataset.hash, _size(dataset))]
        self.record.set_description(f"Rerun: {task.command}")
        if self._shows_answer:
            show(*(lines := answer.reading_lines(config, dataset.source)))
            self._room -= len(lines)
        methods.check_methods_take(config, targets, tunes=False, selects=task.selects_columns)
        return dataset

    def _rank(self, dataset: Dataset) -> Measurement:
        task, config, part = self.task, self.task.config, dataset.main
        fit = fit_ranking(config, part, config.seed, reuse=task.role != tags.SINGLE, main=True)
        result = Measurement(part, fit)
        self.notes += result.ranking_notes
        if config.output.label_probabilities and not len(fit.label_probabilities):
            template = (
                "No label probabilities are written: that takes unknown training labels, and a "
                "solver that predicts them, such as grroor."
            )
            self.notes.append(Caution("no_probabilities", template))
        self.notes += outputs.reduced_cautions(config, part, fit)
        self._describe(result)
        if task.folder:  # Before the evaluation, whose failure must not cost the ranking.
            self.record.artifacts += outputs.write_ranked(task.folder, part, fit)
        self.keep()
        if self._shows_all:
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
        if task.config.tuning.also_validate and not task.tuned:
            folds = measure_on_validation(task.config, dataset)
            self.metrics = folds.metrics(validation=True, repeated=False) | self.metrics
        self.record.artifacts += outputs.write_unknown_counts(task.folder, dataset)
        self.record.artifacts += outputs.write_scores(task.folder, task, dataset, result)
        self.keep()
        if self._shows_all:
            summary.show_metrics(task, result, self.metrics)
        if task.selects_columns:
            self._select(dataset, result)

    def _select(self, dataset: Dataset, result: Measurement) -> None:
        from grroor.experiment import selecting  # Slow to import.

        task, is_shown = self.task, self._shows_answer or self._shows_all
        # Those of the evaluation are about the paper's metrics, not about the selection.
        notes = [note for note in self.notes if note not in result.evaluation_notes]
        try:
            found = self._found = selecting.select(task.config, dataset, result.ranking)
        except InputError as error:
            if task.config.selection.size != "default":
                raise
            # A step that nobody asked for must not fail a run that has its ranking.
            self.notes.append(cause := f"No selection was made. {error}")
            names = [each.name for each in summary.ranked_columns(result)]
            lines = answer.ranking_lines(names, cause, notes * self._shows_answer, self._room)
        else:
            self.notes += found.notes
            self.metrics |= selecting.metrics(found)
            written = notes + found.notes
            self.record.artifacts += selecting.write_files(task, found, dataset, written)
            self.record.tags[tags.HEADLINE] = found.headline
            self._describe(result, found.headline)
            top = task.config.output.top if "output.top" in map(key_of, task.overrides) else None
            unseen = notes * self._shows_answer + found.notes
            lines = answer.selection_lines(found, unseen, self._room, top)
        self.keep()
        if is_shown:
            show(*lines)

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

"""Make one run: load, rank, score, write the files, and fill in its record."""

from math import isfinite

from grroor._utils.cache import use_cache
from grroor.errors import InputError
from grroor.experiment import outputs
from grroor.experiment.caching import array_cache
from grroor.experiment.datasets import Dataset, LastDataset
from grroor.experiment.measuring import (
    Measurement,
    fit_ranking,
    measure_on_test,
    measure_on_validation,
)
from grroor.experiment.tasks import TEST_SELECTION_NOTE, Outcome, Task
from grroor.tracking import tags
from grroor.tracking.records import Record
from grroor.tracking.tracker import Tracker


class Run:
    """A task on its way to an outcome. ``result`` is there once the features are ranked."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.result: Measurement | None = None
        self._metrics: dict[str, float] = {}
        self._record = Record(
            experiment=task.config.tracking.experiment,
            name=task.name,
            tags=task.run_tags(),
            params=task.run_params(),
            folder=task.folder,
        )

    @property
    def outcome(self) -> Outcome:
        record = self._record
        return Outcome(
            key=self.task.key,
            run_id=record.run_id,
            metrics=self._metrics,
            notes=record.tags.get(tags.NOTES, "").splitlines(),
            error=record.tags.get(tags.ERROR),
        )

    def execute(self, tracker: Tracker, datasets: LastDataset) -> None:
        """Do the work. A failure is recorded, and then raised."""
        task, record = self.task, self._record
        with tracker.track(record), use_cache(array_cache(task.config.cache)):
            if task.folder:
                record.artifacts += outputs.write_config(task.folder, task.config)
            dataset = datasets.get(task.config)
            if task.dataset_hash not in ("", dataset.hash):
                raise InputError("The data changed while the sweep ran: run the sweep again.")
            record.tags[tags.DATASET_HASH] = dataset.hash
            result = self._measure(dataset)
            self._summarise(result)
            if task.folder:
                record.artifacts += outputs.write_results(task.folder, task, dataset, result)

    def _measure(self, dataset: Dataset) -> Measurement:
        task, config = self.task, self.task.config
        if task.on_validation:
            return measure_on_validation(config, dataset)
        reuse = task.role != tags.SINGLE
        ranking = fit_ranking(config, dataset.main, config.seed, reuse=reuse)
        self.result = Measurement(dataset.main, ranking)
        if task.folder:  # Before the evaluation, whose failure must not cost the ranking.
            self._record.artifacts += outputs.write_selection(task.folder, config, dataset, ranking)
        measure_on_test(config, dataset, self.result, reuse=reuse)
        return self.result

    def _summarise(self, result: Measurement) -> None:
        task, record, objective = self.task, self._record, result.ranking.objective
        own = result.metrics(validation=task.on_validation, repeated=task.config.repeats > 1)
        self._metrics = (task.tuned or {}) | own
        if task.role != tags.POINT:  # A point's curves would be nine tenths of a sweep's store.
            if len(objective):
                self._metrics["n_iter"] = len(objective)
            for name, series in (result.curves | {"objective": objective}).items():
                steps = enumerate(series.tolist(), 1)
                record.metrics += [(name, value, step) for step, value in steps if isfinite(value)]
        record.add_metrics(self._metrics)
        chosen_on_test = task.tuned is not None and task.config.select_on == "test"
        record.tags[tags.NOTES] = "\n".join([TEST_SELECTION_NOTE] * chosen_on_test + result.notes)

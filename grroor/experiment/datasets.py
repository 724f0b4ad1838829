"""Load the configured data set, and cut it into preprocessed parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grroor import data
from grroor._utils.arrays import Integers, PartialLabels, binary_labels
from grroor._utils.cache import content_key
from grroor.data import Preprocessing, Split, Table
from grroor.data.splits import holdout_rows
from grroor.errors import InputError
from grroor.experiment.schema import Config, FileData, SyntheticData


def load_source(config: Config) -> Split:
    """Return the data set as read, with its own test part if it has one."""
    options = config.dataset.model_dump(exclude={"source", "name", "feature_groups", "hide_labels"})
    if isinstance(config.dataset, FileData):
        source = data.read_split(**options, group=config.split.group, time=config.split.time)
    elif config.split.group or config.split.time:
        raise InputError(
            f"split.{'group' if config.split.group else 'time'} names a column of your own file, "
            f"and dataset={config.dataset.name} has no such column: drop it, or use dataset=file."
        )
    elif isinstance(config.dataset, SyntheticData):
        source = Split(data.make_synthetic(**options))
    else:
        source = data.load_benchmark(config.dataset.name)
    return source.with_groups(config.dataset.feature_groups)


def source_hash(source: Split) -> str:
    """Hash the values and names of both parts, and any groups and times of their rows."""
    tables = filter(None, (source.train, source.test))
    by_row = [
        rows for each in tables for rows in (each.row_groups, each.row_times) if rows is not None
    ]
    return content_key(
        source.train.content_hash(), source.test and source.test.content_hash(), *by_row
    )


@dataclass
class Part:
    """Rows to fit on and maybe rows to score on, preprocessed by the former."""

    train: Table
    test: Table | None
    hidden: PartialLabels | None = None  # train.Y after dataset.hide_labels, if that is set.
    preprocessing: Preprocessing | None = None

    @property
    def selector_labels(self) -> PartialLabels:
        """The training labels that a selector may see. Classifiers get all of ``train.Y``."""
        return self.train.Y if self.hidden is None else self.hidden

    @cached_property
    def train_hash(self) -> str:
        """A hash of all that a selector is given."""
        return content_key(self.train.content_hash(), self.train.feature_groups, self.hidden)


class Dataset:
    """The parts of one data set, each made when first needed."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.source = load_source(config)
        self.hash = source_hash(self.source)

    @cached_property
    def main(self) -> Part:
        """The part whose ranking the user gets."""
        part = self._prepare(self._split, self._hidden)
        if isinstance(self._config.dataset, FileData):
            part.train.notes += data.leak_warnings(self.raw_train)
        if share := self._config.dataset.hide_labels:
            part.train.notes.append(
                f"{share:.0%} of the training labels are hidden from the selector. "
                "The classifier that scores its ranking has them all."
            )
        return part

    @property
    def raw_train(self) -> Table:
        """The rows of ``main.train`` before preprocessing."""
        return self._split.train

    @cached_property
    def main_rows(self) -> Integers:
        """The positions of ``main.train``'s rows in ``source.stacked()``."""
        split = self._config.split
        if split.name != "holdout" or self.source.test is not None:
            return np.arange(len(self.raw_train.Y))
        return holdout_rows(self.source.train, split.test_size, split.seed)[0]

    @cached_property
    def validation_folds(self) -> list[Part]:
        """Folds of the training part, which never see the test part."""
        tuning = self._config.tuning
        return list(self._folds(tuning.folds, tuning.seed))

    def test_parts(self) -> Iterator[Part]:
        """Yield the parts that give the test metrics."""
        split = self._config.split
        if split.name == "folds":
            yield from self._folds(split.n_folds, split.seed)
        elif split.name == "holdout":
            yield self.main

    def as_ranked(self, table: Table) -> Table:
        """Return a source table in its own units, or as the components that were ranked."""
        fitted = self.main.preprocessing
        return fitted.apply(Split(table)).train if fitted and fitted.method == "pca" else table

    @cached_property
    def _split(self) -> Split:
        split = self._config.split
        if split.name != "holdout":
            return Split(self.source.stacked())
        if self.source.test is not None:
            return self.source
        return data.holdout(self.source.train, split.test_size, split.seed)

    def _folds(self, n_folds: int, seed: int) -> Iterator[Part]:
        table = self._split.train
        groups, times = table.row_groups, table.row_times
        folds = data.stratified_folds(table.Y, n_folds, seed, groups=groups, times=times)
        for train_rows, test_rows in folds:
            hidden = None if self._hidden is None else binary_labels(self._hidden[train_rows])
            yield self._prepare(Split(table.take(train_rows), table.take(test_rows)), hidden)

    @cached_property
    def _hidden(self) -> PartialLabels | None:
        """Drawn once, so that a cell is hidden in every fold or in none."""
        share, seed = self._config.dataset.hide_labels, self._config.split.seed
        return data.hide_labels(self._split.train.Y, share, seed) if share else None

    def _prepare(self, split: Split, hidden: PartialLabels | None = None) -> Part:
        settings = self._config.preprocess
        fitted = Preprocessing.fit(split.train.X, settings.name, keep=settings.keep)
        prepared = fitted.apply(split)
        return Part(prepared.train, prepared.test, hidden, fitted)


class LastDataset:
    """Keeps one data set loaded for as long as consecutive runs share it."""

    def __init__(self) -> None:
        self._held: dict[str, Dataset] = {}

    def get(self, config: Config) -> Dataset:
        key = config.model_dump_json(include={"dataset", "split", "preprocess", "tuning"})
        if key not in self._held:
            self._held.clear()
            self._held[key] = Dataset(config)
        return self._held[key]

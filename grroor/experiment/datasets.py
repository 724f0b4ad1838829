"""Load the configured data set, and cut it into preprocessed parts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from grroor import data
from grroor._utils.arrays import Integers, PartialLabels
from grroor._utils.cache import content_key
from grroor.data import Preprocessing, Split, Table
from grroor.data.splits import holdout_rows
from grroor.data.targets import Targets
from grroor.errors import InputError, Note
from grroor.experiment.schema import Config, FileData, SyntheticData
from grroor.experiment.wording import Wording, data_keys, speaking_in


def load_source(config: Config) -> Split:
    """Return the data set as read, with its own test part if it has one."""
    with speaking_in(data_keys()):
        return _read(config).with_groups(config.dataset.feature_groups)


def read_options(config: Config) -> dict[str, Any]:
    """Return the keys under ``dataset`` that its reader or maker takes."""
    return config.dataset.model_dump(exclude={"source", "name", "feature_groups", "hide_labels"})


def _read(config: Config) -> Split:
    options = read_options(config)
    if isinstance(config.dataset, FileData):
        return data.read_split(**options, group=config.split.group, time=config.split.time)
    if config.split.group or config.split.time:
        raise InputError(
            f"split.{'group' if config.split.group else 'time'} names a column of your own file, "
            f"and dataset={config.dataset.name} has no such column: drop it, or use dataset=file."
        )
    if isinstance(config.dataset, SyntheticData):
        return Split(data.make_synthetic(**options))
    return data.load_benchmark(config.dataset.name)


def source_hash(source: Split) -> str:
    """Hash the values and names of both parts, and any groups, times and weights of their rows."""
    tables = filter(None, (source.train, source.test))
    given = (
        rows for each in tables for rows in (each.row_groups, each.row_times, each.row_weights)
    )
    by_row = [rows for rows in given if rows is not None]
    return content_key(
        source.train.content_hash(), source.test and source.test.content_hash(), *by_row
    )


@dataclass
class Part:
    """Rows to fit on and maybe rows to score on, preprocessed by the former."""

    train: Table
    test: Table | None
    hidden: Targets | None = None  # The targets after dataset.hide_labels, if that is set.
    preprocessing: Preprocessing | None = None

    @property
    def selector_targets(self) -> Targets:
        """The training targets that a selector may see. Classifiers get all of them."""
        return self.train.targets if self.hidden is None else self.hidden

    @property
    def selector_labels(self) -> PartialLabels:
        return self.selector_targets.values

    @cached_property
    def train_hash(self) -> str:
        """A hash of all that a selector is given."""
        train, targets, rows = self.train, self.selector_targets, self.train.rows
        given = (targets.values, targets.layout, rows.groups, rows.times, rows.weights)
        return content_key(train.content_hash(), train.feature_groups, *given)


class Dataset:
    """The parts of one data set, each made when first needed."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.source = load_source(config)
        self.hash = source_hash(self.source)

    @cached_property
    def main(self) -> Part:
        """The part whose ranking the user gets."""
        part = self._prepare(self.raw_split, self._hidden)
        if isinstance(self._config.dataset, FileData):
            part.train.notes += data.leak_warnings(self.raw_split.train)
        if share := self._config.dataset.hide_labels:
            template = (
                "{share:.0%} of the training labels are hidden from the selector. "
                "The classifier that scores its ranking has them all."
            )
            part.train.notes.append(Note("labels_hidden", template, share=share))
        part.train.notes = Wording(data_keys()).notes(part.train.notes)
        return part

    @cached_property
    def main_rows(self) -> Integers:
        """The positions of ``main.train``'s rows in ``source.stacked()``."""
        split = self._config.split
        if split.name != "holdout" or self.source.test is not None:
            return np.arange(len(self.raw_split.train.Y))
        return holdout_rows(self.source.train, split.test_size, split.seed)[0]

    @cached_property
    def validation_folds(self) -> list[Part]:
        """Folds of the training part, which never see the test part."""
        tuning = self._config.tuning
        return list(self._folds(tuning.folds, tuning.seed, "tuning.folds"))

    def test_parts(self) -> Iterator[Part]:
        """Yield the parts that give the test metrics."""
        split = self._config.split
        if split.name == "folds":
            yield from self._folds(split.n_folds, split.seed, "split.n_folds")
        elif split.name == "holdout":
            yield self.main

    def as_ranked(self, table: Table) -> Table:
        """Return a source table in its own units, or as the components that were ranked."""
        fitted = self.main.preprocessing
        return fitted.apply(Split(table)).train if fitted and fitted.method == "pca" else table

    @cached_property
    def raw_split(self) -> Split:
        """The rows of ``main`` before preprocessing."""
        split = self._config.split
        if split.name != "holdout":
            return Split(self.source.stacked())
        if self.source.test is not None:
            return self.source
        with speaking_in(data_keys()):
            return data.holdout(self.source.train, split.test_size, split.seed)

    def _folds(self, n_folds: int, seed: int, key: str) -> Iterator[Part]:
        table = self.raw_split.train
        groups, times = table.row_groups, table.row_times
        with speaking_in(data_keys(key)) as said:
            folds = data.stratified_folds(table.targets, n_folds, seed, groups=groups, times=times)
        for train_rows, test_rows in folds:
            hidden = None if self._hidden is None else self._hidden.take(train_rows)
            part = self._prepare(Split(table.take(train_rows), table.take(test_rows)), hidden)
            part.train.notes = said.notes(part.train.notes)
            yield part

    @cached_property
    def _hidden(self) -> Targets | None:
        """Drawn once, so that a cell is hidden in every fold or in none."""
        if not (share := self._config.dataset.hide_labels):
            return None
        targets = self.raw_split.train.targets
        return replace(targets, values=data.hide_labels(targets, share, self._config.split.seed))

    def _prepare(self, split: Split, hidden: Targets | None = None) -> Part:
        settings = self._config.preprocess
        with speaking_in({"keep": ["preprocess.keep"], "method": ["preprocess"]}):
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

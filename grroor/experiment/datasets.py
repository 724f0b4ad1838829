"""Load the configured data set, and cut it into preprocessed parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from grroor import data
from grroor._utils.cache import content_key
from grroor.data import Split, Table
from grroor.experiment.schema import Config, FileData, SyntheticData


def load_source(config: Config) -> Split:
    """Return the data set as read, with its own test part if it has one."""
    options = config.dataset.model_dump(exclude={"source", "name"})
    if isinstance(config.dataset, FileData):
        return data.read_split(**options)
    if isinstance(config.dataset, SyntheticData):
        return Split(data.make_synthetic(**options))
    return data.load_benchmark(config.dataset.name)


def source_hash(source: Split) -> str:
    """Hash the values and names of both parts."""
    return content_key(source.train.content_hash(), source.test and source.test.content_hash())


@dataclass
class Part:
    """Rows to fit on and maybe rows to score on, preprocessed by the former."""

    train: Table
    test: Table | None

    @cached_property
    def train_hash(self) -> str:
        return self.train.content_hash()


class Dataset:
    """The parts of one data set, each made when first needed."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.source = load_source(config)
        self.hash = source_hash(self.source)

    @cached_property
    def main(self) -> Part:
        """The part whose ranking the user gets."""
        return self._prepare(self._split)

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
        if self._config.preprocess.name != "pca":
            return table
        return self._prepare(Split(self._split.train, table)).test or table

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
        for train_rows, test_rows in data.stratified_folds(table.Y, n_folds, seed):
            yield self._prepare(Split(table.take(train_rows), table.take(test_rows)))

    def _prepare(self, split: Split) -> Part:
        settings = self._config.preprocess
        prepared = data.preprocess(split, settings.name, keep=settings.keep)
        return Part(prepared.train, prepared.test)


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

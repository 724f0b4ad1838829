"""Build tables from a training file's columns and, matched by name, a test file's."""

from dataclasses import replace

from scipy import sparse

from grroor._utils.arrays import Labels, to_dense
from grroor.data.features import choose_encodings, feature_matrix, feature_names
from grroor.data.labels import binary_columns, label_columns
from grroor.data.names import find_columns, listed, nearest, quoted
from grroor.data.options import ReadOptions
from grroor.data.source import Source
from grroor.data.table import Split, Table
from grroor.data.tags import Tags, holds_tags
from grroor.errors import InputError


class Schema:
    """The features and labels that a training file defines."""

    def __init__(self, train: Source, options: ReadOptions) -> None:
        self.train = train
        chosen = label_columns(train, options)
        ignored = find_columns(options.ignore, train.names, "ignore", train.file)
        columns = [column for column in chosen if column not in ignored]
        if not columns:
            raise InputError("dataset.ignore names every label: leave at least one.")
        self.label_columns = [train.names[column] for column in columns]
        self.tags = None
        if len(chosen) == 1 and holds_tags(train, columns[0], options):
            self.tags = Tags.fit(train, columns[0], options)
        self.Y = self._labels(train)  # First, since a wrong choice of labels explains most faults.
        if unchosen := sorted(set(train.labels) - set(chosen)):
            # As features, the file's other labels would give the answers away.
            train.unusable |= dict.fromkeys(unchosen, "labels that dataset.labels does not name")
        self.encodings = choose_encodings(train, columns, options)

    def text_columns(self) -> list[str]:
        """Name the columns that a test file must read as text, whatever they look like there."""
        nominal = [encoding.column for encoding in self.encodings if encoding.categories]
        return nominal + (self.label_columns if self.tags else [])

    def split(self, test: Source | None) -> Split:
        """Return the training table, which carries all notes, and the test table."""
        train = Table(
            feature_matrix(self.train, self.encodings),
            self.Y,
            feature_names(self.encodings, self.train.file),
            self.tags.names if self.tags else self.label_columns,
            list(dict.fromkeys(self.train.notes)),
            feature_sources=[
                encoding.column for encoding in self.encodings for _ in encoding.names
            ],
        )
        if test is None:
            return Split(train)
        self._match_columns(test)
        X = feature_matrix(test, self.encodings)
        X = sparse.csr_array(X) if sparse.issparse(train.X) else to_dense(X)
        Y = self._labels(test)
        train.notes = list(dict.fromkeys(train.notes + test.notes))
        return Split(train, replace(train, X=X, Y=Y, notes=[]))

    def _labels(self, source: Source) -> Labels:
        if self.tags:
            return self.tags.transform(source, source.positions[self.label_columns[0]])
        return binary_columns(source, [source.positions.get(name) for name in self.label_columns])

    def _match_columns(self, test: Source) -> None:
        extra = [name for name in test.names if name not in self.train.positions]
        may_omit = test.omits_zero_columns and self.train.omits_zero_columns
        for name in [encoding.column for encoding in self.encodings] + self.label_columns:
            if name not in test.positions and not may_omit:
                raise InputError(
                    f"{test.file} lacks the column {quoted(name)} of {self.train.file} "
                    f"({nearest(name, extra or test.names)}): give both the same names."
                )
        if extra:
            test.notes.append(f"Left out columns that only {test.file} has: {listed(extra)}.")

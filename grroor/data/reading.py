"""Read a user's file, whatever its format."""

import glob
import hashlib
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from scipy import sparse

from grroor._utils.arrays import Labels, to_dense
from grroor._utils.cache import cached
from grroor.data.encoding import choose_encodings, feature_matrix, feature_names
from grroor.data.formats import detect_format, read_sources
from grroor.data.formats.arff import find_xml
from grroor.data.labels import binary_columns, label_columns
from grroor.data.names import find_columns, listed, nearest, quoted
from grroor.data.options import LabelChoice, ReadOptions
from grroor.data.source import Source
from grroor.data.table import Split, Table
from grroor.data.tags import Tags, holds_tags
from grroor.errors import InputError


def read_dataset(path: str | PathLike[str], labels: LabelChoice = None, **options: Any) -> Table:
    """Read all rows of an ARFF, CSV, TSV, xlsx, Parquet, .mat, .npz or LIBSVM file.

    Parameters
    ----------
    path : path
        The file. Text formats may be gzipped.
    labels : list of str, str or int, optional
        The label columns: names, a glob, a count (positive for the first columns, negative for
        the last), or one column of tags such as ``rock|pop``. Not needed if the file says.
    **options
        ``ignore``, and the other fields of :class:`ReadOptions`.

    Returns
    -------
    Table
        If the file holds its own split, the training rows and then the test rows.

    Raises
    ------
    InputError
        If the file is faulty or ambiguous. The message names the cause and the fix.
    """
    return read_split(path, None, labels, **options).stacked()


def read_split(
    path: str | PathLike[str],
    test_path: str | PathLike[str] | None = None,
    labels: LabelChoice = None,
    ignore: Any = (),
    **options: Any,
) -> Split:
    """Read a training file and its test part; see :func:`read_dataset` for the arguments.

    The test part is ``test_path``, matched by column name and encoded as the training file is,
    else the file's own test part, else None.
    """
    known = [field.name for field in fields(ReadOptions)]
    for name in options.keys() - known:
        raise InputError(f"dataset.{name} is not an option: {nearest(name, known)}.")
    settings = ReadOptions(labels, ignore, **options)
    try:
        train = _existing(path, "path")
        test = None if test_path is None else _existing(test_path, "test_path")
        xml = None if settings.xml is None else _existing(settings.xml, "xml")
        if xml is None and labels is None and detect_format(train, settings) == "arff":
            xml = find_xml(train)
        inputs = (*map(_identity, (train, test, xml)), replace(settings, xml=None))
        settings = replace(settings, xml=xml)
        arrays = cached("dataset", inputs, lambda: _read(train, test, settings).to_arrays())
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror or error}."
        ) from None
    return Split.from_arrays(arrays)


def _read(path: Path, test_path: Path | None, options: ReadOptions) -> Split:
    train, *own_test = read_sources(path, options)
    schema = Schema(train, options)
    if test_path is None:
        return schema.split(own_test[0] if own_test else None)
    test_options = replace(
        options,
        labels=[glob.escape(name) for name in schema.label_columns],
        nominal=[glob.escape(name) for name in schema.text_columns()],
        xml=None,
    )
    if train.decimal == "," and path.suffixes[-1:] == test_path.suffixes[-1:]:
        test_options.decimal = ","  # The test file alone may not show that 1.234 is thousands.
    test, *second_test = read_sources(test_path, test_options)
    if own_test or second_test:
        raise InputError(
            f"{(path if own_test else test_path).name} holds its own test part: "
            "drop dataset.test_path, or choose two matrices with dataset.variables."
        )
    return schema.split(test)


def _existing(path: str | PathLike[str], option: str) -> Path:
    file = Path(path).expanduser()
    if file.is_file():
        return file
    if file.exists():
        kind = "a folder" if file.is_dir() else "a pipe or device"
        raise InputError(f"dataset.{option} is {kind}, {str(path)!r}: set it to a file.")
    others = sorted(other.name for other in file.parent.glob("*"))
    hint = (
        f"in {quoted(str(file.parent))}, {nearest(file.name, others)}" if others else "correct it"
    )
    raise InputError(f"dataset.{option} is {str(path)!r}, which does not exist: {hint}.")


def _identity(path: Path | None) -> tuple[str, str] | None:
    """Return all that a parse depends on; the name sets the format and appears in notes."""
    return None if path is None else (path.name, file_checksum(path))


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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

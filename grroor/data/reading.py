"""Read a user's files into tables, and apply a fitted column encoding to other files."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from grroor._utils.arrays import Integers, Matrix, PartialLabels, binary_labels, to_dense
from grroor._utils.cache import cached
from grroor.data.encoding import ColumnEncoding
from grroor.data.formats import detect_format, read_source_batches, read_sources
from grroor.data.formats.arff import find_xml
from grroor.data.joining import Join, join, label_identifiers, without_blank_end
from grroor.data.labels import LabelEncoding, check_labels, label_columns
from grroor.data.names import (
    find_column,
    find_columns,
    listed,
    matches,
    names_identifier,
    nearest,
    quoted,
)
from grroor.data.options import LabelChoice, ReadOptions, Request
from grroor.data.screening import repeated_identifier, without_totals
from grroor.data.source import MISSING_WORDS, Source
from grroor.data.table import Split, Table
from grroor.data.times import read_times
from grroor.errors import InputError

_PATH_OPTIONS = ("xml", "labels_path", "test_labels_path")
_INDEX_NAME = "index"  # What an unnamed index is called as an identifier.
_LONGEST_IDENTIFIER = 64


def read_dataset(path: str | PathLike[str], labels: LabelChoice = None, **options: Any) -> Table:
    """Read all rows of an ARFF, KEEL, CSV, TSV, xlsx, Parquet, .mat, .npz or LIBSVM file.

    Parameters
    ----------
    path : path
        The file. Text formats may be gzipped.
    labels : list of str, str or int, optional
        The label columns: names, a glob, a count (positive for the first columns, negative for
        the last), or one column of tags such as ``rock|pop``. Not needed if the file says.
    **options
        ``labels_path``, ``ignore`` and the other fields of :class:`ReadOptions`; ``group``,
        ``time`` and ``feature_groups`` as in :func:`read_split`.

    Returns
    -------
    Table
        If the file holds its own split, the training rows and then the test rows.

    Raises
    ------
    InputError
        If the file is faulty or ambiguous. The message names the cause and the fix.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "songs.csv").write_text("tempo,tags\\n120,rock|pop\\n90,pop\\n")
    ...     table = read_dataset(Path(folder, "songs.csv"), labels="tags")
    >>> table.label_names, table.Y.tolist()
    (['pop', 'rock'], [[1, 1], [1, 0]])
    """
    return read_split(path, None, labels, **options).stacked()


def read_split(
    path: str | PathLike[str],
    test_path: str | PathLike[str] | None = None,
    labels: LabelChoice = None,
    ignore: Any = (),
    *,
    group: str | None = None,
    time: str | None = None,
    feature_groups: Mapping[str, str | Iterable[str]] | None = None,
    **options: Any,
) -> Split:
    """Read a training file and its test part.

    Parameters
    ----------
    path, labels, ignore, **options
        As in :func:`read_dataset`.
    test_path : path, optional
        Matched by column name, and encoded as the training file is.
    group, time : str, optional
        Columns that become ``row_groups`` and ``row_times``, and not features.
    feature_groups : dict, optional
        As in :meth:`Table.with_groups`.

    Returns
    -------
    Split
        The test part is ``test_path``, else the file's own test part, else None.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.csv").write_text("eye,y\\nblue,1\\ngrey,0\\n")
    ...     _ = Path(folder, "b.csv").write_text("y,eye\\n0,grey\\n")
    ...     split = read_split(Path(folder, "a.csv"), Path(folder, "b.csv"), "y")
    >>> split.test.feature_names, split.test.X.tolist()
    (['eye=grey'], [[1.0]])
    """
    request = _request({"labels": labels, "ignore": ignore, **options})
    request.group, request.time = (None if name is None else str(name) for name in (group, time))
    with _naming_unreadable(path):
        train = _existing(path, "dataset.path")
        test = None if test_path is None else _existing(test_path, "dataset.test_path")
        files: dict[str, Any] = {
            name: _existing(file, f"dataset.{name}")
            for name in _PATH_OPTIONS
            if (file := getattr(request, name)) is not None
        }
        if "xml" not in files and detect_format(train, _for_features(request)) == "arff":
            files["xml"] = find_xml(train)
        unnamed: dict[str, Any] = dict.fromkeys(_PATH_OPTIONS)
        inputs = (
            *map(_Contents, (train, test, *map(files.get, _PATH_OPTIONS))),
            replace(request, **unnamed),
            os.environ.get("GRROOR_MEMORY_GB"),  # It decides whether the file is sampled.
        )
        request = replace(request, **files)
        arrays = cached("dataset", inputs, lambda: _read(train, test, request).to_arrays())
    return Split.from_arrays(arrays).with_groups(feature_groups)


def read_encoded(path: str | PathLike[str], encoding: ColumnEncoding, **options: Any) -> Table:
    """Read another file with the columns of a training file, with or without its labels.

    Parameters
    ----------
    path : path
        A file of any format. Its columns may be in any order, and others are passed over.
    encoding : ColumnEncoding
    **options
        Fields of :class:`ReadOptions` that describe this file, such as ``delimiter``.

    Returns
    -------
    Table
        Its labels are all unknown if the file has none. Its notes name unseen categories.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("bmi,ward,age\\n22,east,61\\n")
    ...     table = read_encoded(Path(folder, "new.csv"), ColumnEncoding.of_numbers(["age", "bmi"]))
    >>> table.X.tolist()
    [[61.0, 22.0]]
    """
    request, labels = _request_as_trained(encoding, options), encoding.labels
    request.wanted = [*request.wanted, *(labels.columns if labels else ())]
    request.labels = tuple(map(glob.escape, labels.columns)) if labels else None
    tables = []
    for source in _new_sources(path, encoding, request):
        Y = np.full((source.n_rows, len(labels.names) if labels else 0), np.nan, dtype=np.float32)
        if labels and (source.labels or source.positions.keys() & set(labels.columns)):
            encoding.require(source, labels.columns, "the training file")
            Y = labels.transform(source, request)
        tables.append(_table(source, encoding, Y))
    stack = sparse.vstack if sparse.issparse(tables[0].X) else np.vstack
    ids = [table.row_ids for table in tables if table.row_ids is not None]
    return replace(
        tables[0],
        X=stack([table.X for table in tables]),
        Y=binary_labels(np.vstack([table.Y for table in tables])),
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        row_ids=np.concatenate(ids) if ids else None,
    )


@dataclass(eq=False)
class Batch:
    """Consecutive rows of a file, from :func:`read_batches`.

    Attributes
    ----------
    columns : pyarrow.Table
        The identifier, if the file has it, and the encoding's columns, as the file has them:
        text from a CSV file or worksheet, and their own types from other formats.
    X : ndarray or csr_array of shape (n_rows, n_features)
        The encoded features, with NaN for missing values.
    row_ids : ndarray of str, or None
    notes : list of str
        What no earlier batch has reported, such as categories that the training file lacks.

    Examples
    --------
    See :func:`read_batches`.
    """

    columns: Any
    X: Matrix
    row_ids: NDArray[np.str_] | None
    notes: list[str]


def read_batches(
    path: str | PathLike[str], encoding: ColumnEncoding, **options: Any
) -> Iterator[Batch]:
    """Apply a column encoding to another file, a part at a time, passing over any labels.

    Parameters
    ----------
    path, encoding, **options
        As in :func:`read_encoded`. CSV and Parquet files are streamed, and may be of any size.

    Yields
    ------
    Batch

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("ward,age\\neast,061\\n")
    ...     [batch] = read_batches(Path(folder, "new.csv"), ColumnEncoding.of_numbers(["age"]))
    >>> batch.columns.to_pydict(), batch.X.tolist()
    ({'age': ['061']}, [[61.0]])
    """
    import pyarrow as pa

    reported: set[str] = set()
    for source in _new_sources(path, encoding, _request_as_trained(encoding, options)):
        X, ids = encoding.transform(source), _row_ids(source, encoding.id_column)
        columns = {}
        if encoding.id_column and ids is not None:
            is_column = encoding.id_column in source.positions
            columns[encoding.id_column] = (
                _original(source, encoding.id_column) if is_column else ids
            )
        columns |= {name: _original(source, name) for name in encoding.column_names}
        notes = [note for note in dict.fromkeys(source.notes) if note not in reported]
        reported.update(notes)
        yield Batch(pa.table(columns), X, ids, notes)


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass
class _Part:
    """The columns of a training or test part, whose labels may be in a second file."""

    features: Source
    labels: Source
    joined: Join | None = None

    def labels_by_row(self, encoding: LabelEncoding, request: Request) -> PartialLabels:
        Y = encoding.transform(self.labels, request)
        if self.joined is None:
            return Y
        self.features.notes += self.labels.notes
        return binary_labels(Y[self.joined.rows])


def _read(path: Path, test_path: Path | None, request: Request) -> Split:
    if (test_path is not None and request.labels_path is not None) != bool(
        request.test_labels_path
    ):
        raise InputError(
            "With the labels in a second file, a test part needs dataset.test_path, "
            "dataset.labels_path and dataset.test_labels_path: set the one that is missing."
        )
    part, *tests = _read_parts(path, request.labels_path, request)
    train, encoding = _fit(part, request)
    if test_path is not None:
        as_trained = _as_trained(request, encoding)
        if encoding.labels:
            as_trained.labels = tuple(map(glob.escape, encoding.labels.columns))
        others = _read_parts(test_path, request.test_labels_path, as_trained, request)
        if tests or len(others) > 1:
            raise InputError(
                f"{(path if tests else test_path).name} holds its own test part: "
                "drop dataset.test_path, or choose two matrices with dataset.variables."
            )
        tests = others
    return Split(train, _test_table(tests[0], part, train, request) if tests else None)


def _read_parts(
    path: Path, labels_path: Any, request: Request, stated: Request | None = None
) -> list[_Part]:
    """Read a file and any file of its labels. ``stated`` is the request as the user made it."""
    if labels_path is None:
        parts = []
        for source in read_sources(path, request):
            labels = []
            with suppress(InputError):  # Reported later, where more is known.
                labels = label_columns(source, request)
            source = without_totals(source, labels)
            parts.append(_Part(source, source))
        return parts
    features, *own_test = read_sources(path, _for_features(request))
    features = without_totals(features)
    for_labels = replace(
        request,
        holds="labels",
        max_rows=None,
        sheet=None,
        variables=(),
        n_features=None,
        usual_shape=(features.sampled_from or features.n_rows, None),
    )
    if path.suffixes[-1:] != labels_path.suffixes[-1:]:
        for_labels = replace(for_labels, format=None, delimiter=None)
    labels_source, *second_test = read_sources(labels_path, for_labels)
    if own_test or second_test:
        raise InputError(
            f"{(path if own_test else labels_path).name} holds a training and a test part, so it "
            "cannot be joined to another file: drop dataset.labels_path."
        )
    labels_source = without_blank_end(labels_source, features)
    return [_Part(features, labels_source, join(features, labels_source, stated or request))]


def _for_features(request: Request) -> Request:
    return replace(request, holds="features", labels=None) if request.labels_path else request


def _fit(part: _Part, request: Request) -> tuple[Table, ColumnEncoding]:
    source = part.features
    names = source.names if part.joined is None else source.names + part.labels.names
    for option in ("ignore", "keep", "nominal"):
        find_columns(getattr(request, option), names, f"dataset.{option}", source.file)
    described = _row_columns(source, request)
    labels, chosen = _fit_labels(part, request, described.values())
    Y = part.labels_by_row(
        labels, request
    )  # First, as a wrong choice of labels explains most faults.
    if part.joined is None:
        excluded, others = chosen, set(source.labels) - set(chosen)
        reason = "labels that dataset.labels does not name"
    else:
        own = [source.positions[name] for name in labels.columns if name in source.positions]
        excluded, others = [], {*source.labels, *own}
        reason = f"labels, which come from {part.labels.file}"
        if part.joined.feature_column is not None:
            described.setdefault("dataset.id", part.joined.feature_column)
    # As features, the file's other labels would give the answers away.
    unless_kept = dict.fromkeys(others, reason)
    unless_kept |= {at: "identifiers" for key, at in described.items() if key == "dataset.id"}
    for kept in matches(request.keep, source.names):
        for column in kept:
            unless_kept.pop(column, None)
    source.unusable |= unless_kept
    source.unusable |= {
        at: f"named in {key}" for key, at in described.items() if key != "dataset.id"
    }
    encoding, left_out = ColumnEncoding.fit(source, excluded, request)
    encoding.labels = labels
    repeated = {
        column: count
        for column in sorted(set(range(len(source.names))) - set(excluded))
        if (count := repeated_identifier(source, column))
    }
    encoding.id_column = _identifier(source, described, left_out, repeated)
    if not request.group:
        source.notes += [
            f"{quoted(source.names[column])} looks like an identifier, with {count:,} values in "
            f"{source.n_rows:,} rows. Rows that share one may fall on both sides of a split, which "
            f"inflates the scores: set split.group={source.names[column]}."
            for column, count in list(repeated.items())[:3]
        ]
    table = _described(_table(source, encoding, Y), source, request)
    table.notes += check_labels(Y, labels.names, part.labels.file)
    return table, encoding


def _fit_labels(
    part: _Part, request: Request, described: Iterable[int]
) -> tuple[LabelEncoding, list[int]]:
    source = part.labels
    chosen = label_columns(source, request)
    if part.joined is None:
        for column in set(chosen) & set(described):
            raise InputError(
                f"{quoted(source.names[column])} is a label, and cannot also be a row's "
                "identifier, group or time: correct dataset.labels."
            )
    else:
        spare = {part.joined.label_column}
        if request.labels is None:
            spare |= set(label_identifiers(source, request))
            spare |= {at for found in matches(request.row_columns, source.names) for at in found}
        chosen = [column for column in chosen if column not in spare]
    ignored = {at for found in matches(request.ignore, source.names) for at in found}
    columns = [column for column in chosen if column not in ignored]
    if not columns:
        raise InputError(
            "dataset.ignore names every label: leave at least one."
            if chosen
            else f"{source.file} has no column of labels: correct dataset.labels_path."
        )
    is_alone = len(chosen) == 1 or (part.joined is not None and len(columns) == 1)
    return LabelEncoding.fit(source, columns, request, may_hold_tags=is_alone), chosen


def _row_columns(source: Source, request: Request) -> dict[str, int]:
    named = {"dataset.id": request.id, "split.group": request.group, "split.time": request.time}
    return {
        key: find_column(name, source.names, key, source.file)
        for key, name in named.items()
        if name
    }


def _identifier(
    source: Source,
    described: dict[str, int],
    left_out: dict[str, list[int]],
    repeated: Iterable[int],
) -> str | None:
    """Name the column that best tells the rows apart."""
    unused = sorted(column for columns in left_out.values() for column in columns)
    candidates = [
        described.get("dataset.id"),
        *left_out.get("identifiers", ()),
        *left_out.get("an index", ()),
        *(column for column in unused if names_identifier(source.names[column])),
        *(
            column
            for column in left_out.get("identifiers or free text", ())
            if max(map(len, source.words[column].values)) <= _LONGEST_IDENTIFIER
        ),
        described.get("split.group"),
        *repeated,
    ]
    for column in candidates:
        if column is not None:
            return source.names[column]
    return _INDEX_NAME if source.index is not None and _INDEX_NAME not in source.positions else None


def _row_ids(source: Source, name: str | None) -> NDArray[np.str_] | None:
    if name is not None and name in source.positions:
        return source.texts(source.positions[name])
    return source.index if name == _INDEX_NAME else None


def _table(source: Source, encoding: ColumnEncoding, Y: PartialLabels) -> Table:
    X = encoding.transform(source)
    return Table(
        X,
        Y,
        encoding.feature_names,
        encoding.labels.names if encoding.labels else [],
        list(dict.fromkeys(source.notes)),
        feature_sources=encoding.feature_sources,
        id_column=encoding.id_column,
        row_ids=_row_ids(source, encoding.id_column),
        encoding=encoding,
    )


def _described(table: Table, source: Source, request: Request) -> Table:
    """Give the table its rows' groups and times."""
    columns = _row_columns(source, replace(request, id=None))
    if (column := columns.get("split.time")) is not None:
        table.row_times = read_times(source, column, request.time_format)
    if (column := columns.get("split.group")) is not None:
        table.row_groups = _groups(source, column, request)
    return table


def _groups(source: Source, column: int, request: Request) -> NDArray[np.str_]:
    # Large whole numbers need their own digits, but 7 and 7.0 are one group.
    is_exact = column in source.words or np.nanmax(np.abs(source.column(column)), initial=0) < 2**53
    is_exact &= not np.isnan(source.column(column)).all()
    groups = replace(source, originals=None).texts(column) if is_exact else source.texts(column)
    missing = np.isin(
        groups, ["", *(MISSING_WORDS if request.missing is None else request.missing)]
    )
    if missing.any():
        raise InputError(
            f"{source.place(int(missing.argmax()), column)}: the group is missing, as in "
            f"{missing.sum():,} of the rows: fill it in or remove the row, as split.group needs it."
        )
    return groups


def _test_table(part: _Part, trained: _Part, train: Table, request: Request) -> Table:
    source, encoding = part.features, train.encoding
    assert encoding and encoding.labels
    encoding.require(source, encoding.column_names, trained.features.file)
    encoding.require(part.labels, encoding.labels.columns, trained.labels.file)
    if extra := [name for name in source.names if name not in trained.features.positions]:
        source.notes.append(f"Left out columns that only {source.file} has: {listed(extra)}.")
    test = _table(source, encoding, part.labels_by_row(encoding.labels, request))
    test = _described(test, source, request)
    if train.row_groups is not None and test.row_groups is not None:
        shared: Integers = np.flatnonzero(np.isin(test.row_groups, train.row_groups))
        if len(shared):
            test.notes.append(
                f"{len(shared):,} rows of {source.file} have their {quoted(str(request.group))} in "
                "the training part too, which inflates the test scores."
            )
    if train.row_times is not None and test.row_times is not None:
        n_early = (test.row_times <= train.row_times.max()).sum()
        if n_early:
            test.notes.append(
                f"{n_early:,} rows of {source.file} are no later than the training part."
            )
    train.notes = list(dict.fromkeys(train.notes + test.notes))
    X = sparse.csr_array(test.X) if sparse.issparse(train.X) else to_dense(test.X)
    return replace(test, X=X, notes=[])


def _request(options: dict[str, Any]) -> Request:
    known = [field.name for field in fields(ReadOptions)]
    for name in options.keys() - known:
        raise InputError(f"dataset.{name} is not an option: {nearest(name, known)}.")
    return Request(**options)


def _as_trained(request: Request, encoding: ColumnEncoding) -> Request:
    """Have another file read as the training file was, whatever its columns look like there."""
    return replace(
        request,
        nominal=[glob.escape(each.column) for each in encoding.columns if each.categories],
        xml=None,
        usual_delimiter=encoding.delimiter,
        usual_decimal=encoding.decimal,
        usual_shape=(None, encoding.width),
    )


def _request_as_trained(encoding: ColumnEncoding, options: dict[str, Any]) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    request = _as_trained(_request(encoding.options | given), encoding)
    identifier = [encoding.id_column] if encoding.id_column else []
    wanted = [*encoding.column_names, *identifier]
    # An identifier is text, which cannot be a faulty number.
    ignore = [glob.escape(name) for name in identifier if name not in encoding.column_names]
    return replace(request, holds="features", wanted=wanted, id=encoding.id_column, ignore=ignore)


def _new_sources(
    path: str | PathLike[str], encoding: ColumnEncoding, request: Request
) -> Iterator[Source]:
    with _naming_unreadable(path):
        for source in read_source_batches(_existing(path, "The file"), request):
            encoding.require(source, encoding.column_names, "the training file")
            if encoding.id_column and _row_ids(source, encoding.id_column) is None:
                source.notes.append(
                    f"{source.file} lacks the identifier {quoted(encoding.id_column)}."
                )
            yield source


def _original(source: Source, name: str) -> Any:
    import pyarrow as pa

    if (column := source.positions.get(name)) is None:  # A format that omits all-zero columns.
        return np.zeros(source.n_rows)
    if source.originals:
        return source.originals([column])[0]
    cells = source.column(column)
    return pa.array(source.texts(column) if column in source.words else cells, mask=np.isnan(cells))


@contextmanager
def _naming_unreadable(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror or error}."
        ) from None


def _existing(path: str | PathLike[str], key: str) -> Path:
    file = Path(path).expanduser()
    if file.is_file():
        return file
    if file.exists():
        kind = "a folder" if file.is_dir() else "a pipe or device"
        raise InputError(f"{key} is {kind}, {str(path)!r}: set it to a file.")
    others = sorted(other.name for other in file.parent.glob("*"))
    hint = (
        f"in {quoted(str(file.parent))}, {nearest(file.name, others)}" if others else "correct it"
    )
    raise InputError(f"{key} is {str(path)!r}, which does not exist: {hint}.")


@dataclass
class _Contents:
    """All of a file that a parse depends on, in a ``repr`` that only a cache has to compute."""

    path: Path | None

    def __repr__(self) -> str:
        # The name sets the format, and appears in notes.
        return repr(self.path and (self.path.name, file_checksum(self.path)))

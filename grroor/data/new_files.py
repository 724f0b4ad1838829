"""Apply a training file's column encoding to another file, whole or in batches."""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grroor._utils.arrays import Matrix
from grroor.data.assembly import make_table
from grroor.data.encoding import ColumnEncoding, as_trained
from grroor.data.row_columns import row_ids
from grroor.data.table import Table
from grroor.data.targets import narrowed
from grroor.data.totals import column_sums, without_totals
from grroor.errors import Caution, InputError
from grroor.io import read_source_batches
from grroor.io.files import existing_file, naming_unreadable
from grroor.io.names import find_columns, matched
from grroor.io.options import ReadOptions, Request
from grroor.io.source import Source


def read_encoded(path: str | PathLike[str], encoding: ColumnEncoding, /, **options: Any) -> Table:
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
    >>> from pathlib import Path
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
        tables.append(make_table(source, encoding, Y, request))
    stack = sparse.vstack if sparse.issparse(tables[0].X) else np.vstack
    ids = [table.row_ids for table in tables if table.row_ids is not None]
    return replace(
        tables[0],
        X=stack([table.X for table in tables]),
        Y=narrowed(np.vstack([table.Y for table in tables]), labels.layout if labels else ()),
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        row_ids=np.concatenate(ids) if ids else None,
        file_rows=np.concatenate([np.asarray(table.file_rows) for table in tables]),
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
    typed : pyarrow.Table
        The same columns, but with numbers where the encoding reads text as numbers.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("age\\n61\\n47\\n")
    ...     [batch] = read_batches(Path(folder, "new.csv"), ColumnEncoding.of_numbers(["age"]))
    >>> batch.X.shape, batch.columns.column_names
    ((2, 1), ['age'])
    """

    columns: Any
    X: Matrix
    row_ids: NDArray[np.str_] | None
    notes: list[str]
    typed: Any = None


def read_batches(
    path: str | PathLike[str],
    encoding: ColumnEncoding,
    /,
    *,
    carry: Sequence[str] = (),
    **options: Any,
) -> Iterator[Batch]:
    """Apply a column encoding to another file, a part at a time, passing over any labels.

    Parameters
    ----------
    path, encoding, **options
        As in :func:`read_encoded`. CSV and Parquet files are streamed, and may be of any size.
    carry : list of str
        Names or globs of further columns for ``Batch.columns``.

    Yields
    ------
    Batch

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("ward,age\\neast,061\\n")
    ...     [batch] = read_batches(Path(folder, "new.csv"), ColumnEncoding.of_numbers(["age"]))
    >>> batch.columns.to_pydict(), batch.X.tolist()
    ({'age': ['061']}, [[61.0]])
    """
    import pyarrow as pa

    request = _request_as_trained(encoding, options)
    reported: set[str] = set()
    request.carried = ReadOptions(keep=carry).keep
    for source in _new_sources(path, encoding, request):
        carried = find_columns(request.carried, source.names, "carry", source.file)
        ids = row_ids(source, encoding.id_column)
        names = [encoding.id_column] if encoding.id_column and ids is not None else []
        names += [*encoding.column_names, *(source.names[at] for at in carried)]
        columns = _original_columns(source, encoding, names)
        numbers = {
            each.column: pa.array(source.numbers(source.positions[each.column]), from_pandas=True)
            for each in encoding.columns
            if each.role == "number" and str(columns[each.column].type).endswith("string")
        }
        typed = pa.table(columns | numbers)
        X = encoding.transform(source)
        notes = [note for note in dict.fromkeys(source.notes) if note not in reported]
        reported.update(notes)
        yield Batch(pa.table(columns), X, ids, notes, typed)


def read_cells(
    path: str | PathLike[str],
    encoding: ColumnEncoding,
    names: Sequence[str],
    rows: ArrayLike,
    /,
    **options: Any,
) -> Any:
    """Read some cells of a table again, as its file has them.

    Parameters
    ----------
    path, encoding, **options
        Those of the table.
    names : list of str
        Any of the file's columns, such as the identifier, features and labels.
    rows : array-like of int
        Entries of the table's ``file_rows``.

    Returns
    -------
    pyarrow.Table
        The rows in the order given.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from grroor.data import read_dataset
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := Path(folder, "my.csv")).write_text("cost,y\\n$5,1\\n$7,0\\n")
    ...     table = read_dataset(path, "y")
    ...     read_cells(path, table.encoding, ["cost"], table.file_rows[::-1]).to_pydict()
    {'cost': ['$7', '$5']}
    """
    import pyarrow as pa

    request = _request_as_trained(encoding, options)
    # As text, they cannot be faulty numbers.
    request.wanted, request.ignore = list(names), list(map(glob.escape, names))
    request.transpose = request.transpose or ("features" if encoding.is_transposed else None)
    wanted, order = np.unique(rows, return_inverse=True)
    parts = []
    with naming_unreadable(path):
        for source in read_source_batches(existing_file(path, "The file"), request):
            encoding.require(source, [n for n in names if n != encoding.id_column], "the table")
            table = pa.table(_original_columns(source, encoding, names))
            parts.append(table.filter(np.isin(source.file_rows, wanted)))
    if sum(map(len, parts)) != len(wanted):
        raise InputError(f"{Path(path).name} has changed since it was read: run again.")
    return pa.concat_tables(parts).take(order)


def _request_as_trained(encoding: ColumnEncoding, options: dict[str, Any]) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    request = as_trained(Request.of(encoding.options | given), encoding)
    identifier = [encoding.id_column] if encoding.id_column else []
    wanted = [*encoding.column_names, *identifier]
    # An identifier is text, which cannot be a faulty number.
    ignore = [glob.escape(name) for name in identifier if name not in encoding.column_names]
    return replace(
        request, holds="features", wanted=wanted, id=encoding.id_column, ignore=ignore, weight=None
    )


def _new_sources(
    path: str | PathLike[str], encoding: ColumnEncoding, request: Request
) -> Iterator[Source]:
    """Yield the file's parts without any totals."""
    blank = {each.column for each in encoding.columns if not each.is_tick_box}
    sums = None
    with naming_unreadable(path):
        file = existing_file(path, "The file")
        if encoding.is_transposed and not request.transpose:
            names = next(read_source_batches(file, request)).names
            request.transpose = None if blank & set(names) else "features"
        for source, following in pairwise(chain(read_source_batches(file, request), [None])):
            assert source
            encoding.require(source, encoding.column_names, "the training file")
            labels = sorted(matched(request.label_patterns, source.names))
            source = without_totals(source, request, labels, sums)
            if following and source.is_sheet:
                sums = column_sums(source) + (0 if sums is None else sums)
            if encoding.id_column and row_ids(source, encoding.id_column) is None:
                template = "{file} lacks the identifier {name}."
                source.add_note("no_id", template, file=source.file, name=[encoding.id_column])
            present = blank & source.positions.keys()
            blank = {
                name for name in present if np.isnan(source.column(source.positions[name])).all()
            }
            if blank and not following:
                template = "Blank in every row of {file}: {names}."
                source.notes.append(
                    Caution("blank_columns", template, file=source.file, names=sorted(blank))
                )
            yield source


def _original_columns(
    source: Source, encoding: ColumnEncoding, names: Sequence[str]
) -> dict[str, Any]:
    import pyarrow as pa

    places = [source.positions[name] for name in names if name in source.positions]
    stored = dict(zip(places, source.originals(places), strict=True)) if source.originals else {}
    columns = {}
    for name in names:
        cells = stored.get(at := source.positions.get(name, -1))
        if name == encoding.id_column and (cells is None or pa.types.is_floating(cells.type)):
            ids = row_ids(source, name)  # With its digits, where a float would print as 3e+10.
            cells = pa.nulls(source.n_rows) if ids is None else pa.array(ids, mask=ids == "")
        elif at < 0:  # A format that omits all-zero columns.
            cells = pa.array(np.zeros(source.n_rows))
        elif cells is None:
            values = source.texts(at) if at in source.words else source.column(at)
            cells = pa.array(values, mask=np.isnan(source.column(at)))
        columns[name] = cells
    return columns

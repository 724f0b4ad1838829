"""Apply a training file's column encoding to another file, whole or in batches."""

import glob
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from grroor._utils.arrays import Matrix
from grroor.data.assembly import as_trained, make_table
from grroor.data.encoding import ColumnEncoding
from grroor.data.formats import read_source_batches
from grroor.data.formats.files import existing_file, naming_unreadable
from grroor.data.names import (
    quoted,
)
from grroor.data.options import Request
from grroor.data.row_columns import row_ids
from grroor.data.source import Source
from grroor.data.table import Table
from grroor.data.targets import narrowed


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


def read_batches(
    path: str | PathLike[str], encoding: ColumnEncoding, /, **options: Any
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
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("ward,age\\neast,061\\n")
    ...     [batch] = read_batches(Path(folder, "new.csv"), ColumnEncoding.of_numbers(["age"]))
    >>> batch.columns.to_pydict(), batch.X.tolist()
    ({'age': ['061']}, [[61.0]])
    """
    import pyarrow as pa

    reported: set[str] = set()
    for source in _new_sources(path, encoding, _request_as_trained(encoding, options)):
        ids = row_ids(source, encoding.id_column)
        columns = {}
        if encoding.id_column and ids is not None:
            is_column = encoding.id_column in source.positions
            columns[encoding.id_column] = (
                _original(source, encoding.id_column) if is_column else ids
            )
        columns |= {name: _original(source, name) for name in encoding.column_names}
        X = encoding.transform(source)
        notes = [note for note in dict.fromkeys(source.notes) if note not in reported]
        reported.update(notes)
        yield Batch(pa.table(columns), X, ids, notes)


def _request_as_trained(encoding: ColumnEncoding, options: dict[str, Any]) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    request = as_trained(Request.of(encoding.options | given), encoding)
    identifier = [encoding.id_column] if encoding.id_column else []
    wanted = [*encoding.column_names, *identifier]
    # An identifier is text, which cannot be a faulty number.
    ignore = [glob.escape(name) for name in identifier if name not in encoding.column_names]
    return replace(request, holds="features", wanted=wanted, id=encoding.id_column, ignore=ignore)


def _new_sources(
    path: str | PathLike[str], encoding: ColumnEncoding, request: Request
) -> Iterator[Source]:
    with naming_unreadable(path):
        for source in read_source_batches(existing_file(path, "The file"), request):
            encoding.require(source, encoding.column_names, "the training file")
            if encoding.id_column and row_ids(source, encoding.id_column) is None:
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

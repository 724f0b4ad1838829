"""Read a user's files into tables, through the cache."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grroor._utils.cache import cached, content_key
from grroor.data.assembly import for_features, read_files
from grroor.data.columns import reason_to_leave_out
from grroor.data.kinds import TargetColumn
from grroor.data.table import Split, Table
from grroor.errors import InputError
from grroor.io import detect_format, read_source_batches
from grroor.io.arff import find_xml
from grroor.io.files import existing_file, naming_unreadable, parquet_parts
from grroor.io.options import LabelChoice, Request

_PATH_OPTIONS = ("xml", "labels_path", "test_labels_path")


def read_dataset(path: str | PathLike[str], labels: LabelChoice = None, **options: Any) -> Table:
    """Read all rows of an ARFF, KEEL, CSV, TSV, xlsx, Parquet, .mat, .npz or LIBSVM file.

    Parameters
    ----------
    path : path
        The file, or a folder of Parquet files. Text formats may be gzipped.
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
    request = Request.of({"labels": labels, "ignore": ignore, **options})
    request.group, request.time = (None if name is None else str(name) for name in (group, time))
    with naming_unreadable(path):
        train = existing_file(path, "`path`")
        test = None if test_path is None else existing_file(test_path, "`test_path`")
        files: dict[str, Any] = {
            name: existing_file(file, f"`{name}`")
            for name in _PATH_OPTIONS
            if (file := getattr(request, name)) is not None
        }
        if "xml" not in files and detect_format(train, for_features(request)) == "arff":
            files["xml"] = find_xml(train)
        unnamed: dict[str, Any] = dict.fromkeys(_PATH_OPTIONS)
        inputs = (
            *map(_Contents, (train, test, *map(files.get, _PATH_OPTIONS))),
            replace(request, **unnamed),
            os.environ.get("GRROOR_MEMORY_GB"),  # It decides whether the file is sampled.
        )
        request = replace(request, **files)
        arrays = cached("dataset", inputs, lambda: read_files(train, test, request).to_arrays())
    return Split.from_arrays(arrays).with_groups(feature_groups)


class ColumnSummary(NamedTuple):
    """A column's name, the kind that it would have as a target if any, and its counts."""

    name: str
    kind: str | None
    n_distinct: int
    n_missing: int


def describe_columns(path: str | PathLike[str], **options: Any) -> list[ColumnSummary]:
    """Describe a file's columns from its first rows, to help in choosing the labels.

    Parameters
    ----------
    path, **options
        As in :func:`read_dataset`.

    Returns
    -------
    list of (name, kind, n_distinct, n_missing)
        ``kind`` is None for a column that could not be a target, such as an identifier.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "my.csv").write_text("bmi,ill\\n21.5,yes\\n30.1,no\\n")
    ...     [column.kind for column in describe_columns(Path(folder, "my.csv"))]
    ['number', 'yes_no']
    """
    request = replace(Request.of(options), holds="features", labels=None)
    with naming_unreadable(path):
        source = next(read_source_batches(existing_file(path, "`path`"), request))
    summaries = []
    for at, name in enumerate(source.names):
        cells, kind = source.column(at), None
        with suppress(InputError):
            if at not in source.unusable and not reason_to_leave_out(source, at):
                kind = TargetColumn(source, at, request).target(None, is_alone=True).kind
        known = cells[~np.isnan(cells)]
        summaries.append(ColumnSummary(name, kind, len(np.unique(known)), len(cells) - len(known)))
    return summaries


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file's bytes, or of a folder's Parquet files and their names."""
    if path.is_dir():
        parts = parquet_parts(path)
        return content_key([(str(part.relative_to(path)), file_checksum(part)) for part in parts])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass
class _Contents:
    """All of a file that a parse depends on, in a ``repr`` that only a cache has to compute."""

    path: Path | None

    def __repr__(self) -> str:
        # The name sets the format, and appears in notes.
        return repr(self.path and (self.path.name, file_checksum(self.path)))

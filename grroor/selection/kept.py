"""kept.csv: the identifier, the kept columns, the targets and each row's part."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Integers, Matrix, to_dense
from grroor._utils.files import whole_file
from grroor.data import Preprocessing, Split, Table, read_cells
from grroor.data.targets import CLASSES, Targets
from grroor.data.writing import distinct_names, write_tables
from grroor.selection.origin import Origin

KEPT_FILE, SPARSE_FILE = "kept.csv", "kept.npz"
# Beyond this, writing out a sparse table's zeros would take longer than the selection did.
_MOST_SPARSE_CELLS = 10_000_000
_BLOCK_CELLS = 2_000_000
_ROW_ROLES = ("group", "time", "weight")


def write_kept(
    folder: Path, split: Split, features: Integers, fitted: Preprocessing, origin: Origin
) -> list[str]:
    """Write the rows in the order of their file, and name the files that this took.

    ``split`` is the data before preprocessing, and ``features`` the kept ones of those ranked.
    """
    import pyarrow as pa

    split = fitted.apply(split) if fitted.method == "pca" else split
    train, parts = split.train, [split.train, *filter(None, [split.test])]
    is_sparse, n_rows = sparse.issparse(train.X), sum(len(part.Y) for part in parts)
    stays_sparse = is_sparse and n_rows * len(features) > _MOST_SPARSE_CELLS
    columns = list(dict.fromkeys(train.feature_sources[at] for at in features))
    # A sparse format holds numbers, which the table has as they were.
    are_as_read = is_sparse and columns == [train.feature_names[at] for at in features]
    if not origin.path or stays_sparse or are_as_read or fitted.method == "pca":
        columns = []
    else:
        features = features[:0]
    decisions = train.encoding.decisions if train.encoding and origin.path else ()
    of_rows = [each.name for each in decisions if each.role in _ROW_ROLES]
    of_rows = [name for name in of_rows if name != train.id_column]
    order, cells = _from_files(parts, origin, columns + of_rows)
    X = (sparse.vstack if is_sparse else np.vstack)([part.X[:, features] for part in parts])[order]
    if stays_sparse:
        with whole_file(folder / SPARSE_FILE) as draft:
            sparse.save_npz(draft, X)
        features = features[:0]
    targets = Targets(np.vstack([part.Y for part in parts])[order], train.targets.layout)
    ids = [part.row_ids for part in parts if part.row_ids is not None]
    first = {}
    if train.id_column and train.id_column not in columns and len(ids) == len(parts):
        first[train.id_column] = pa.array(np.concatenate(ids)[order])
    first |= {name: cells[name] for name in columns}
    last = [*_target_columns(targets), *(cells[name] for name in of_rows)]
    last.append(pa.array(["train", "test"]).take((order >= len(train.Y)).astype(np.int8)))
    numbers = [train.feature_names[at] for at in features]
    # The last name is fixed, so a column of the user's that has it too must give way.
    names = distinct_names(["part", *first, *numbers, *targets.names, *of_rows])
    blocks = _blocks(list(first.values()), X[:, : len(features)], last)
    write_tables(folder / KEPT_FILE, (pa.table(each, [*names[1:], "part"]) for each in blocks))
    return [KEPT_FILE, *[SPARSE_FILE] * stays_sparse]


def _from_files(parts: list[Table], origin: Origin, names: list[str]) -> tuple[Integers, Any]:
    """Return the order of the parts' rows in the files, and those columns' cells in that order."""
    import pyarrow as pa

    places, encoding = [part.file_rows for part in parts], parts[0].encoding
    if not (origin.path and encoding) or any(each is None for each in places):
        return np.arange(sum(len(part.Y) for part in parts)), None
    rows = np.concatenate([np.asarray(each) for each in places])
    order = np.argsort(rows, kind="stable")
    files = [(origin.path, rows[order])]
    if origin.test_path:
        # If both files are training data, the second starts where the rows' numbers start again.
        cut = len(parts[0].Y) if parts[1:] else int(np.argmax(np.diff(rows) <= 0)) + 1
        order, files = (
            np.arange(len(rows)),
            [(origin.path, rows[:cut]), (origin.test_path, rows[cut:])],
        )
    if not names:
        return order, None
    tables = [read_cells(path, encoding, names, own, **origin.read_options) for path, own in files]
    if tables[0].schema != tables[-1].schema:
        tables = [each.cast(pa.schema((name, pa.string()) for name in names)) for each in tables]
    return order, pa.concat_tables(tables)


def _target_columns(targets: Targets) -> Iterator[Any]:
    """Yield 0 or 1 for a label, the name of a class, or a number."""
    import pyarrow as pa

    starts = np.cumsum([0, *(each.width for each in targets.layout)])
    for start, target in zip(starts, targets.layout, strict=False):
        values = targets.values[:, start : start + target.width]
        if target.kind == CLASSES:
            is_blank = ~(values == 1).any(axis=1)
            yield pa.array(target.classes).take(pa.array(values.argmax(axis=1), mask=is_blank))
        else:
            yield pa.array(values[:, 0], from_pandas=True)


def _blocks(first: list[Any], X: Matrix, last: list[Any]) -> Iterator[list[Any]]:
    """Yield the columns for a few rows at a time, so that a sparse X is never dense as a whole."""
    import pyarrow as pa

    step = max(1, _BLOCK_CELLS // max(X.shape[1], 1))
    for rows in (slice(start, start + step) for start in range(0, X.shape[0], step)):
        numbers = [pa.array(each, from_pandas=True) for each in to_dense(X[rows]).T]
        yield [*(each[rows] for each in first), *numbers, *(each[rows] for each in last)]

"""Multi-label LIBSVM: ``0,2 1:0.5 7:1``, optionally below a line ``rows features labels``.

The Extreme Classification repository also keeps features and labels as two such files, each of
``index:value`` pairs below a line ``rows columns``.
"""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from grroor.errors import InputError
from grroor.io.files import read_lines
from grroor.io.options import Request
from grroor.io.source import MAX_COLUMNS, Source, SparseRows, check_shape

_SIZES = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+(\d{1,18}))?\s*")
_COMMA = re.compile(r"\s*,\s*")


def read(path: Path, options: Request) -> list[Source]:
    file = path.name
    lines, notes = read_lines(path, options.encoding)
    uncommented = {
        number: line.partition("#")[0]
        for number, line in enumerate(lines, 1)
        if not line.lstrip().startswith("#")
    }
    # A row with no label and no feature is one space, or empty if the row count says so.
    rows = {number: line for number, line in uncommented.items() if line}
    n_features, n_labels, n_rows = options.n_features, 0, options.usual_shape[0]
    if sizes := _SIZES.fullmatch(rows[min(rows)]) if rows else None:
        del uncommented[min(rows)], rows[min(rows)]
        n_rows, n_features, n_labels = (int(size or 0) for size in sizes.groups())
        check_shape(file, n_rows, n_features + n_labels, dense=False)
    if n_rows and len(rows) < n_rows <= len(uncommented):
        every = list(uncommented.items())
        rows = rows if any(line for _, line in every[n_rows:]) else dict(every[:n_rows])
    if sizes and n_rows != len(rows):
        raise InputError(
            f"{file} has {len(rows):,} rows and its first line says {n_rows:,}: "
            "check that the file is whole."
        )
    features, tags = SparseRows(), []
    for number, line in rows.items():
        row_labels, columns, values = _parse(line, file, number)
        features.append(columns, values)
        tags.append(row_labels)
    indices = _index_range(np.asarray(features.columns), n_features, bool(sizes), file)
    labels = sorted({label for row in tags for label in row})
    if n_labels:
        labels = list(_index_range(np.array(labels), n_labels, True, file))
    if rows and not labels and options.holds == "both":
        raise InputError(f"{file} has no labels: start each row with its labels, as in 0,2 1:0.5.")
    check_shape(file, len(rows), indices.stop + len(labels), dense=False)
    X = features.to_columns(indices.stop)[:, indices.start :]
    kind = "label" if options.holds == "labels" and not labels else "feature"
    names = [f"{kind}_{at}" for at in indices] + [f"label_{label}" for label in labels]
    cells = sparse.hstack([X, _indicators(tags, labels)], "csc")
    source = Source(file, names, cells, lines=list(rows), omits_zero_columns=True, notes=notes)
    source.labels = list(range(0 if kind == "label" else len(indices), len(names)))
    return [source]


def _parse(line: str, file: str, number: int) -> tuple[set[int], list[int], list[float]]:
    tokens = (_COMMA.sub(",", line) if ", " in line else line).split()
    head = tokens.pop(0) if tokens and ":" not in tokens[0] else ""
    pairs = [token.split(":") for token in tokens if not token.startswith("qid:")]
    try:
        labels = {int(label.removesuffix(".0")) for label in head.split(",") if label}
        columns = [int(index) for index, _ in pairs]
        values = [float(value) for _, value in pairs]
        if len(set(columns)) < len(columns) or min(columns, default=0) < 0:
            raise ValueError("an index is negative or comes twice")
    except ValueError as error:
        raise InputError(
            f"{file}, line {number} is not a LIBSVM row ({str(error)[:80]}): "
            "write whole-number labels and then index:value pairs, as in 0,2 1:0.5 7:1."
        ) from None
    if (highest := max(columns, default=0)) > MAX_COLUMNS:
        check_shape(file, number, highest, dense=False)
    return labels, columns, values


def _index_range(used: np.ndarray, count: int | None, from_zero: bool, file: str) -> range:
    """Return all indices of features or labels, which files count from 0 or from 1."""
    lowest, highest = (int(used.min()), int(used.max())) if len(used) else (1, 0)
    start = 0 if lowest == 0 or (from_zero and highest != count) else 1
    indices = range(start, highest + 1 if count is None else start + count)
    if lowest < 0 or highest >= indices.stop:
        raise InputError(
            "check_n_features",
            "{file} uses the indices {lowest} to {highest}, but should have only {count}: correct "
            "its first line or `n_features`.",
            file=file,
            lowest=lowest,
            highest=highest,
            count=count,
        )
    return indices


def _indicators(tags: list[set[int]], labels: list[int]) -> sparse.csc_array:
    positions = {label: column for column, label in enumerate(labels)}
    rows = SparseRows()
    for row in tags:
        rows.append([positions[label] for label in row], [1.0] * len(row))
    return rows.to_columns(len(labels))

"""Turn a file's other columns into a matrix of numbers, the same way for train and test."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Matrix
from grroor.data.encodings import Encoding
from grroor.data.limits import check_shape
from grroor.data.names import find_columns, listed
from grroor.data.options import ReadOptions
from grroor.data.screening import doubt_about, reason_to_leave_out
from grroor.data.source import Source
from grroor.errors import InputError


def choose_encodings(source: Source, labels: list[int], options: ReadOptions) -> list[Encoding]:
    """Decide from the training file which columns are features, and note the others."""
    ignored, kept, nominal = (
        set(find_columns(getattr(options, option), source.names, option, source.file))
        for option in ("ignore", "keep", "nominal")
    )
    encodings, left_out, doubts = [], defaultdict(list), defaultdict(list)
    for column in sorted(set(range(len(source.names))) - set(labels)):
        reason = "named in dataset.ignore" if column in ignored else source.unusable.get(column)
        if not reason and column not in kept and column not in nominal:
            reason = reason_to_leave_out(source, column)
            if not reason and (doubt := doubt_about(source, column)):
                doubts[doubt].append(source.names[column])
        if reason:
            left_out[reason].append(source.names[column])
        else:
            encodings.append(Encoding.fit(source, column, nominal=column in nominal))
    reasons = [f"Left out as {reason}: {listed(names)}." for reason, names in left_out.items()]
    if not encodings:
        advice = "correct dataset.labels, or name columns in dataset.keep"
        raise InputError(" ".join([f"{source.file} has no feature columns: {advice}.", *reasons]))
    source.notes += reasons + [
        f"Kept, but may be {doubt}: {listed(names)}. If so, set dataset.ignore."
        for doubt, names in doubts.items()
    ]
    if expanded := [encoding.column for encoding in encodings if encoding.categories]:
        source.notes.append(f"Nominal columns became indicators: {listed(expanded)}.")
    return encodings


def feature_names(encodings: list[Encoding], file: str) -> list[str]:
    """Return one name for each column of the feature matrix."""
    names = [name for encoding in encodings for name in encoding.names]
    if clashes := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two features of {file} would be named {listed(clashes)}: rename one.")
    return names


def feature_matrix(source: Source, encodings: list[Encoding]) -> Matrix:
    """Apply ``encodings`` to a file's columns of the same names."""
    starts = np.cumsum([0, *(len(encoding.indicated) or 1 for encoding in encodings)])
    is_sparse = sparse.issparse(source.cells)
    check_shape(source.file, source.n_rows, starts[-1], dense=not is_sparse)
    copied, recoded = {}, []
    for start, encoding in zip(starts.tolist(), encodings, strict=False):
        if (column := source.positions.get(encoding.column)) is None:
            continue  # A format that omits all-zero columns.
        if encoding.changes(source, column):
            recoded.append((start, column, encoding))
        else:
            copied[start] = column
    _refuse_infinities(source, list(copied.values()))
    computed = (
        pair
        for start, column, encoding in recoded
        for pair in enumerate(encoding.transform(source, column), start)
    )
    return (_sparse_matrix if is_sparse else _dense_matrix)(source, starts[-1], copied, computed)


def _refuse_infinities(source: Source, columns: list[int]) -> None:
    cells = source.cells
    if sparse.issparse(cells):
        stored = np.flatnonzero(np.isinf(cells.data))
        rows, found = cells.indices[stored], np.searchsorted(cells.indptr, stored, "right") - 1
    else:
        rows, found = np.nonzero(np.isinf(cells))
    if (used := np.isin(found, columns)).any():
        place = source.place(rows[used][0], found[used][0])
        raise InputError(f"{place}: the value is infinite: make it a finite number or missing.")


def _dense_matrix(
    source: Source, width: int, copied: dict[int, int], computed: Iterator[tuple[int, Floats]]
) -> Floats:
    X = np.take(source.cells, [copied.get(feature, 0) for feature in range(width)], axis=1)
    for feature, values in computed:
        X[:, feature] = values
    return np.ascontiguousarray(X)


def _sparse_matrix(
    source: Source, width: int, copied: dict[int, int], computed: Iterator[tuple[int, Floats]]
) -> Matrix:
    block = source.cells[:, list(copied.values())].tocoo()
    entries = [(block.data, block.row, np.array(list(copied), dtype=np.intp)[block.col])]
    for feature, values in computed:
        rows = np.flatnonzero(values)
        entries.append((values[rows], rows, np.full(len(rows), feature)))
    data, rows, features = map(np.concatenate, zip(*entries, strict=True))
    places = (rows.astype(np.int32), features.astype(np.int32))
    X = sparse.csr_array((data, places), shape=(source.n_rows, width))
    X.eliminate_zeros()
    return X

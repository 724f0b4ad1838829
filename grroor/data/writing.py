"""Write the ranking, and the data reduced to its best features, as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import to_dense
from grroor._utils.files import whole_file
from grroor.data.names import spreadsheet_text
from grroor.data.source import number_text
from grroor.data.table import Table

_BLOCK_CELLS = 1_000_000


def write_ranking(
    path: str | PathLike[str], order: ArrayLike, scores: ArrayLike, feature_names: Sequence[str]
) -> None:
    """Write ``rank,index,name,score``, best first.

    Parameters
    ----------
    path : path
    order : array-like of int
        Feature indices, best first.
    scores, feature_names : array-like of shape (n_features,)
        Indexed by feature.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_ranking(path := pathlib.Path(folder, "r.csv"), [1, 0], [0.2, 0.7], ["a", "b"])
    ...     path.read_text().split()
    ['rank,index,name,score', '1,1,b,0.7', '2,0,a,0.2']
    """
    by_feature = np.asarray(scores, dtype=float).tolist()
    rows = (
        (rank, index, spreadsheet_text(str(feature_names[index])), by_feature[index])
        for rank, index in enumerate(np.asarray(order).tolist(), 1)
    )
    _write_csv(path, ["rank", "index", "name", "score"], rows)


def write_reduced(path: str | PathLike[str], table: Table, columns: ArrayLike) -> None:
    """Write the features ``columns``, in that order, and then the labels.

    Missing values and unknown labels are blank. ``read_dataset(path, labels=-n_labels)`` reads
    the file back.

    Parameters
    ----------
    path : path
    table : Table
    columns : array-like of int

    Examples
    --------
    >>> import pathlib, tempfile
    >>> table = Table(np.eye(2), np.array([[1], [np.nan]]), ["a", "b"], ["y"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_reduced(path := pathlib.Path(folder, "reduced.csv"), table, [1])
    ...     path.read_text().split()
    ['b,y', '0,1', '1,']
    """
    kept = np.asarray(columns, dtype=np.intp)
    names = [table.feature_names[column] for column in kept]
    # A tag may share its name with a feature.
    names += [f"{name} (label)" if name in names else name for name in table.label_names]
    _write_csv(path, list(map(spreadsheet_text, names)), _reduced_rows(table, kept))


def _reduced_rows(table: Table, columns: np.ndarray) -> Iterator[list[object]]:
    step = max(1, _BLOCK_CELLS // max(len(columns), 1))
    for start in range(0, len(table.Y), step):
        features = to_dense(table.X[start : start + step][:, columns]).tolist()
        for values, labels in zip(features, table.Y[start : start + step].tolist(), strict=True):
            yield [number_text(value).replace("nan", "") for value in values + labels]


def _write_csv(
    path: str | PathLike[str], header: list[str], rows: Iterable[Sequence[object]]
) -> None:
    with whole_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)

"""Frames of pandas, polars, Arrow and their kin, and arrays of text, as a source."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import is_missing
from grroor.errors import InputError
from grroor.io.names import tidy
from grroor.io.options import Request
from grroor.io.source import Source


def is_frame(X: Any) -> bool:
    """Say whether X is a table of named columns, and not an array or a sparse matrix.

    Parameters
    ----------
    X : object

    Returns
    -------
    bool

    Examples
    --------
    >>> import pyarrow as pa
    >>> is_frame(pa.table({"age": [61]})), is_frame(np.eye(2))
    (True, False)
    """
    if not hasattr(X, "columns"):
        return False
    from narwhals.dependencies import is_into_dataframe

    # pandas offers ``sparse`` if it holds a sparse matrix.
    return is_into_dataframe(X) and not (_is_pandas(X) and hasattr(X, "sparse"))


def has_only_numbers(frame: Any) -> bool:
    """Say whether a frame converts to an array of numbers as it is."""
    if _is_pandas(frame):
        return all(kind.kind in "biuf" for kind in frame.dtypes)
    import narwhals as nw

    kinds = nw.from_native(frame).schema.values()
    return all(kind.is_integer() or kind.is_float() or kind == nw.Boolean for kind in kinds)


def take_columns(frame: Any, positions: list[int]) -> Any:
    """Return these columns as a frame of the same library."""
    if _is_pandas(frame):
        return frame.iloc[:, positions]
    import narwhals as nw

    return nw.from_native(frame)[:, positions].to_native()


def frame_source(title: str, data: Any, options: Request) -> Source:
    """Return the columns of a frame, a series or an array; those of an array as y0, y1, ..."""
    if hasattr(data, "to_frame"):
        data = data.to_frame() if data.name not in (None, "") else data.to_frame("y0")
    if _is_pandas(data):
        names, columns = list(map(str, data.columns)), (column for _, column in data.items())
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in data.dtypes):
            return Source(title, list(map(tidy, names)), data.to_numpy(float))
    elif not is_frame(data):
        values = data.toarray() if sparse.issparse(data) else np.asarray(data)
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(f"{title} has the shape {values.shape}: give rows x columns.")
        values = values.reshape(len(values), -1)
        names, columns = [f"y{at}" for at in range(values.shape[1])], (each for each in values.T)
        if values.dtype.kind in "biuf":
            return Source(title, names, values.astype(float))
    import narwhals as nw
    import pyarrow as pa

    from grroor.io.arrow import arrow_source

    if _is_pandas(data) or not is_frame(data):
        table = pa.table(list(map(_arrow_column, columns)), names)
    else:
        table = data if isinstance(data, pa.Table) else nw.from_native(data).to_arrow()
    return arrow_source(title, table, options)


def _is_pandas(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def _arrow_column(column: Any) -> Any:
    """Keep the column's type if Arrow has it. Mixed cells, periods and intervals become text."""
    import pyarrow as pa

    cells = np.asarray(column) if hasattr(column, "sparse") else column
    with suppress(pa.ArrowException, TypeError, OverflowError):
        typed = pa.array(cells, from_pandas=True)
        if "extension<pandas" not in str(typed.type):
            return typed
    cells = np.asarray(column, dtype=object)
    texts = pa.array([str(cell) for cell in cells], mask=is_missing(cells))
    return texts.dictionary_encode() if hasattr(column, "cat") else texts

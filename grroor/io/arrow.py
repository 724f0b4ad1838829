"""Typed columns, from Parquet files and from frames, as a source."""

import glob
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from grroor.io.names import tidy
from grroor.io.numbers import fill_columns, to_floats
from grroor.io.options import Request
from grroor.io.source import Source

_NUMERIC = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
_TEXT = (types.is_string, types.is_large_string, types.is_string_view)
_LISTS = (types.is_list, types.is_large_list, types.is_fixed_size_list)


def arrow_source(file: str, table: Any, options: Request, coded: Sequence[str] = ()) -> Source:
    """Return an Arrow table's columns. Dictionaries, and the columns ``coded``, are categories."""
    cells = np.full((table.num_rows, table.num_columns), np.nan, order="F")
    source = Source(file, list(map(tidy, table.column_names)), cells, is_sheet=True)
    labels, columns = options.label_text_columns(source.names), list(map(_decoded, table.columns))
    texts, categories = {}, []
    for at, (field, column) in enumerate(zip(table.schema, columns, strict=True)):
        if field.name in coded or types.is_dictionary(field.type):
            texts[at] = column.cast(pa.large_string()).combine_chunks()
            categories.append(at)
        elif any(test(column.type) for test in _NUMERIC):
            cells[:, at] = _as_floats(column.combine_chunks())
        elif any(test(column.type) for test in _TEXT):
            texts[at] = column.cast(pa.large_string()).combine_chunks()
        elif _holds_lists(column.type, is_label=at in labels):
            rows = column.to_pylist()
            names = ["?" if row is None else str(row) for row in rows]
            columns[at] = texts[at] = pa.array(names, pa.large_string())
            source.lists[at] = dict(zip(map(tidy, names), rows, strict=True))
        else:
            is_date = types.is_temporal(column.type)
            source.unusable[at] = "dates or times" if is_date else "nested or binary data"
    source.originals = lambda wanted: [columns[at] for at in wanted]
    nominal = [*options.nominal, *(glob.escape(source.names[at]) for at in categories)]
    options = replace(options, nominal=nominal)
    fill_columns(source, list(texts), lambda wanted: [texts[at] for at in wanted], options)
    for at in categories:
        source.words[at].declared = True
    return source


def _decoded(column: Any) -> Any:
    if types.is_dictionary(column.type):
        parts = [part.dictionary for part in column.chunks]
        if types.is_string_view(column.type.value_type):  # Which Arrow cannot take from.
            parts = [part.cast(pa.large_string()) for part in parts]
        taken = [part.take(own.indices) for part, own in zip(parts, column.chunks, strict=True)]
        return pa.chunked_array(taken)
    if getattr(column.type, "storage_type", column.type) == pa.binary(16):
        cells = column.cast(pa.binary(16)).to_pylist()
        return pa.chunked_array([[cell and str(uuid.UUID(bytes=cell)) for cell in cells]], "string")
    return column.cast(pa.large_string()) if types.is_string_view(column.type) else column


def _as_floats(cells: Any) -> np.ndarray:
    # Arrow's direct cast of a decimal can miss the nearest float.
    return to_floats(cells.cast(pa.string()) if types.is_decimal(cells.type) else cells)


def _holds_lists(kind: Any, *, is_label: bool) -> bool:
    """Say whether the cells are lists of words, or labels nested in any way."""
    has_words = any(test(kind) for test in _LISTS) and not (
        types.is_nested(kind.value_type) or types.is_floating(kind.value_type)
    )
    is_nested = types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)
    return has_words or (is_label and is_nested)

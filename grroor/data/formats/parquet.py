"""Parquet files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc
from pyarrow import parquet, types

from grroor.data.formats.files import refusing_damage
from grroor.data.formats.numbers import Strings, fill_columns, to_floats
from grroor.data.names import tidy
from grroor.data.options import ReadOptions
from grroor.data.source import Source, check_shape

_NUMERIC = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
_TEXT = (types.is_string, types.is_large_string, types.is_string_view)
_LISTS = (types.is_list, types.is_large_list)


def read(path: Path, options: ReadOptions) -> list[Source]:
    with refusing_damage(path, "Parquet"), parquet.ParquetFile(path) as file:
        check_shape(path.name, file.metadata.num_rows, file.metadata.num_columns, dense=True)
        table = file.read()
        frame = table.schema.pandas_metadata or {}
        index = frame.get("index_columns", [])
        # Parquet itself keeps only categories that are text.
        coded = {
            c["field_name"] for c in frame.get("columns", []) if c["pandas_type"] == "categorical"
        }
    unnamed = [name for name in index if str(name).startswith("__index_level_")]
    table = table.drop_columns(unnamed)
    cells = np.zeros((table.num_rows, table.num_columns), order="F")
    source = Source(path.name, [tidy(name) for name in table.column_names], cells)
    texts, categories = {}, []
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in coded or types.is_dictionary(column.type):
            texts[at] = pc.cast(column, pa.large_string()).combine_chunks()
            categories.append(at)
        elif any(test(column.type) for test in _NUMERIC):
            cells[:, at] = to_floats(column.combine_chunks())
        elif (text := _as_text(column)) is not None:
            texts[at] = text
        else:
            is_date = types.is_temporal(column.type)
            source.unusable[at] = "dates or times" if is_date else "nested or binary data"
            cells[:, at] = np.nan
        if name in index:
            source.unusable[at] = "an index"
    nominal = [*options.nominal, *(source.names[at] for at in categories)]
    fill_columns(source, list(texts), texts.__getitem__, replace(options, nominal=nominal))
    for at in categories:
        source.words[at].declared = True
    return [source]


def _as_text(column: Any) -> Strings | None:
    """Return a column of strings or lists of tags as strings; None for other types."""
    if any(test(column.type) for test in _LISTS):
        if types.is_nested(column.type.value_type) or types.is_floating(column.type.value_type):
            return None
        tags = ["?" if row is None else str(row) for row in column.to_pylist()]
        return pa.array(tags, pa.large_string())
    if any(test(column.type) for test in _TEXT):
        return pc.cast(column, pa.large_string()).combine_chunks()
    return None

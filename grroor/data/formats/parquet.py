"""Parquet files."""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc
from pyarrow import parquet, types

from grroor._utils.arrays import Integers
from grroor.data.formats.files import refusing_damage
from grroor.data.formats.numbers import Strings, fill_columns, to_floats
from grroor.data.names import tidy
from grroor.data.options import Request
from grroor.data.source import Source, arrow_texts, check_shape, rows_that_fit, sample_rows

_NUMERIC = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
_TEXT = (types.is_string, types.is_large_string, types.is_string_view)
_LISTS = (types.is_list, types.is_large_list)
_BATCH_CELLS = 1_000_000
_COLUMNS_AT_ONCE = 8
_UNNAMED_INDEX = "__index_level_"


def read(path: Path, options: Request) -> list[Source]:
    with refusing_damage(path, "Parquet"), _open(path) as file:
        n_rows, width = file.metadata.num_rows, max(file.metadata.num_columns, 1)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        row_bytes = sum(group.total_byte_size for group in groups) / max(n_rows, 1)
        most, size = rows_that_fit(path.name, width, row_bytes, options)
        if n_rows <= most or options.holds == "labels":
            check_shape(path.name, n_rows, width, dense=True)
            table, rows = file.read(), None
        else:
            rows = sample_rows(n_rows, size, options.sample_seed)
            table = _take(file, rows)
    source = _source(path.name, table, options, rows, n_rows)
    source.sampled_from = None if rows is None else n_rows
    return [source]


def read_batches(path: Path, options: Request) -> Iterator[Source]:
    with refusing_damage(path, "Parquet"), _open(path) as file:
        names, wanted = file.schema_arrow.names, set(options.wanted)
        used = [name for name in names if tidy(name) in wanted or name.startswith(_UNNAMED_INDEX)]
        # A file that lacks a column is read in full width, so that the nearest name can be found.
        is_complete = wanted - {options.id} <= set(map(tidy, used))
        if not file.metadata.num_rows:
            _source(path.name, file.read(), options, None, 0)  # Refuses it.
        for start, batch in _batches(file, used if is_complete else None):
            rows = start + np.arange(batch.num_rows)
            source = _source(path.name, batch, options, rows, file.metadata.num_rows)
            options = replace(options, usual_delimiter=None, usual_decimal=source.decimal)
            yield source


def _open(path: Path) -> Any:
    # Without a buffer, Arrow loads each column of a row group whole.
    return parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)


def _batches(file: Any, columns: list[str] | None) -> Iterator[tuple[int, Any]]:
    start, width = 0, len(columns or file.schema_arrow.names)
    for batch in file.iter_batches(max(64, _BATCH_CELLS // width), columns=columns):
        yield start, pa.table(batch).replace_schema_metadata(file.schema_arrow.metadata)
        start += batch.num_rows


def _take(file: Any, rows: Integers) -> Any:
    """Read the given rows, a few columns at a time, as each open column holds whole pages."""
    schema = file.schema_arrow
    columns: dict[str, Any] = {}
    for at in range(0, len(schema.names), _COLUMNS_AT_ONCE):
        parts = []
        for start, batch in _batches(file, schema.names[at : at + _COLUMNS_AT_ONCE]):
            first, last = np.searchsorted(rows, [start, start + batch.num_rows])
            parts.append(batch.take(rows[first:last] - start))
        table = pa.concat_tables(parts)
        columns.update(zip(table.column_names, table.columns, strict=True))
    return pa.table([columns[name] for name in schema.names], schema=schema)


def _source(
    file: str, table: Any, options: Request, row_numbers: Integers | None, n_rows: int
) -> Source:
    frame = table.schema.pandas_metadata or {}
    index = list(frame.get("index_columns", []))
    for level in [level for level in index if isinstance(level, dict)]:
        # pandas stores an evenly spaced index as its ends, which hold until rows are dropped.
        span = range(level["start"], level["stop"], level["step"])
        name = f"{_UNNAMED_INDEX}0__" if level["name"] is None else str(level["name"])
        is_used = level["name"] is not None or options.labels_path
        if is_used and len(span) == n_rows and name not in table.column_names:
            rows = np.arange(n_rows) if row_numbers is None else row_numbers
            table = table.append_column(name, pa.array(span.start + span.step * rows))
            index.append(name)
    # Parquet itself keeps only categories that are text.
    coded = {c["field_name"] for c in frame.get("columns", []) if c["pandas_type"] == "categorical"}
    unnamed = [name for name in table.column_names if name.startswith(_UNNAMED_INDEX)]
    row_names = arrow_texts(table[unnamed[0]]) if len(unnamed) == 1 else None
    table = table.drop_columns(unnamed)
    cells = np.zeros((table.num_rows, table.num_columns), order="F")
    source = Source(file, [tidy(name) for name in table.column_names], cells, is_sheet=True)
    source.index, source.row_numbers = row_names, row_numbers
    labels = options.label_text_columns(source.names)
    texts, categories = {}, []
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in coded or types.is_dictionary(column.type):
            texts[at] = pc.cast(column, pa.large_string()).combine_chunks()
            categories.append(at)
        elif any(test(column.type) for test in _NUMERIC):
            cells[:, at] = to_floats(column.combine_chunks())
        elif (text := _as_text(column, is_label=at in labels)) is not None:
            texts[at] = text
        else:
            is_date = types.is_temporal(column.type)
            source.unusable[at] = "dates or times" if is_date else "nested or binary data"
            cells[:, at] = np.nan
        if name in index:
            source.unusable[at] = "an index"

    def cells_of(columns: Sequence[int]) -> list[Strings]:
        return [texts[at] for at in columns]

    def originals(columns: Sequence[int]) -> list[Any]:
        return [
            texts[at] if at in texts and types.is_nested(table[at].type) else _decoded(table[at])
            for at in columns
        ]

    source.originals = originals
    nominal = [*options.nominal, *(glob.escape(source.names[at]) for at in categories)]
    fill_columns(source, list(texts), cells_of, replace(options, nominal=nominal))
    for at in categories:
        source.words[at].declared = True
    return source


def _decoded(column: Any) -> Any:
    return column.cast(column.type.value_type) if types.is_dictionary(column.type) else column


def _as_text(column: Any, *, is_label: bool) -> Strings | None:
    """Return strings, lists of words and any nested labels as strings; None for other types."""
    kind = column.type
    if any(test(kind) for test in _TEXT):
        return pc.cast(column, pa.large_string()).combine_chunks()
    has_words = any(test(kind) for test in _LISTS) and not (
        types.is_nested(kind.value_type) or types.is_floating(kind.value_type)
    )
    if has_words or (
        is_label and (types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType))
    ):
        tags = ["?" if row is None else str(row) for row in column.to_pylist()]
        return pa.array(tags, pa.large_string())
    return None

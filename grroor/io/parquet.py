"""Parquet files, and folders of them, whose partitions such as ``site=a`` become columns."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from grroor._utils.arrays import Integers, sample_rows
from grroor.io.arrow import arrow_source
from grroor.io.files import parquet_parts, refusing_damage
from grroor.io.names import tidy
from grroor.io.options import Request
from grroor.io.source import Source, arrow_texts, check_shape, no_rows, rows_that_fit

_BATCH_CELLS = 1_000_000
_COLUMNS_AT_ONCE = 8
_UNNAMED_INDEX = "__index_level_"


def read(path: Path, options: Request) -> list[Source]:
    with refusing_damage(path, "Parquet"):
        store = _Store(path)
        n_rows, names = store.n_rows, store.schema.names
        most, size = rows_that_fit(path.name, store.width, store.size / max(n_rows, 1), options)
        if n_rows <= most or options.holds == "labels":
            check_shape(path.name, n_rows, store.width, dense=True)
            table, rows = pa.concat_tables(part for _, part in store.batches(names, n_rows)), None
        else:
            table = store.take(rows := sample_rows(n_rows, size, options.sample_seed))
    source = store.source(table, options, rows)
    source.sampled_from = None if rows is None else n_rows
    return [source]


def read_batches(path: Path, options: Request) -> Iterator[Source]:
    with refusing_damage(path, "Parquet"):
        store = _Store(path)
        names = store.schema.names
        used = [names[at] for at in options.used_columns(list(map(tidy, names)))]
        used += [name for name in names if name.startswith(_UNNAMED_INDEX) and name not in used]
        # A file that lacks a column is read in full width, so that the nearest name can be found.
        is_complete = set(options.wanted) - set(options.ids) <= set(map(tidy, used))
        for start, batch in store.batches(used if is_complete else names):
            source = store.source(batch, options, start + np.arange(batch.num_rows))
            options = replace(options, usual_delimiter=None, usual_decimal=source.decimal)
            yield source


class _Store:
    """The files that make one table."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.files: dict[Path, dict[str, Any]] = {path: {}}  # With their partitions' values.
        schemas = []
        if path.is_dir():
            from pyarrow import dataset

            files = list(map(str, parquet_parts(path)))
            folder = dataset.dataset(files, partitioning="hive", partition_base_dir=str(path))
            self.files = {
                Path(part.path): dataset.get_partition_keys(part.partition_expression)
                for part in folder.get_fragments()
            }
            schemas.append(folder.schema)
        footers = list(map(parquet.read_metadata, self.files))
        schemas += map(parquet.read_schema, self.files)
        # A later file may have gained a column.
        self.schema = (
            pa.unify_schemas(schemas, promote_options="permissive") if schemas[1:] else schemas[0]
        )
        self.n_rows = sum(footer.num_rows for footer in footers)
        self.width = max(footers[0].num_columns, len(self.schema), 1)
        groups = (each.row_group(at) for each in footers for at in range(each.num_row_groups))
        self.size = sum(group.total_byte_size for group in groups)
        if not self.n_rows:
            raise no_rows(path.name)

    def batches(self, names: list[str], n_rows: int = 0) -> Iterator[tuple[int, Any]]:
        """Yield these columns, a part at a time, with the number of its first row."""
        start, n_rows = 0, n_rows or max(64, _BATCH_CELLS // len(names))
        for path, partition in self.files.items():
            # Without a buffer, Arrow loads each column of a row group whole.
            with parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
                own = set(file.schema_arrow.names)
                for batch in file.iter_batches(
                    n_rows, columns=[n for n in dict.fromkeys(names) if n in own]
                ):
                    table = pa.table(batch)
                    if len(self.files) > 1 or partition:
                        table = self._completed(table, names, partition)
                    yield start, table
                    start += batch.num_rows

    def _completed(self, table: Any, names: list[str], partition: dict[str, Any]) -> Any:
        own, schema = set(table.column_names), pa.schema(map(self.schema.field, names))
        columns = [
            table[name] if name in own else pa.repeat(partition.get(name), table.num_rows)
            for name in names
        ]
        return pa.table(columns, names).cast(schema)

    def take(self, rows: Integers) -> Any:
        """Read the given rows, a few columns at a time, as each open column holds whole pages."""
        names, columns = self.schema.names, []
        for at in range(0, len(names), _COLUMNS_AT_ONCE):
            parts = []
            for start, batch in self.batches(names[at : at + _COLUMNS_AT_ONCE]):
                first, last = np.searchsorted(rows, [start, start + batch.num_rows])
                parts.append(batch.take(rows[first:last] - start))
            columns += pa.concat_tables(parts).columns
        return pa.table(columns, names)

    def source(self, table: Any, options: Request, rows: Integers | None) -> Source:
        """Return these rows' columns, with what pandas has recorded of its index and categories."""
        frame = self.schema.pandas_metadata or {}
        index = list(frame.get("index_columns", []))
        for level in [level for level in index if isinstance(level, dict)]:
            # pandas stores an evenly spaced index as its ends, which hold until rows are dropped.
            span = range(level["start"], level["stop"], level["step"])
            name = f"{_UNNAMED_INDEX}0__" if level["name"] is None else str(level["name"])
            is_used = (level["name"] is not None or options.labels_path) and len(self.files) == 1
            if is_used and len(span) == self.n_rows and name not in table.column_names:
                steps = np.arange(self.n_rows) if rows is None else rows
                table = table.append_column(name, pa.array(span.start + span.step * steps))
                index.append(name)
        # Parquet itself keeps only categories that are text.
        described = frame.get("columns", [])
        coded = [each["field_name"] for each in described if each["pandas_type"] == "categorical"]
        unnamed = [name for name in table.column_names if name.startswith(_UNNAMED_INDEX)]
        row_names = arrow_texts(table[unnamed[0]]) if len(unnamed) == 1 else None
        table = table.drop_columns(unnamed)
        source = arrow_source(self.name, table, options, coded)
        source.index, source.row_numbers = row_names, rows
        source.unusable |= {at: "an index" for at, n in enumerate(table.column_names) if n in index}
        if len(self.files) > 1:
            template = "Read the {count:,} files of {folder} as one table."
            source.add_note("folder", template, count=len(self.files), folder=self.name)
        return source

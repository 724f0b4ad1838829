"""Turn the rows of a CSV file or worksheet into named columns."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from grroor.data.formats.numbers import Strings, fill_columns, matching
from grroor.data.labels import truth
from grroor.data.names import matches, original_text, quoted, tidy
from grroor.data.options import ReadOptions
from grroor.data.source import Source, check_shape
from grroor.errors import InputError

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]

_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")


def filled(cells: list[str]) -> list[int]:
    """Return the positions of the cells that are not blank."""
    return [at for at, cell in enumerate(cells) if cell and not cell.isspace()]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def column_names(cells: list[str]) -> list[str]:
    """Return a header's names; blank where there is none, or only pandas' stand-in for none."""
    names = [original_text(tidy(cell)) for cell in cells]
    return ["" if re.fullmatch(r"Unnamed: \d+(\.\d+)?", name) else name for name in names]


def names_labels(cells: list[str], options: ReadOptions) -> bool:
    """Say whether this row has a name for each entry of ``options.labels``."""
    patterns = options.label_patterns
    return bool(patterns) and all(matches(patterns, column_names(cells)))


def find_header(rows: list[Row], options: ReadOptions, file: str, unit: str) -> int:
    """Return the header's position in ``rows``, passing over any title above it."""
    if options.header_row:
        for at, (number, _) in enumerate(rows):
            if number == options.header_row:
                return at
        raise InputError(
            f"{file} has nothing in {unit} {options.header_row}: correct dataset.header_row."
        )
    counts = [len(filled(cells)) for _, cells in rows]
    widths = Counter(count for count in counts if count > 1) or Counter([1])
    width = max(widths, key=lambda count: (widths[count], count))
    wide = [at for at, count in enumerate(counts) if count >= min(width, max(2, width / 2))]
    below_full_row = False
    for at in wide:
        cells, has_values = rows[at][1], _has_values(rows[at][1])
        if has_values and below_full_row:  # The data has begun, and a glob might match it.
            break
        if names_labels(cells, options):
            return at
        below_full_row |= counts[at] >= width > 2
    # A title has fewer cells than the header below it; a row of data has numbers.
    at = wide[0]
    for below in wide[1:]:
        if counts[below] <= counts[at] or _has_values(rows[below][1]):
            break
        at = below
    number, cells = rows[at]
    if _looks_like_data(cells, options):
        raise InputError(
            f"{file}, {unit} {number} starts with {quoted(cells[filled(cells)[0]])} and looks like "
            f"data, not names: set dataset.header_row to 0 if there is no header, or to its {unit}."
        )
    return at


def _has_values(cells: list[str]) -> bool:
    return any(
        is_number(cell) or truth(cell.strip()) in (0, 1)
        for cell in cells
        if len(cell) > 1 or cell.isdigit()
    )


def _looks_like_data(cells: list[str], options: ReadOptions) -> bool:
    names = [name for name in column_names(cells) if name]
    if len(names) > 2 and names == [str(at) for at in range(len(names))]:  # pandas' default.
        return False
    if isinstance(count := options.labels, int):
        labels = names[:count] if count > 0 else names[count:]
        return all(_has_values([name]) for name in labels)
    return 2 * sum(map(is_number, names)) > len(names)


_ROWS_SEARCHED = 50
_BLOCK_CELLS = 1_000_000


def read_grid(
    file: str, rows: Iterator[Row], options: ReadOptions, *, ragged: bool, favours_commas: bool
) -> Source:
    """Read a table. ``ragged`` rows may omit their last cells, as a worksheet's do."""
    unit = "sheet row" if ragged else "line"
    rows = (row for row in rows if any(map(str.strip, row[1])))
    first = list(islice(rows, _ROWS_SEARCHED + (options.header_row or 0)))
    if not first:
        raise InputError(f"{file} has no rows: check that it is the right file.")
    notes = []
    if options.header_row == 0:
        header = [f"column_{at + 1}" for at in range(max(len(cells) for _, cells in first))]
    else:
        at = find_header(first, options, file, unit)
        (number, header), first = first[at], first[at + 1 :]
        if at:
            notes.append(f"The column names of {file} were taken from {unit} {number}.")
        if not ragged and _lacks_index_name(header, first):
            header = ["", *header]
    body = _Body(file, unit, header, ragged=ragged)
    cells = body.collect(chain(first, rows))
    names = column_names(header)

    def cells_at(position: int) -> Strings:
        return pa.concat_arrays([block[position] for block in cells])

    positions = [at for at, name in enumerate(names) if name]
    matrix = np.empty((len(body.lines), len(positions)), order="F")
    source = Source(file, [names[at] for at in positions], matrix, lines=body.lines, line_unit=unit)
    source.notes = notes + body.notes
    for at in sorted(set(range(len(names))) - set(positions)):
        if (used := matching(cells_at(at), r"\S")).any():
            if at > positions[0]:
                raise body.unnamed_cell(body.lines[used.argmax()], at)
            source.notes.append("Left out as an index: the unnamed first column.")
    fill_columns(
        source,
        range(len(positions)),
        lambda column: cells_at(positions[column]),
        options,
        favours_commas=favours_commas,
    )
    return source


def _lacks_index_name(header: list[str], rows: list[Row]) -> bool:
    """Recognise R's habit of starting each row with a name that the header has no cell for."""
    longer = all(len(cells) == len(header) + 1 for _, cells in rows)
    if not (rows and longer and any(cells[-1].strip() for _, cells in rows)):
        return False
    row_names = [cells[0].strip() for _, cells in rows]
    counted = row_names in ([str(at + start) for at in range(len(rows))] for start in (0, 1))
    return counted or (len(set(row_names)) == len(rows) > 2 and not any(map(is_number, row_names)))


class _Body:
    """The rows below the header, without the comments and repeated headers among them."""

    def __init__(self, file: str, unit: str, header: list[str], *, ragged: bool) -> None:
        self.file, self.unit, self.header, self.ragged = file, unit, header, ragged
        self.width = len(header)
        self.named_width = filled(header)[-1] + 1
        self.lines: list[int] = []
        self.notes: list[str] = []

    def collect(self, rows: Iterator[Row]) -> list[list[Strings]]:
        """Return the cells in blocks of rows, each a list of compact columns."""
        blocks, data = [], self._data(rows)
        while block := list(islice(data, max(64, _BLOCK_CELLS // self.width))):
            check_shape(self.file, len(self.lines), self.width, dense=True)
            blocks.append(
                [pa.array(cells, pa.large_string()) for cells in zip(*block, strict=True)]
            )
        return blocks

    def _data(self, rows: Iterator[Row]) -> Iterator[list[str]]:
        remarks: list[Row] = []  # A footnote if no data follows, else a faulty row.
        for number, cells in rows:
            if cells == self.header and not all(map(is_number, cells)):
                continue
            if self._is_remark(cells):
                if not cells[0].lstrip().startswith("#"):
                    remarks.append((number, cells))
                continue
            for row in (*remarks, (number, cells)):
                self.lines.append(row[0])
                yield self._fitted(*row)
            remarks.clear()
        if remarks:
            number, cells = remarks[0]
            self.notes.append(
                f"Left out the text below the table in {self.file}, from {self.unit} {number}: "
                f"{quoted(cells[filled(cells)[0]])}."
            )

    def _is_remark(self, cells: list[str]) -> bool:
        if len(cells) > 1 and cells[0] and cells[1].strip():
            return False
        used = filled(cells)
        # In two columns, a lone word is a row whose other cell is empty.
        could_be_data = len(filled(self.header)) <= 2 and (self.ragged or len(cells) > 1)
        is_lead = len(used) == 1 and used[0] <= filled(self.header)[0]
        return is_lead and not could_be_data and not is_number(cells[used[0]])

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        if len(cells) == self.width:
            return cells
        too_long = bool(filled(cells[self.width :]))
        if self.ragged and too_long:
            raise self.unnamed_cell(number, filled(cells)[-1])
        if not self.ragged and (too_long or len(cells) < self.named_width):
            raise InputError(
                f"{self.file}, line {number} has {len(cells)} cells and the header has "
                f"{self.named_width}: complete the row, quote cells that hold the delimiter, "
                "or set dataset.delimiter or dataset.header_row."
            )
        return (cells + [""] * self.width)[: self.width]

    def unnamed_cell(self, number: int, position: int) -> InputError:
        return InputError(
            f"{self.file}, {self.unit} {number} has a value in column {position + 1}, which has "
            "no name: name or remove the column, or set dataset.header_row."
        )

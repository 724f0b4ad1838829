"""Turn the rows of a CSV file or worksheet into named columns."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from grroor.data.formats.columns import fill_columns
from grroor.data.formats.header import Row, column_names, filled, find_header, is_number
from grroor.data.formats.numbers import Strings, matching
from grroor.data.limits import check_shape
from grroor.data.names import quoted
from grroor.data.options import ReadOptions
from grroor.data.source import Source
from grroor.errors import InputError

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

"""Turn the rows of a CSV file or worksheet into named columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import filterfalse, islice, zip_longest

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Integers
from grroor.errors import Caution, InputError, Note
from grroor.io.names import (
    FORMULA,
    matched,
    matches,
    names_identifier,
    original_text,
    quoted,
    tidy,
    told_apart,
)
from grroor.io.numbers import (
    Strings,
    fill_columns,
    has_decimal_point,
    literal_columns,
    matching,
    missing_as_null,
    plain_numbers,
)
from grroor.io.options import Request
from grroor.io.source import (
    MISSING_WORDS,
    Source,
    arrow_texts,
    copy_columns,
    means_missing,
    missing_spellings,
    truth,
)

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]

ROWS_SEARCHED = 50
_CHUNK_CELLS = 1_000_000

_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")


def filled(cells: list[str]) -> list[int]:
    """Return the positions of the cells that are not blank."""
    return [at for at, cell in enumerate(cells) if cell.strip()]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def column_names(cells: list[str]) -> list[str]:
    """Return a header's names; blank where there is none, or only pandas' stand-in for none."""
    names = [original_text(tidy(cell)) for cell in cells]
    return ["" if re.fullmatch(r"Unnamed: \d+(\.\d+)?", name) else name for name in names]


def names_labels(cells: list[str], options: Request) -> bool:
    """Say whether this row has a name for each column that the user named."""
    patterns = options.header_patterns
    return bool(patterns) and all(matches(patterns, column_names(cells)))


def find_header(rows: list[Row], options: Request, file: str, unit: str) -> int:
    """Return the header's position in ``rows``, passing over any title above it."""
    if options.header_row:
        for at, (number, _) in enumerate(rows):
            if number == options.header_row:
                return at
        raise InputError(
            "check_header_row",
            "{file} has nothing in {unit} {header_row}: correct `header_row`.",
            file=file,
            unit=unit,
            header_row=options.header_row,
        )
    counts = [sum(map(bool, map(str.strip, cells))) for _, cells in rows]
    if all(len(cells) == 2 for _, cells in rows) and filled(rows[0][1]) == [1]:
        counts[0] = 2  # One column beside an unnamed index, as pandas writes a Series.
    widths = Counter(count for count in counts if count > 1) or Counter([1])
    width = max(widths, key=lambda count: (widths[count], count))
    wide = [at for at, count in enumerate(counts) if count >= min(width, max(2, width / 2))]
    below_full_row = False
    for at in wide:
        cells, is_data = rows[at][1], has_values(rows[at][1])
        if is_data and below_full_row:  # The data has begun, and a glob might match it.
            break
        if names_labels(cells, options):
            return at
        below_full_row |= counts[at] >= width > 2 and not cells[0].startswith("#")
    n_comments = next((at for at, row in enumerate(rows) if not row[1][0].startswith("#")), 0)
    if n_comments > 1 and n_comments in wide and not has_values(rows[n_comments][1]):
        return n_comments
    # A title has fewer cells than the header below it; a row of data has numbers.
    at = wide[0]
    for below in wide[1:]:
        if counts[below] <= counts[at] or has_values(rows[below][1]):
            break
        at = below
    number, cells = rows[at]
    if _looks_like_data(cells, options) and not options.is_transposed:
        raise InputError(
            "check_header_row",
            "{file}, {unit} {number} starts with {cell} and looks like data, not names: set "
            "`header_row` to 0 if there is no header, or to its {unit}.",
            file=file,
            unit=unit,
            number=number,
            cell=quoted(cells[filled(cells)[0]]),
        )
    return at


def has_values(cells: list[str]) -> bool:
    return any(
        is_number(cell) or truth(cell.strip()) in (0, 1)
        for cell in cells
        if len(cell) > 1 or cell.isdigit()
    )


def _looks_like_data(cells: list[str], options: Request) -> bool:
    names = [name for name in column_names(cells) if name]
    if len(names) > 2 and names == [str(at) for at in range(len(names))]:  # pandas' default.
        return False
    if isinstance(count := options.labels, int):
        labels = names[:count] if count > 0 else names[count:]
        return all(has_values([name]) for name in labels)
    return 2 * sum(map(is_number, names)) > len(names)


def _lacks_index_name(header: list[str], rows: list[Row]) -> bool:
    """Recognise R's habit of starting each row with a name that the header has no cell for."""
    longer = all(len(cells) == len(header) + 1 for _, cells in rows)
    if not (rows and longer and any(cells[-1].strip() for _, cells in rows)):
        return False
    row_names = [cells[0].strip() for _, cells in rows]
    counted = row_names in ([str(at + start) for at in range(len(rows))] for start in (0, 1))
    return counted or (len(set(row_names)) == len(rows) > 2 and not any(map(is_number, row_names)))


def _count_extra_headers(rows: list[list[str]]) -> int:
    """Count the first rows that have no numbers, and whose words are foreign to their columns."""
    most = next((at for at, cells in enumerate(rows[:4]) if any(map(is_number, cells))), 4)
    for count in range(min(most, len(rows) - 3), 0, -1):
        below = zip_longest(*rows[count:], fillvalue="")
        columns = [Counter(filterfalse(means_missing, map(str.strip, cells))) for cells in below]
        if all(_is_foreign(cells, columns) for cells in rows[:count]):
            return count
    return 0


def _is_foreign(cells: list[str], columns: list[Counter[str]]) -> bool:
    n_telling = 0
    for cell, values in zip(map(str.strip, cells), columns, strict=False):
        if not values or means_missing(cell) or values.keys() == {cell}:  # Or names a tick box.
            continue
        if cell.casefold() in map(str.casefold, values) or has_values([cell]):
            return False
        # Among free text or rare categories, a new word shows nothing.
        is_closed = min(values.values()) > 1 and 4 * len(values) <= values.total()
        n_telling += is_closed or all(has_values([value]) for value in values)
    return n_telling >= 2


def _with_subheadings(header: list[str], below: list[str]) -> list[str]:
    """Name the columns under a heading that spans several, as a question does its answers."""
    names, heading = [], ""
    padded = list(zip_longest(map(str.strip, header), map(str.strip, below), fillvalue=""))
    for (name, part), after in zip(padded, [*padded[1:], ("", "")], strict=True):
        heading = name or heading
        is_spanned = heading and part and (not name or (not after[0] and after[1]))
        names.append(f"{heading} - {part}" if is_spanned else name)
    return names if any(not name and part for name, part in padded) else header


@dataclass
class Chunk:
    """Consecutive rows of data."""

    lines: Integers
    text: Callable[[int], Strings]  # Gives a column by its position.
    numbers: Floats | None = None  # Rows x positions, for the columns that were asked as numbers.


class Grid:
    """A table's header, and the rules that tell its rows from comments and repeated headers.

    ``ragged`` rows may omit their last cells, as a worksheet's do.
    """

    def __init__(self, file: str, rows: Iterable[Row], options: Request, *, ragged: bool) -> None:
        self.file, self.options, self.ragged = file, options, ragged
        self.unit = "sheet row" if ragged else "line"
        self.notes: list[str] = []
        self.remarks: list[Row] = []  # A footnote if no data follows, else a faulty row.
        written = (row for row in rows if any(map(str.strip, row[1])))
        self.first = list(islice(written, ROWS_SEARCHED + (options.header_row or 0)))
        if not self.first:
            raise InputError(f"{file} has no rows: check that it is the right file.")
        self.header_line, self.header = self._find_header()
        self.width, self.named_width = len(self.header), filled(self.header)[-1] + 1
        self.names = column_names(self.header)
        self.positions = [at for at, name in enumerate(self.names) if name]

    def chunks(self, rows: Iterable[Row]) -> Iterator[Chunk]:
        """Yield the data among these rows, which follow those of the last call, as strings."""
        data = self._data(rows)
        while chunk := list(islice(data, max(64, _CHUNK_CELLS // self.width))):
            lines, cells = zip(*chunk, strict=True)
            columns = [pa.array(column, pa.large_string()) for column in zip(*cells, strict=True)]
            yield Chunk(np.array(lines), columns.__getitem__)

    def source(
        self,
        read: Callable[[Collection[int]], Iterable[Chunk]],
        delimiter: str | None = None,
        row_numbers: Callable[[Integers], Integers] | None = None,
        expected_rows: int = 0,
        typed: Collection[int] = (),
    ) -> Source:
        """Gather the chunks into columns.

        ``read`` is told which columns have held only plain numbers so far, and may give those as
        numbers. It is called again if their text is needed after all. The file itself stores the
        ``typed`` columns as numbers, so no decimal mark concerns them.
        """
        names = [self.names[at] for at in self.positions]
        used = [self.positions[at] for at in self.options.used_columns(told_apart(names))]
        plain, pointed = set(typed) & set(used), set[int]()
        if not self.ragged:
            plain, pointed = self._plain_columns(names, used)
        unnamed = sorted(set(range(self.width)) - set(self.positions))
        pieces: dict[int, list[Strings]] = {at: [] for at in (*used, *unnamed) if at not in plain}
        # Spare rows take no memory until they are written, and leave room for indicators.
        matrix, n_rows = np.empty((2 * expected_rows, len(names))), 0
        lines: list[Integers] = [np.empty(0, dtype=np.intp)]
        column_at = {at: column for column, at in enumerate(self.positions)}
        for chunk in read(plain):
            start, n_rows = n_rows, n_rows + len(chunk.lines)
            if n_rows > len(matrix):  # In place, as joining the chunks would hold the table twice.
                matrix.resize((n_rows, len(names)), refcheck=False)
            self._store_numbers(matrix[start:n_rows], chunk, plain, column_at)
            for at, parts in pieces.items():
                parts.append(chunk.text(at))
            lines.append(chunk.lines)
        texts = {at: _joined(pieces.pop(at)) for at in list(pieces)}
        pa.default_memory_pool().release_unused()
        storage, matrix = matrix.reshape(-1), matrix[:n_rows]
        matrix[:, [column_at[at] for at in set(self.positions) - set(used)]] = np.nan

        def cells_of(columns: Sequence[int]) -> list[Strings]:
            places = [self.positions[column] for column in columns]
            if absent := [at for at in places if at not in texts]:
                again: dict[int, list[Strings]] = defaultdict(list)
                for chunk in read(()):
                    for at in absent:
                        again[at].append(chunk.text(at))
                texts.update((at, _joined(again.pop(at))) for at in absent)
            return [texts[at] for at in places]

        source = Source(self.file, names, matrix, lines=np.concatenate(lines), line_unit=self.unit)
        source.is_sheet, source.delimiter, source.originals = True, delimiter, cells_of
        source.row_numbers = row_numbers(np.asarray(source.lines)) if row_numbers else None
        source.notes, source.storage = self.notes + source.notes + self._footnote(), storage
        for at in unnamed:
            self._read_unnamed(source, at, texts[at])
        # Beside typed fractions, text such as 6,003 is taken as it would be in the sheet's CSV.
        fractions = ((matrix[:, column_at[at]] % 1 > 0).any() for at in plain if at in typed)
        fill_columns(
            source,
            [column_at[at] for at in used if at not in plain],
            cells_of,
            self.options,
            filled=[column_at[at] for at in sorted(plain) if at not in typed],
            has_point=bool(pointed & plain) or any(fractions),
        )
        return source

    def _footnote(self) -> list[str]:
        """Report the text that follows the last row of data so far."""
        return [
            f"Left out the text below the table in {self.file}, from {self.unit} {number}: "
            f"{quoted(cells[filled(cells)[0]])}."
            for number, cells in self.remarks[:1]
        ]

    def _find_header(self) -> tuple[int, list[str]]:
        options, rows = self.options, self.first
        has_labels_only = options.holds == "labels"
        known = [cell for cell in map(str.strip, rows[0][1]) if cell not in ("", *MISSING_WORDS)]
        starts_with_labels = has_values(known) and all(truth(cell) in (-1, 0, 1) for cell in known)
        starts_with_labels |= len(rows[0][1]) == 1 and all(map(str.isdigit, known))  # A class.
        if options.header_row == 0 or (
            has_labels_only and options.header_row is None and starts_with_labels
        ):
            kind = "label" if has_labels_only else "column"
            return 0, [f"{kind}_{at + 1}" for at in range(max(len(cells) for _, cells in rows))]
        at = find_header(rows, options, self.file, self.unit)
        (number, header), self.first = rows[at], rows[at + 1 :]
        if at:
            template = "The column names of {file} were taken from {unit} {number}."
            note = Note("header_row", template, file=self.file, unit=self.unit, number=number)
            self.notes.append(note)
        if not self.ragged and _lacks_index_name(header, self.first):
            header = ["", *header]
        count = options.extra_headers
        count = _count_extra_headers([cells for _, cells in self.first]) if count is None else count
        extra, self.first = self.first[:count], self.first[count:]
        if not extra:
            return number, header
        self.notes.append(
            Caution(
                "extra_headers",
                "Left out as more of the header of {file}: {unit} {rows}. `extra_headers=0` "
                "reads all rows as data.",
                file=self.file,
                unit=self.unit,
                rows=", ".join(str(number) for number, _ in extra),
            )
        )
        return extra[-1][0], _with_subheadings(header, extra[0][1])

    def _plain_columns(self, names: list[str], used: list[int]) -> tuple[set[int], set[int]]:
        """Return the columns whose first rows are plain numbers, and one with a decimal point."""
        if self.options.wanted:  # Their text is asked for too.
            return set(), set()
        literal = literal_columns(names, self.options) | matched(self.options.row_columns, names)
        text = {self.positions[at] for at in literal}
        rows = [cells for _, cells in self.first if len(cells) >= self.named_width]
        tried = [at for at in used if at not in text and not names_identifier(self.names[at])]
        cells = pa.array([row[at] for at in tried for row in rows], pa.string())
        cells = missing_as_null(cells, missing_spellings(self.options))
        columns = {at: cells.slice(n * len(rows), len(rows)) for n, at in enumerate(tried)}
        plain = tried
        if plain_numbers(cells) is None:
            plain = [at for at in tried if plain_numbers(columns[at]) is not None]
        return set(plain), set(islice((at for at in plain if has_decimal_point(columns[at])), 1))

    def _store_numbers(
        self, target: Floats, chunk: Chunk, plain: set[int], column_at: dict[int, int]
    ) -> None:
        """Copy the ``plain`` columns into ``target``, and drop from them any that is not plain."""
        if chunk.numbers is not None:
            copy_columns(target, chunk.numbers, {column_at[at]: at for at in sorted(plain)})
            return
        for at in sorted(plain):
            numbers = plain_numbers(
                missing_as_null(chunk.text(at), missing_spellings(self.options))
            )
            if numbers is None:
                plain.remove(at)
            else:
                target[:, column_at[at]] = numbers

    def _read_unnamed(self, source: Source, position: int, cells: Strings) -> None:
        if (used := matching(cells, r"\S")).any():
            if not self.positions or position > self.positions[0]:
                raise self._unnamed_cell(source.lines[int(used.argmax())], position)
            source.index = arrow_texts(cells)
            source.add_note("index", "Left out as an index: the unnamed first column.")

    def _data(self, rows: Iterable[Row]) -> Iterator[Row]:
        for number, cells in rows:
            if number <= self.header_line or (
                cells == self.header and not all(map(is_number, cells))
            ):
                continue
            # In a file of labels alone, a row of blanks is one whose labels are unknown.
            if self.options.holds == "labels" and (
                len(cells) == self.width or self.ragged or self.width == 1
            ):
                cells = cells or [""] * self.width
            elif not any(map(str.strip, cells)):
                continue
            elif self._is_remark(cells):
                if not cells[0].lstrip().startswith("#"):
                    self.remarks.append((number, cells))
                continue
            for row in (*self.remarks, (number, cells)):
                yield row[0], self._fitted(*row)
            self.remarks.clear()

    def _is_remark(self, cells: list[str]) -> bool:
        if len(cells) > 1 and cells[0] and cells[1].strip():
            return False
        used = filled(cells)
        # In two columns, a lone word is a row whose other cell is empty.
        could_be_data = len(filled(self.header)) <= 2 and (
            self.ragged or len(cells) >= min(2, self.width)
        )
        is_lead = len(used) == 1 and used[0] <= filled(self.header)[0]
        return is_lead and not could_be_data and not is_number(cells[used[0]])

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        if len(cells) == self.width:
            return cells
        too_long = bool(filled(cells[self.width :]))
        if self.ragged and too_long:
            raise self._unnamed_cell(number, filled(cells)[-1])
        if not self.ragged and (too_long or len(cells) < self.named_width):
            raise InputError(
                "check_delimiter",
                "{file}, line {number} has {count} cells and the header has {named_width}: "
                "complete the row, quote cells that hold the delimiter, or set `delimiter` or "
                "`header_row`.",
                file=self.file,
                number=number,
                count=len(cells),
                named_width=self.named_width,
            )
        return (cells + [""] * self.width)[: self.width]

    def _unnamed_cell(self, number: int, position: int) -> InputError:
        return InputError(
            "check_header_row",
            "{file}, {unit} {number} has a value in column {position}, which has no name: name or "
            "remove the column, or set `header_row`.",
            file=self.file,
            unit=self.unit,
            number=number,
            position=position + 1,
        )


def _joined(parts: list[Strings]) -> Strings:
    """Join a column's parts, without the apostrophes that keep a spreadsheet from running them."""
    cells = pa.chunked_array(parts, pa.large_string()).combine_chunks()
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^'({FORMULA.pattern})", r"\1", max_replacements=1)

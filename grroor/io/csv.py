"""Delimited text: CSV, TSV and their regional kin.

The file is read in blocks. In a block of regular rows, NumPy finds the cells and Arrow converts
them where they lie, which is faster than Arrow's own CSV reader (docs/data.md). Python's csv module
parses a block that has comments, short rows or loose quoting, and names its faults.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Integers, sample_rows
from grroor._utils.threads import map_threads
from grroor.errors import InputError
from grroor.io.files import read_blocks
from grroor.io.grid import Chunk, Grid, Row, has_values, is_number
from grroor.io.numbers import Strings
from grroor.io.options import Request
from grroor.io.source import Source, as_number, missing_spellings, no_rows, rows_that_fit

# On a tie the first wins: commas and pipes also occur inside cells, as decimals and among tags.
_DELIMITERS = "\t;,|"
_LINES_SAMPLED = 60
_MAX_CELL_CHARACTERS = 100_000_000
_SPACE_AFTER_QUOTE = r'(?<=[^"{0}]")[ \xa0]+(?=[{0}]|$)'
_KEPT_BYTES = 30 << 20
_THREADS = 4  # Each holds a block.
_NO_DELIMITER = "\x1f"
_QUOTE, _LINE_FEED = b'"\n'


def read(path: Path, options: Request) -> list[Source]:
    with _long_cells():
        file = _File(path, options)
    return [file.read()]


def read_batches(path: Path, options: Request) -> Iterator[Source]:
    with _long_cells():
        file = _File(path, options)
    grid, n_rows = file.grid, 0
    for block in file.body():
        if chunks := file.parse(block):
            numbers = partial(_counted_from, n_rows)
            source = grid.source(lambda _: chunks, file.delimiter, numbers)
            grid.options = replace(
                grid.options, usual_delimiter=file.delimiter, usual_decimal=source.decimal
            )
            n_rows += source.n_rows
            yield source
    if not n_rows:
        raise no_rows(path.name)


def _counted_from(start: int, lines: Integers) -> Integers:
    return start + np.arange(len(lines))


@dataclass
class _Block:
    """Whole records, each of which is a line unless a quoted cell spans several."""

    data: bytes
    ends: Integers  # The offset after each record.
    lines: Integers  # The line on which each starts.
    is_regular: bool  # Quotes only enclose whole cells, so every parser reads them alike.

    @cached_property
    def is_written(self) -> np.ndarray:
        return np.diff(self.ends, prepend=0) > 1

    def after(self, line: int) -> "_Block":
        first = int(np.searchsorted(self.lines, line, "right"))
        start = self.ends[first - 1] if first else 0
        ends, lines = self.ends[first:] - start, self.lines[first:]
        return _Block(self.data[start:], ends, lines, self.is_regular)


class _TooManyRows(Exception):
    pass


class _File:
    def __init__(self, path: Path, options: Request) -> None:
        self.path, self.options = path, options
        self.notes: list[str] = []
        self.has_words = options.missing is not None  # The user's may pass for numbers.
        start = next((data for data, _ in read_blocks(path, options.encoding, [])), b"\n")
        lines = [line[:-1].decode() for line in islice(io.BytesIO(start), 10 * _LINES_SAMPLED)]
        hint = re.fullmatch(r'(?i)"?sep=(.)"?[\s,;]*', lines[0])  # Excel's.
        self.n_skipped = int(hint is not None)
        stated = options.delimiter or (hint[1] if hint else None)
        self.delimiter = stated or _detect_delimiter(lines, options)
        self.first = next(self._blocks(), _block_of([b"\n"], [1], True))
        rows: Iterable[Row] = self._rows(self.first.after(self.n_skipped))
        if options.header_row != 0 and (names := _commented_header(lines, self.delimiter)):
            rows = (names if row[0] == names[0] else row for row in rows if row[0] >= names[0])
        self.grid = Grid(path.name, rows, options, ragged=False)

    def read(self) -> Source:
        """Read all rows or, if they are too many, a sample."""
        row_bytes = len(self.first.data) / len(self.first.ends)
        most, size = rows_that_fit(self.path.name, self.grid.width, row_bytes, self.options)
        if self.options.holds == "labels":  # Any of its rows may be the one that a sample needs.
            size = 0

        def limited(plain: Collection[int]) -> Iterator[Chunk]:
            n_rows = 0
            for chunk in self._chunks(self.body(), plain):
                if (n_rows := n_rows + len(chunk.lines)) > most:
                    raise _TooManyRows
                yield chunk

        # The size on disk says little about a compressed file, which may have to start again.
        n_expected = int(1.1 * self.path.stat().st_size / row_bytes)
        if not size or n_expected < 2 * most:
            with suppress(_TooManyRows):
                return self.grid.source(limited, self.delimiter, None, min(n_expected, most))
        if not size:
            raise InputError(
                f"{self.path.name} has more rows than fit in memory: put the labels in the file "
                "of the features, which is then sampled."
            )
        blocks, numbers, n_rows = self._sample(size)
        lines = np.concatenate([block.lines for block in blocks])
        source = self.grid.source(
            partial(self._chunks, blocks),
            self.delimiter,
            lambda kept: numbers[np.searchsorted(lines, kept)],
        )
        source.sampled_from = n_rows if n_rows > size else None
        return source

    def body(self) -> Iterator[_Block]:
        """Yield the records below the header."""
        for block in self._blocks():
            block = block.after(max(self.grid.header_line, self.n_skipped))
            self.grid.notes[:0] = set(self.notes) - set(self.grid.notes)
            if block.data:
                yield block

    def parse(self, block: _Block) -> list[Chunk]:
        """Return the block's data as strings."""
        return self._data(block, self._regular_chunk(block, ()))

    def _chunks(self, blocks: Iterable[_Block], plain: Collection[int]) -> Iterator[Chunk]:
        self.grid.remarks.clear()
        # Once glibc has freed this much at once, it keeps a block's memory for the next block.
        np.empty(_KEPT_BYTES, np.uint8)
        # The caller drops from ``plain`` the columns that turn out not to be.
        tasks = ((block, frozenset(plain)) for block in blocks)
        parsed = map_threads(lambda task: (task[0], self._regular_chunk(*task)), tasks, _THREADS)
        with closing(parsed):
            for block, chunk in parsed:
                yield from self._data(block, chunk)

    def _data(self, block: _Block, regular: Chunk | None) -> list[Chunk]:
        if regular and not self.grid.remarks:
            return [regular]
        with _long_cells():
            return list(self.grid.chunks(self._rows(block)))

    def _blocks(self) -> Iterator[_Block]:
        line, rest, breaks = 1, b"", np.empty(0, dtype=np.intp)
        for data, more in read_blocks(self.path, self.options.encoding, self.notes):
            data, breaks = rest + data, np.append(breaks, len(rest) + more)
            ends, is_regular = _record_ends(data, breaks, self.delimiter)
            if len(ends):
                lines = line + np.searchsorted(breaks, np.append(0, ends), "right")
                yield _Block(data[: ends[-1]], ends, lines[:-1], is_regular)
                line = lines[-1]
            used = ends[-1] if len(ends) else 0
            rest, breaks = data[used:], breaks[breaks > used] - used
            if len(rest) > _MAX_CELL_CHARACTERS:
                break
        if rest:
            raise _unclosed(self.path.name, line, "unexpected end of data")

    def _rows(self, block: _Block) -> Iterator[Row]:
        lines = (line[:-1].decode() for line in io.BytesIO(block.data))
        return _rows(lines, block.lines.tolist(), self.delimiter, self.path.name)

    def _regular_chunk(self, block: _Block, plain: Collection[int]) -> Chunk | None:
        """Return the block's rows, or None if it needs Python's parser and the grid's rules."""
        is_simple = self.delimiter.isascii() and self.delimiter != " " and self.grid.width > 1
        if not (is_simple and block.is_regular and len(block.data) < 2**31):
            return None
        if (offsets := _cell_offsets(block, self.delimiter, self.grid.width)) is None:
            return None
        cells = _Cells(block.data, offsets, self.grid.width)
        numbers = self._numbers(cells, plain) if plain else None
        chunk = Chunk(block.lines[block.is_written], cache(cells.text), numbers)
        for position in set(range(self.grid.width)) - set(plain) if plain else ():
            chunk.text(position)  # Here, where several threads share the work.
        return chunk if _is_all_data(chunk, plain, self.grid.header) else None

    def _numbers(self, cells: "_Cells", plain: Collection[int]) -> Floats | None:
        """Convert the cells, looking for words such as NA only once the file has shown some."""
        if not self.has_words and (numbers := cells.numbers(plain, [])) is not None:
            return numbers
        self.has_words = True
        return cells.numbers(plain, missing_spellings(self.options))

    def _sample(self, size: int) -> tuple[list[_Block], Integers, int]:
        """Count the records, and then keep a sample. Return it, its rows and the total."""
        n_rows = sum(int(block.is_written.sum()) for block in self.body())
        rows, start, kept = sample_rows(n_rows, size, self.options.sample_seed), 0, []
        for block in self.body():
            written, starts = np.flatnonzero(block.is_written), np.append(0, block.ends)
            first, last = np.searchsorted(rows, [start, start + len(written)])
            kept += [
                (block.data[starts[at] : starts[at + 1]], block.lines[at], block.is_regular)
                for at in written[rows[first:last] - start]
            ]
            start += len(written)
        blocks, step = [], len(self.first.ends)
        for start in range(0, len(kept), step):
            records, lines, regular = zip(*kept[start : start + step], strict=True)
            blocks.append(_block_of(records, lines, all(regular)))
        return blocks, rows, n_rows


def _block_of(records: Collection[bytes], lines: Collection[int], is_regular: bool) -> _Block:
    return _Block(
        b"".join(records), np.cumsum(list(map(len, records))), np.array(lines), is_regular
    )


def _record_ends(data: bytes, breaks: Integers, delimiter: str) -> tuple[Integers, bool]:
    """Return the line ends outside quoted cells, and whether quotes only enclose whole cells."""
    if b'"' not in data:
        return breaks, True
    mark = delimiter.encode()[-1:]
    codes = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    # Before the first byte comes the last, which is a line feed.
    outside = np.append(codes[quotes[::2] - 1], codes[quotes[1::2] + 1])
    if ((outside == mark[0]) | (outside == _QUOTE) | (outside == _LINE_FEED)).all():
        return breaks[np.searchsorted(quotes, breaks) % 2 == 0], True
    cell = rb'(?: *+"(?:[^"]++|"")*+"|(?! *"))[^%b\n]*+' % re.escape(mark)
    record = re.compile(rb"%b(?:%b%b)*+\n" % (cell, re.escape(mark), cell))
    ends = [0]
    while found := record.match(data, ends[-1]):
        ends.append(found.end())
    return np.array(ends[1:], dtype=np.intp), False


def _cell_offsets(block: _Block, delimiter: str, width: int) -> Integers | None:
    """Return each cell's start and end in turn, within any quotes; None if a row is not full."""
    codes, written = np.frombuffer(block.data, np.uint8), block.is_written
    is_end = codes == ord(delimiter)
    is_end[block.ends - 1] = True
    ends = np.flatnonzero(is_end)
    if has_quotes := b'"' in block.data:
        ends = ends[~np.logical_xor.accumulate(codes == _QUOTE)[ends]]
    offsets = np.zeros(2 * len(ends) + 1, dtype=np.int32)
    offsets[1::2] = ends
    np.add(offsets[1::2], 1, out=offsets[2::2])
    if not written.all():
        blank = 2 * np.searchsorted(ends, block.ends[~written] - 1)
        offsets = np.delete(offsets, np.append(blank, blank + 1))
    row_ends = offsets[2 * width - 1 :: 2 * width] + 1
    if not written.any() or not np.array_equal(row_ends, block.ends[written]):
        return None
    if has_quotes:
        is_quoted = codes[offsets[:-1:2]] == _QUOTE
        offsets[:-1:2] += is_quoted
        offsets[1::2] -= is_quoted
    return offsets


@dataclass
class _Cells:
    """A block seen as an Arrow array of strings: the cells in turn with what lies between them."""

    data: bytes
    offsets: Integers
    width: int

    def text(self, position: int) -> Strings:
        places = np.arange(2 * position, len(self.offsets) - 1, 2 * self.width)
        cells = self._strings().take(places).cast(pa.large_string())
        return pc.replace_substring(cells, '""', '"') if self._has_inner_quotes else cells

    def numbers(self, plain: Collection[int], missing: list[str]) -> Floats | None:
        """Return rows x columns, or None if a ``plain`` column has more than plain numbers."""
        starts, ends = self.offsets[:-1:2], self.offsets[1::2]
        is_plain = np.zeros(self.width, dtype=bool)
        is_plain[list(plain)] = True
        is_missing = ends == starts
        if missing:
            suspects = np.tile(is_plain, len(ends) // self.width) & ~is_missing
            if not any(word[-1:].isdigit() for word in missing):  # As nearly all numbers end.
                suspects &= np.frombuffer(self.data, np.uint8).take(ends - 1) - ord("0") > 9
            places = np.flatnonzero(suspects)
            texts = pc.utf8_trim_whitespace(self._strings().take(2 * places))
            is_missing[places] = pc.is_in(texts, pa.array(missing)).to_numpy(zero_copy_only=False)
        is_known = ~is_missing.reshape(-1, self.width) & is_plain
        # As 16 bits, each flag is followed by a zero for the delimiter.
        flags = np.packbits(is_known.astype("<u2").view(np.uint8), bitorder="little")
        cells = self._strings(pa.py_buffer(flags))
        try:
            cells[: 2 * self.width].cast(pa.float64())  # A cast that fails is slow.
            values = np.frombuffer(cells.cast(pa.float64()).buffers()[1], count=len(cells))
        except pa.ArrowInvalid:
            return None
        values[2 * np.flatnonzero(is_missing)] = np.nan
        return values[::2].reshape(is_known.shape)

    @cached_property
    def _has_inner_quotes(self) -> bool:
        return b'"' in self.data and b'""' in self.data

    def _strings(self, validity: object = None) -> Strings:
        buffers = map(pa.py_buffer, (self.offsets, self.data))
        return pa.StringArray.from_buffers(len(self.offsets) - 1, *buffers, validity)


def _is_all_data(chunk: Chunk, plain: Collection[int], header: list[str]) -> bool:
    """Say whether each row has two values that are not the header's, as no comment or blank has."""
    counts = np.zeros(len(chunk.lines), dtype=np.intp)
    for at, name in enumerate(header):
        if chunk.numbers is not None and at in plain:
            numbers = chunk.numbers[:, at]
            counts += np.isfinite(numbers) & (numbers != as_number(name.strip()))
        else:
            cells = pc.utf8_trim_whitespace(chunk.text(at))
            is_empty = pc.is_in(cells, pa.array(["", name.strip()], cells.type))
            counts += ~is_empty.to_numpy(zero_copy_only=False)
        if counts.min() >= 2:
            return True
    return False


@contextmanager
def _long_cells() -> Iterator[None]:
    old_limit = csv.field_size_limit(_MAX_CELL_CHARACTERS)
    try:
        yield
    finally:
        csv.field_size_limit(old_limit)


def _rows(lines: Iterable[str], numbers: list[int], delimiter: str, file: str) -> Iterator[Row]:
    """Parse records, which start on the lines with these ``numbers``."""
    # Strict parsing catches a stray quote that would swallow rows, but not padding after one.
    padding = re.compile(_SPACE_AFTER_QUOTE.format(re.escape(delimiter)))
    if delimiter == " ":
        texts = (line.strip() + "\n" for line in lines)
    else:
        texts = ((padding.sub("", line) if '"' in line else line) + "\n" for line in lines)
    starts = iter(numbers)
    start = next(starts, 1)
    try:
        for cells in csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True):
            yield start, cells
            start = next(starts, start + 1)
    except csv.Error as error:
        raise _unclosed(file, start, str(error)) from None


def _unclosed(file: str, line: int, cause: str) -> InputError:
    return InputError(
        f"{file}, line {line}: a quoted cell is not closed properly ({cause}): "
        'end it with ", and write a quote inside it as "".'
    )


def _first_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(InputError):
        written = (cells for _, cells in _rows(lines, [], delimiter, "") if cells)
        rows.extend(islice(written, _LINES_SAMPLED))  # The rows before a fault count.
    return rows


def _detect_delimiter(lines: list[str], options: Request) -> str:
    """Choose the mark that cuts the most rows into the same number of cells."""
    lines = [line for line in lines if not line.startswith("# ")] or lines

    def regular_rows(delimiter: str) -> int:
        widths = Counter(map(len, _first_rows(lines, delimiter)))
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {delimiter: regular_rows(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if regular_rows(" ") > scores[best]:
        # Spaces separate the cells only if the other mark first appears among the data.
        first = next((line for line in lines[:_LINES_SAMPLED] if best in line), None)
        best = " " if first is None or any(map(is_number, first.split())) else best
    if options.holds == "labels" and (rows := _first_rows(lines, best)):
        # One column of tags: its name has no delimiter, or its rows have any number of them.
        is_irregular = regular_rows(best) < 0.8 * len(rows)
        if options.header_row == 0:
            return _NO_DELIMITER if is_irregular else best
        if len(rows[0]) == 1 and (is_irregular or rows[0][0].strip() in options.label_patterns):
            return _NO_DELIMITER
    return best


def _commented_header(lines: list[str], delimiter: str) -> Row | None:
    """Return the names that ``numpy.savetxt`` writes as a comment above the first row."""
    number = next((at for at, line in enumerate(lines) if not line.startswith("#")), 0)
    if not number or not re.match(r"# +(?!of )[^\s,;|]", lines[number - 1]):
        return None
    for first in _first_rows(lines[number : number + 1], delimiter):
        for mark in (delimiter, ",", "\t", " "):
            for names in _first_rows([lines[number - 1][1:].lstrip()], mark):
                if len(names) == len(first) and has_values(first):
                    return number, names
    return None

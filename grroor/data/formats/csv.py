"""Delimited text: CSV, TSV and their regional kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from grroor.data.formats.files import read_lines
from grroor.data.formats.grid import Row, is_number, read_grid
from grroor.data.options import ReadOptions
from grroor.data.source import Source
from grroor.errors import InputError

# On a tie the first wins: commas and pipes also occur inside cells, as decimals and among tags.
_DELIMITERS = "\t;,|"
_LINES_SAMPLED = 60
_MAX_CELL_CHARACTERS = 100_000_000
_SPACE_AFTER_QUOTE = r'(?<=[^"{0}]")[ \xa0]+(?=[{0}]|$)'


def read(path: Path, options: ReadOptions) -> list[Source]:
    lines, notes = read_lines(path, options.encoding)
    delimiter = options.delimiter
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?[\s,;]*', lines[0]):  # Excel's hint.
        delimiter, lines[0] = delimiter or declared[1], ""
    old_limit = csv.field_size_limit(_MAX_CELL_CHARACTERS)
    try:
        delimiter = delimiter or _detect_delimiter(lines, path.name)
        rows = _rows(lines, delimiter, path.name)
        source = read_grid(path.name, rows, options, ragged=False, favours_commas=delimiter == ";")
    finally:
        csv.field_size_limit(old_limit)
    source.notes[:0] = notes
    return [source]


def _rows(lines: list[str], delimiter: str, file: str) -> Iterator[Row]:
    # Strict parsing catches a stray quote that would swallow rows, but not padding after one.
    padding = re.compile(_SPACE_AFTER_QUOTE.format(re.escape(delimiter)))
    if delimiter == " ":
        texts = (line.strip() + "\n" for line in lines)
    else:
        texts = ((padding.sub("", line) if '"' in line else line) + "\n" for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{file}, line {start}: a quoted cell is not closed properly ({error}): "
            'end it with ", and write a quote inside it as "".'
        ) from None


def _detect_delimiter(lines: list[str], file: str) -> str:
    """Choose the mark that cuts the most rows into the same number of cells."""

    def regular_rows(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        with suppress(InputError):
            rows = (cells for _, cells in _rows(lines, delimiter, file) if cells)
            widths.update(len(cells) for cells in islice(rows, _LINES_SAMPLED))
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {delimiter: regular_rows(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if regular_rows(" ") <= scores[best]:
        return best
    # Spaces separate the cells only if the other mark first appears among the data.
    first = next((line for line in lines[:_LINES_SAMPLED] if best in line), None)
    return " " if first is None or any(map(is_number, first.split())) else best

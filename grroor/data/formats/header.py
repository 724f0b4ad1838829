"""Find the row of column names among a table's first rows."""

import re
from collections import Counter

from grroor.data.labels import truth
from grroor.data.names import matches, quoted, tidy
from grroor.data.options import ReadOptions
from grroor.data.spreadsheet import original_text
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

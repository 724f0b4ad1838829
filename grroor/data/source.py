"""What every format's reader returns: named columns, not yet features or labels."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grroor._utils.arrays import Floats, Matrix
from grroor._utils.memory import require_memory
from grroor.data.names import quoted
from grroor.errors import InputError

MAX_ROWS = 100_000_000
MAX_COLUMNS = 10_000_000
MAX_BYTES = 16_000_000_000
MAX_CATEGORIES = 1_000

_BYTES_PER_NAME = 600


def check_shape(file: str, n_rows: int, n_columns: int, *, dense: bool) -> None:
    """Refuse a table that is past the limits or cannot fit in memory."""
    for count, limit, unit in ((n_rows, MAX_ROWS, "rows"), (n_columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"{file} claims {count:,} {unit} and the limit is {limit:,}: "
                "check that the file is sound, or use a part of it."
            )
    check_memory(file, _BYTES_PER_NAME * n_columns + 16 * n_rows * (n_columns if dense else 1))


def check_bytes(file: str, size: int) -> None:
    """Refuse a file whose unpacked ``size`` is past the limit or cannot be parsed in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"{file} holds over {MAX_BYTES / 1e9:g} GB, which is the limit: use a part of it."
        )
    check_memory(file, 4 * size)


def check_memory(file: str, needed_bytes: float) -> None:
    """Refuse a step of reading that cannot fit in memory."""
    require_memory(needed_bytes, f"Reading {file}", "use fewer rows or columns, or a sparse format")


MISSING_WORDS = ("?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@dataclass
class Words:
    """The distinct values of a text column, whose cells hold positions in ``values``."""

    values: list[str]
    declared: bool = False  # The file says that these are categories, in this order.
    numbers: Sequence[float] = ()  # Each value as a number, or NaN; found if not given.

    def as_numbers(self) -> Floats:
        """Return each value as a number, with NaN for a word."""
        found = (float(value) if _NUMBER.fullmatch(value) else np.nan for value in self.values)
        return np.array(self.numbers or list(found))


@dataclass
class Source:
    """A file's columns as one matrix, with NaN for a missing cell."""

    file: str
    names: list[str]
    cells: Matrix  # An ndarray, or a csc_array so that columns are quick to take.
    words: dict[int, Words] = field(default_factory=dict)
    labels: list[int] = field(default_factory=list)  # The columns that the file calls labels.
    unusable: dict[int, str] = field(default_factory=dict)  # With the reason.
    lines: Sequence[int] = ()
    line_unit: str = "line"
    omits_zero_columns: bool = False
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.n_rows == 0:
            raise InputError(f"{self.file} has no rows of data: check that it is the right file.")
        for column, name in enumerate(self.names):
            if self.positions[name] != column:
                raise InputError(f"{self.file} has two columns named {quoted(name)}: rename one.")

    @property
    def n_rows(self) -> int:
        return self.cells.shape[0]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def column(self, column: int) -> Floats:
        """Return one column's numbers, or its positions in ``words``."""
        if not sparse.issparse(self.cells):
            return self.cells[:, column]
        values = np.zeros(self.n_rows)
        stored = slice(*self.cells.indptr[column : column + 2])
        values[self.cells.indices[stored]] = self.cells.data[stored]
        return values

    def as_words(self, column: int) -> tuple[list[str], Floats]:
        """Return any column as its distinct values and each cell's position among them."""
        cells = self.column(column)
        if column in self.words:
            return self.words[column].values, cells
        numbers = np.unique(cells[~np.isnan(cells)])
        codes = np.where(np.isnan(cells), np.nan, np.searchsorted(numbers, cells))
        return [number_text(number) for number in numbers], codes

    def place(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        line = f"{self.line_unit} {self.lines[row]}" if len(self.lines) else ""
        return cell_place(self.file, row, line, self.names[column])


def cell_place(file: str, row: int, line: str, column_name: str) -> str:
    """Name a cell by its row of data, counted from 1, and by where that is in the file."""
    return f"{file}, row {row + 1}{line and f' ({line})'}, column {quoted(column_name)}"


def number_text(number: float) -> str:
    """Write a number in the fewest digits that read back the same."""
    return repr(float(number)).removesuffix(".0")


def look_up(meanings: ArrayLike, codes: Floats) -> Floats:
    """Replace each code by its meaning; missing cells stay missing."""
    return np.append(meanings, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


class SparseRows:
    """A growing matrix that takes 12 bytes an entry."""

    def __init__(self) -> None:
        self.values = array("d")
        self.columns = array("i")
        self.starts = array("q", [0])

    def append(self, columns: list[int], values: list[float]) -> None:
        self.columns.extend(columns)
        self.values.extend(values)
        self.starts.append(len(self.values))

    def to_columns(self, width: int) -> Matrix:
        """Return the rows as a csc_array."""
        parts = tuple(np.asarray(part) for part in (self.values, self.columns, self.starts))
        return sparse.csr_array(parts, shape=(len(self.starts) - 1, width)).tocsc()

"""What every format's reader returns: named columns, not yet features or labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grroor._utils.arrays import Floats, Matrix
from grroor.data.names import quoted
from grroor.errors import InputError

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

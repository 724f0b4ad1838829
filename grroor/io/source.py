"""What every format's reader returns: named columns, not yet features or labels."""

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Mask, Matrix
from grroor._utils.memory import available_bytes, require_memory
from grroor.errors import InputError, Note
from grroor.io.names import quoted, told_apart
from grroor.io.options import ReadOptions

MAX_ROWS = 100_000_000
MAX_COLUMNS = 10_000_000
MAX_BYTES = 16_000_000_000
MAX_CATEGORIES = 1_000

_BYTES_PER_NAME = 600
_SMALLEST_SAMPLE = 64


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


def no_rows(file: str) -> InputError:
    """Return the refusal of a file that has a header at most."""
    return InputError(f"{file} has no rows of data: check that it is the right file.")


def rows_that_fit(
    file: str, width: int, text_bytes: float, options: ReadOptions
) -> tuple[int, int]:
    """Return the most rows to read whole, and the size of the sample if there are more."""
    available = available_bytes()
    # A run holds the table as read, split and scaled, and then its ranks.
    most = min(int(available / (32 * width + text_bytes)), MAX_ROWS)
    if options.max_rows and options.max_rows <= most:
        return options.max_rows, options.max_rows
    # A sample leaves room for the copies that splitting, scaling and ranking make.
    row_bytes = 64 * width + 2 * text_bytes
    check_memory(file, row_bytes * (options.max_rows or _SMALLEST_SAMPLE))
    # A power of two seldom changes with the free memory, so runs share their sample.
    size = 2 ** (int(min(available / row_bytes, MAX_ROWS)).bit_length() - 1)
    return max(most, _SMALLEST_SAMPLE), max(size, _SMALLEST_SAMPLE)


MISSING_WORDS = ("?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")

# Among numbers or labels these mean "missing" too, in any case; among words they may be categories.
MISSING_AMONG_NUMBERS = frozenset(
    ("none", "na", "n/a", "n.a.", "null", "nan", "missing", "-", "--", ".", "\u2013", "\u2014")
)
UNKNOWN = 2  # Among the label codes -1, 0 and 1.
_TRUE = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí")
_FALSE = ("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non")
_UNIT = re.compile(r"[+-]?[01](?:[.,]0+|\.|\.0*e[-+]?0+)?")


def truth(word: str) -> float:
    """Return 1 for a spelling of true, 0 or -1 for one of false, and NaN for anything else."""
    if _UNIT.fullmatch(word):
        return float(word.replace(",", "."))
    word = word.lower()
    return 1.0 if word in _TRUE else 0.0 if word in _FALSE else np.nan


def missing_spellings(options: ReadOptions) -> list[str]:
    """Return the texts of a missing cell."""
    return ["", *(MISSING_WORDS if options.missing is None else options.missing)]


def means_missing(word: str) -> bool:
    """Say whether a cell among numbers or labels is missing, in any of the usual spellings."""
    return word in ("", *MISSING_WORDS) or word.lower() in MISSING_AMONG_NUMBERS


def numbers_among(words: Iterable[str] | None) -> list[float]:
    """Return the values of the words that are numbers, so that -999 also stands for -999.0."""
    return [float(word) for word in words or () if _NUMBER.fullmatch(word)]


def unknown_numbers(options: ReadOptions) -> list[float | None]:
    """Return the numbers that stand for an unknown label."""
    return [options.unknown_value, *numbers_among(options.missing)]


def label_code(word: str, options: ReadOptions) -> float:
    """Return 1 for true, 0 or -1 for false, ``UNKNOWN``, or NaN if the word is no label value."""
    if means_missing(word) or word in (options.missing or ()):
        return UNKNOWN
    return UNKNOWN if as_number(word.replace(",", ".")) in unknown_numbers(options) else truth(word)


def as_number(word: str) -> float:
    """Return the value of a plain number, and NaN for anything else."""
    return float(word) if _NUMBER.fullmatch(word) else np.nan


@dataclass
class Words:
    """The distinct values of a text column, whose cells hold positions in ``values``."""

    values: list[str]
    declared: bool = False  # The file says that these are categories, in this order.
    numbers: Sequence[float] = ()  # Each value as a number, or NaN; found if not given.
    codes: Floats | None = None  # A copy of the cells, as a matrix's column is slow to read.

    def as_numbers(self) -> Floats:
        """Return each value as a number, with NaN for a word."""
        return np.array(self.numbers or list(map(as_number, self.values)))


@dataclass
class Source:
    """A file's columns as one matrix, with NaN for a missing cell."""

    file: str
    names: list[str]
    cells: Matrix  # An ndarray, or a csc_array so that columns are quick to take.
    words: dict[int, Words] = field(default_factory=dict)
    labels: list[int] = field(default_factory=list)  # The columns that the file calls labels.
    unusable: dict[int, str] = field(default_factory=dict)  # With the reason.
    lines: Sequence[int] | Integers = ()
    line_unit: str = "line"
    omits_zero_columns: bool = False
    is_sheet: bool = False  # Missing cells are blanks, and a row may hold totals.
    delimiter: str | None = None
    decimal: str | None = None  # If the file or the user has settled it.
    notes: list[str] = field(default_factory=list)
    # Gives columns as Arrow arrays, where ``cells`` would lose zeros or digits, as in 007.
    originals: Callable[[Sequence[int]], list[Any]] | None = None
    # For a column of typed lists, the cell that each of its words stands for.
    lists: dict[int, dict[str, Any]] = field(default_factory=dict)
    index: NDArray[np.str_] | None = None  # An unnamed first column, as pandas and R write one.
    row_numbers: Integers | None = None  # Each row's place in the file, if not all are here.
    first_row: int = 0  # The rows that earlier parts of the file hold.
    is_transposed: bool = False
    sampled_from: int | None = None  # The rows of the file, if these are a sample.
    storage: Floats | None = None  # A flat array that starts with ``cells``, and may be reused.

    def __post_init__(self) -> None:
        if self.n_rows == 0:
            raise no_rows(self.file)
        if len(set(self.names)) < len(self.names):
            given, self.names = self.names, told_apart(self.names)
            changed = [new for old, new in zip(given, self.names, strict=True) if old != new]
            template = "{file} repeats names, so these columns were numbered: {names}."
            self.notes.append(Note("repeated_names", template, file=self.file, names=changed))

    @property
    def n_rows(self) -> int:
        return self.cells.shape[0]

    @property
    def file_rows(self) -> Integers:
        """A rising number for each row, which is the same however the file is read."""
        if len(self.lines):
            return np.asarray(self.lines)
        return self.first_row + (
            np.arange(self.n_rows) if self.row_numbers is None else self.row_numbers
        )

    def add_note(self, code: str, template: str, /, **values: Any) -> None:
        """Record a :class:`Note` on how the file was read."""
        self.notes.append(Note(code, template, **values))

    def rename(self, names: dict[int, str]) -> None:
        """Give these columns other names."""
        self.names = [names.get(column, name) for column, name in enumerate(self.names)]
        vars(self).pop("positions", None)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def column(self, column: int) -> Floats:
        """Return one column's numbers, or its positions in ``words``."""
        if (words := self.words.get(column)) and words.codes is not None:
            return words.codes
        if not sparse.issparse(self.cells):
            return self.cells[:, column]
        values = np.zeros(self.n_rows)
        stored = slice(*self.cells.indptr[column : column + 2])
        values[self.cells.indices[stored]] = self.cells.data[stored]
        return values

    def numbers(self, column: int) -> Floats:
        """Return any column as numbers, with NaN for a word."""
        cells, words = self.column(column), self.words.get(column)
        return look_up(words.as_numbers(), cells) if words else cells.copy()

    def as_words(self, column: int) -> tuple[list[str], Floats]:
        """Return any column as its distinct values and each cell's position among them."""
        cells = np.ascontiguousarray(self.column(column))
        if column in self.words:
            return self.words[column].values, cells
        if (is_one := cells == 1).any() and (cells == 0).any() and (cells == is_one).all():
            return ["0", "1"], cells  # Most labels, without sorting.
        numbers = np.unique(cells[~np.isnan(cells)])
        codes = np.where(np.isnan(cells), np.nan, np.searchsorted(numbers, cells))
        return [number_text(number) for number in numbers], codes

    def texts(self, column: int) -> NDArray[np.str_]:
        """Return one column as the file spells it, with "" for a missing cell."""
        if self.originals:
            return arrow_texts(self.originals([column])[0])
        values, codes = self.as_words(column)
        return np.array([*values, ""])[word_positions(codes)]

    def take(self, rows: Integers) -> "Source":
        """Return these rows, without the words that only the others have."""
        part = replace(
            self,
            cells=self.cells[rows],
            storage=None,
            words={column: replace(words, codes=None) for column, words in self.words.items()},
            lines=np.asarray(self.lines)[rows] if len(self.lines) else (),
            index=None if self.index is None else self.index[rows],
            row_numbers=rows if self.row_numbers is None else self.row_numbers[rows],
        )
        if originals := self.originals:
            part.originals = lambda columns: [cells.take(rows) for cells in originals(columns)]
        for column, words in self.words.items():
            if not words.declared and not sparse.issparse(self.cells):
                codes = part.cells[:, column]
                used, codes[~np.isnan(codes)] = np.unique(
                    codes[~np.isnan(codes)].astype(np.intp), return_inverse=True
                )
                values, numbers = [words.values[at] for at in used], words.as_numbers()[used]
                part.words[column] = Words(values, numbers=numbers.tolist())
        return part

    def new_matrix(self, width: int) -> Floats:
        """Return a matrix to fill, which may take the place of ``cells``: new memory is slow."""
        size = self.n_rows * width
        if self.storage is None or not 0.8 * self.cells.size <= size <= len(self.storage):
            return np.empty((self.n_rows, width))
        self.cells = np.empty((self.n_rows, 0))
        return self.storage[:size].reshape(-1, width)

    def place(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        line = f"{self.line_unit} {self.lines[row]}" if len(self.lines) else ""
        row = row if self.row_numbers is None else int(self.row_numbers[row])
        return cell_place(self.file, row, line, self.names[column])

    def first_cell(self, column: int, marked: Mask) -> dict[str, str]:
        """Return, for a message, the first cell whose value in :meth:`as_words` is marked."""
        values, codes = self.as_words(column)
        row = first_marked(marked, codes)
        return {"place": self.place(row, column), "value": quoted(values[int(codes[row])])}


def cell_place(file: str, row: int, line: str, column_name: str) -> str:
    """Name a cell by its row of data, counted from 1, and by where that is in the file."""
    return f"{file}, row {row + 1}{line and f' ({line})'}, column {quoted(column_name)}"


def number_text(number: float) -> str:
    """Write a number in the fewest digits that read back the same."""
    return repr(float(number)).removesuffix(".0")


def copy_columns(target: Floats, source: Floats, origins: dict[int, int]) -> None:
    """Set each column of ``target`` in ``origins`` to the column of ``source`` that it maps to."""
    pairs = np.array(list(origins.items()), dtype=np.intp).reshape(-1, 2)
    # Neighbours are copied as one slice, which is several times as fast as indexing.
    runs = np.split(pairs, np.flatnonzero((np.diff(pairs, axis=0) != 1).any(axis=1)) + 1)
    if 4 * len(runs) > len(pairs):
        step = max(1, 100_000 // max(len(pairs), 1))
        for start in range(0, len(target), step):
            target[start : start + step, pairs[:, 0]] = source[start : start + step, pairs[:, 1]]
        return
    for run in runs:
        to, start = run[0]
        target[:, to : to + len(run)] = source[:, start : start + len(run)]


def arrow_texts(cells: Any) -> NDArray[np.str_]:
    """Return an Arrow column as trimmed text, with "" for its nulls."""
    if str(cells.type) in ("double", "float"):  # Arrow would write a long number as 3e+10.
        numbers = cells.cast("double").to_pylist()
        return np.array(["" if x is None or x != x else number_text(x) for x in numbers])
    return np.array([(cell or "").strip() for cell in cells.cast("large_string").to_pylist()])


def word_positions(codes: Floats) -> Integers:
    """Return codes as indices, with -1 for a missing cell."""
    return np.fmax(codes, -1).astype(np.intp)


def word_counts(values: Sequence[str], codes: Floats) -> Integers:
    """Count the cells that hold each value."""
    return np.bincount(word_positions(codes) + 1, minlength=len(values) + 1)[1:]


def look_up(meanings: ArrayLike, codes: Floats) -> Floats:
    """Replace each code by its meaning; missing cells stay missing."""
    return np.append(meanings, np.nan)[word_positions(codes)]


def first_marked(marked: Mask, codes: Floats) -> int:
    """Return the first row whose value is marked."""
    return int(np.argmax(look_up(marked, codes) == 1))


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

"""Find a table's decimal mark, and refuse numbers that could be read two ways."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Mask
from grroor.data.formats.numbers import OTHER_MARK, Strings, parse_numbers, to_floats
from grroor.data.names import quoted, tidy
from grroor.data.source import Source, look_up
from grroor.errors import InputError

_MARK_NAMES = {".": "point", ",": "comma"}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


@dataclass
class TextColumn:
    """A column's distinct values, each cell's position among them, and each value as a number."""

    values: list[str]
    codes: Floats
    readings: dict[str, Floats]  # By decimal mark.

    @classmethod
    def of(cls, cells: Strings) -> "TextColumn":
        spelled = pc.dictionary_encode(cells)
        positions: dict[str, int] = {}
        merged = [
            positions.setdefault(tidy(value), len(positions))
            for value in spelled.dictionary.to_pylist()
        ]
        values = list(positions)
        codes = look_up(merged, to_floats(spelled.indices))
        narrow = [value if value.isascii() else value.translate(_FULL_WIDTH) for value in values]
        return cls(values, codes, parse_numbers(pa.array(narrow, pa.large_string())))

    def is_numeric(self, blanks: set[str]) -> bool:
        words = np.flatnonzero(np.isnan(self.readings["."]) & np.isnan(self.readings[","]))
        return len(words) < len(self.values) and all(
            self.values[at].lower() in blanks for at in words
        )

    def fits_only(self, decimal: str) -> Mask:
        return ~np.isnan(self.readings[decimal]) & np.isnan(self.readings[OTHER_MARK[decimal]])

    def first(self, marked: Mask) -> tuple[int, str]:
        """Return the row and the text of the first cell whose value is marked."""
        row = int(np.argmax(look_up(marked.astype(float), self.codes) == 1))
        return row, self.values[int(self.codes[row])]


def choose_decimal(
    source: Source, columns: dict[int, TextColumn], shows_point: bool, favours_commas: bool
) -> str:
    """Return the mark that most values need. ``shows_point`` speaks for the other columns."""
    points, commas = (sum(text.fits_only(mark).sum() for text in columns.values()) for mark in ".,")
    if points or commas or shows_point:
        return "," if commas > points else "."
    for column, text in columns.items():
        two_ways = np.abs(text.readings["."] - text.readings[","]) > 0
        doubtful = two_ways & np.array([favours_commas or "," in value for value in text.values])
        if doubtful.any():
            row, value = text.first(doubtful)
            raise InputError(
                f"{source.place(row, column)}: the mark in {quoted(value)} could be a decimal one "
                "or group thousands: set dataset.decimal to point or comma."
            )
    return "."


def as_numbers(source: Source, column: int, text: TextColumn, decimal: str) -> Floats:
    """Return the column's numbers, refusing one that is written with the other mark."""
    if (foreign := text.fits_only(OTHER_MARK[decimal])).any():
        row, value = text.first(foreign)
        raise InputError(
            f"{source.place(row, column)}: {quoted(value)} is not a number with a decimal "
            f"{_MARK_NAMES[decimal]}: use one decimal mark throughout, or correct dataset.decimal."
        )
    return look_up(text.readings[decimal], text.codes)

"""Tell numbers from words among text cells, in either decimal convention."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Mask
from grroor.data.names import listed, matches, quoted, tidy
from grroor.data.options import ReadOptions
from grroor.data.source import MISSING_WORDS, Source, Words, look_up
from grroor.errors import InputError

# A pyarrow array of strings; pyarrow ships no types.
Strings: TypeAlias = Any

OTHER_MARK = {".": ",", ",": "."}
_GAP = r"['\x{2019}]|\p{Zs}"
_CURRENCY = r"(?:\p{Sc}|R\$|US\$|USD|EUR|GBP|CHF)"
# Each rewrite brings one habit to the plain form: a sign, digits and maybe a percent sign.
_REWRITES = (
    (r"[\x{2212}\x{2013}]", "-"),
    (rf"^([-+(]?)\p{{Zs}}?{_CURRENCY}\p{{Zs}}?", r"\1"),
    (rf"\p{{Zs}}?{_CURRENCY}(\)?)$", r"\1"),
    (r"^\(([\d.,]+)\)$", r"-\1"),
    (r"^([\d.,]+)-$", r"-\1"),
    (r"^(?:\+|'(-?))([\d.,])", r"\1\2"),
    (r"\p{Zs}%$", "%"),
)


def _pattern(decimal: str) -> str:
    mark, group = f"[{decimal}]", f"(?:[{OTHER_MARK[decimal]}]|{_GAP})"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    digits = rf"(?:{grouped})(?:{mark}\d*)?%?|(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+|%)?"
    return rf"(?i)^(?:-?(?:{digits})|[-+]?inf(?:inity)?)$"


def plain_numbers(cells: Strings) -> Floats | None:
    """Quickly read a column of plain numbers with decimal points, or return None."""
    try:
        return to_floats(cells)
    except pa.ArrowInvalid:
        return None


def to_floats(cells: Any) -> Floats:
    """Convert an Arrow column, with NaN for its nulls."""
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def matching(cells: Strings, pattern: str) -> Mask:
    """Mark the cells in which ``pattern`` is found."""
    found = pc.match_substring_regex(cells, pattern)
    return pc.fill_null(found, False).to_numpy(zero_copy_only=False)


def parse_numbers(cells: Strings) -> dict[str, Floats]:
    """Return the cells' values under each decimal mark, with NaN for what is no number."""
    if matching(cells, r"[^-\d.,]|-$").any():
        for pattern, replacement in _REWRITES:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return {decimal: _parse(cells, decimal) for decimal in OTHER_MARK}


def _parse(cells: Strings, decimal: str) -> Floats:
    valid = matching(cells, _pattern(decimal))
    plain = pc.replace_substring_regex(cells.filter(valid), f"[{OTHER_MARK[decimal]}]|{_GAP}", "")
    # As an exponent, a percent sign gives exactly the number that the decimal would.
    plain = pc.replace_substring(pc.replace_substring(plain, decimal, "."), "%", "e-2")
    values = np.full(len(cells), np.nan)
    values[valid] = to_floats(plain)
    return values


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


# Among numbers these mean "missing" too; among words they may well be categories.
_MISSING_NUMBERS = {
    "none",
    "na",
    "n/a",
    "n.a.",
    "null",
    "nan",
    "missing",
    "-",
    "--",
    ".",
    "\u2013",
    "\u2014",
}
_SURELY_DECIMAL_POINT = r"^[-+]?(?:0|\d{4,})?\.|\.(?:\d{0,2}|\d{4,})$|\..*[eE]"


def fill_columns(
    source: Source,
    columns: Sequence[int],
    cells_of: Callable[[int], Strings],
    options: ReadOptions,
    *,
    favours_commas: bool = False,
) -> None:
    """Fill in these ``columns`` of ``source`` as numbers or words.

    ``favours_commas`` says that files like this one often have decimal commas, so that 1.234
    cannot be taken at face value.
    """
    tags = _single_label(source, options)
    patterns = [*options.nominal, *options.ignore]
    literal = {column for found in matches(patterns, source.names) for column in found} | tags
    missing = ["", *(MISSING_WORDS if options.missing is None else options.missing)]

    def known_cells(column: int) -> Strings:
        cells = pc.utf8_trim_whitespace(cells_of(column))
        # Among tags, an empty cell is an empty set and "?" is not.
        absent = pa.array([""] if column in tags else missing, cells.type)
        return pc.if_else(pc.is_in(cells, absent), None, cells)

    texts, plain, shows_point = {}, [], False
    for column in columns:
        cells = known_cells(column)
        if column in literal or (numbers := plain_numbers(cells)) is None:
            texts[column] = TextColumn.of(cells)
        else:
            source.cells[:, column] = numbers
            shows_point = shows_point or bool(matching(cells, _SURELY_DECIMAL_POINT).any())
            plain.append(column)
    blanks = _MISSING_NUMBERS if options.missing is None else set()
    numeric = {
        at: text for at, text in texts.items() if at not in literal and text.is_numeric(blanks)
    }
    shows_comma = any(text.fits_only(",").any() for text in numeric.values())
    if options.decimal == "," or shows_comma or (favours_commas and not shows_point):
        for column in plain:  # Their points may group thousands after all.
            if matching(cells := known_cells(column), r"\.").any():
                numeric[column] = TextColumn.of(cells)
    decimal = options.decimal or choose_decimal(source, numeric, shows_point, favours_commas)
    source.decimal = decimal
    if decimal == "," and not options.decimal:
        source.notes.append(f"{source.file} was read with decimal commas.")
    for column, text in numeric.items():
        source.cells[:, column] = as_numbers(source, column, text, decimal)
    for column in texts.keys() - numeric.keys():
        text = texts[column]
        source.cells[:, column] = text.codes
        source.words[column] = Words(text.values, numbers=text.readings[decimal].tolist())
    if options.missing is None:
        _note_missing_words(source, sorted(texts.keys() - numeric.keys() - tags), cells_of)


def _single_label(source: Source, options: ReadOptions) -> set[int]:
    """Return the label column if it is the only one: tags such as 1,5 are no number."""
    if options.labels in (1, -1):
        return {0 if options.labels == 1 else len(source.names) - 1}
    found = {at for columns in matches(options.label_patterns, source.names) for at in columns}
    return found if len(found) == 1 else set()


def _note_missing_words(
    source: Source, columns: list[int], cells_of: Callable[[int], Strings]
) -> None:
    """Own up to reading NA as missing among categories, where it might be North America."""
    gapped = [column for column in columns if np.isnan(source.cells[:, column]).any()]
    if names := [source.names[at] for at in gapped if matching(cells_of(at), r"^\s*NA\s*$").any()]:
        source.notes.append(
            f"'NA' was read as missing in {listed(names)}: set dataset.missing=[] if it is a value."
        )

"""Tell numbers from words among text cells, in either decimal convention."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Mask
from grroor._utils.threads import map_threads
from grroor.errors import InputError
from grroor.io.names import listed, matched, names_identifier, quoted, tidy, tidy_lines
from grroor.io.options import Request
from grroor.io.source import (
    MISSING_AMONG_NUMBERS,
    Source,
    Words,
    as_number,
    first_marked,
    look_up,
    missing_spellings,
    numbers_among,
)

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
        to_floats(cells[:16])  # A cast that fails is slow, as it goes on to the last cell.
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
    if not matching(cells, r"(?i)\d|inf").any():  # Compiling the other patterns takes a while.
        return dict.fromkeys(OTHER_MARK, np.full(len(cells), np.nan))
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
    has_na: bool  # Some cell says NA.

    @classmethod
    def of(
        cls, cells: Strings, missing: Sequence[str], *, keeps_lines: bool = False
    ) -> "TextColumn":
        clean = tidy_lines if keeps_lines else tidy
        spelled = pc.dictionary_encode(cells)
        positions: dict[str, int] = {}
        known = missing_as_null(spelled.dictionary, missing).to_pylist()
        if numbers := numbers_among(missing):
            known = [None if as_number(value or "") in numbers else value for value in known]
        merged = [
            np.nan if value is None else positions.setdefault(clean(value), len(positions))
            for value in known
        ]
        values = list(positions)
        codes = np.append(merged, np.nan).take(spelled.indices.fill_null(-1).to_numpy())
        narrow = [value if value.isascii() else value.translate(_FULL_WIDTH) for value in values]
        readings = parse_numbers(pa.array(narrow, pa.large_string()))
        has_na = bool(matching(spelled.dictionary, r"^\s*NA\s*$").any())
        return cls(values, codes, readings, has_na)

    def is_numeric(self, blanks: Collection[str]) -> bool:
        words = np.flatnonzero(np.isnan(self.readings["."]) & np.isnan(self.readings[","]))
        return len(words) < len(self.values) and all(
            self.values[at].lower() in blanks for at in words
        )

    def fits_only(self, decimal: str) -> Mask:
        return ~np.isnan(self.readings[decimal]) & np.isnan(self.readings[OTHER_MARK[decimal]])

    def first(self, marked: Mask) -> tuple[int, str]:
        """Return the row and the text of the first cell whose value is marked."""
        row = first_marked(marked, self.codes)
        return row, self.values[int(self.codes[row])]


def _choose_decimal(
    source: Source,
    columns: dict[int, TextColumn],
    shows_point: Callable[[], bool],
    usual: str | None,
    favours_commas: bool,
) -> str | None:
    """Return the mark that most values need, if any. ``shows_point`` asks the other columns."""
    points, commas = (sum(text.fits_only(mark).sum() for text in columns.values()) for mark in ".,")
    if points or commas:
        return "," if commas > points else "."
    for column, text in columns.items():
        two_ways = np.abs(text.readings["."] - text.readings[","]) > 0
        doubtful = two_ways & np.array([favours_commas or "," in value for value in text.values])
        if doubtful.any():
            if mark := "." if shows_point() else usual:
                return mark
            row, value = text.first(doubtful)
            raise InputError(
                "check_decimal",
                "{place}: the mark in {value} could be a decimal one or group thousands: set "
                "`decimal` to point or comma.",
                place=source.place(row, column),
                value=quoted(value),
            )
    return None


def _as_numbers(source: Source, column: int, text: TextColumn, decimal: str) -> Floats:
    """Return the column's numbers, refusing one that is written with the other mark."""
    if (foreign := text.fits_only(OTHER_MARK[decimal])).any():
        row, value = text.first(foreign)
        raise InputError(
            "check_decimal",
            "{place}: {value} is not a number with a decimal {mark_name}: use one decimal mark "
            "throughout, or correct `decimal`.",
            place=source.place(row, column),
            value=quoted(value),
            mark_name=_MARK_NAMES[decimal],
        )
    return look_up(text.readings[decimal], text.codes)


_SURELY_DECIMAL_POINT = r"^[-+]?(?:0|\d{4,})?\.|\.(?:\d{0,2}|\d{4,})$|\..*[eE]"


def missing_as_null(cells: Strings, missing: Sequence[str]) -> Strings:
    """Trim the cells, and make those that are ``missing`` null."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(cells, pa.array(missing, cells.type)), None, cells)


def has_decimal_point(cells: Strings) -> bool:
    """Say whether a plain number has a point that cannot be grouping thousands."""
    return bool(matching(cells, _SURELY_DECIMAL_POINT).any())


def literal_columns(names: Sequence[str], options: Request) -> set[int]:
    """Return the columns to take as text, even if they look like numbers."""
    literal = matched([*options.nominal, *options.ignore], names)
    if wanted := {name.casefold() for name in options.wanted}:
        literal |= {at for at, name in enumerate(names) if name.casefold() not in wanted}
    return literal | options.label_text_columns(names)


def fill_columns(
    source: Source,
    columns: Sequence[int],
    cells_of: Callable[[Sequence[int]], list[Strings]],
    options: Request,
    *,
    filled: Sequence[int] = (),
    has_point: bool = False,
) -> None:
    """Fill in these ``columns`` of ``source`` as numbers or words.

    The columns ``filled`` hold plain numbers already, and their text is fetched only if the
    decimal mark is in doubt. ``has_point`` says that one of them is known to settle it.
    """
    tags, literal = options.label_text_columns(source.names), literal_columns(source.names, options)
    missing, plain = missing_spellings(options), list(filled)

    def parse(task: tuple[int, Strings]) -> TextColumn | bool:
        column, cells = task
        # Among tags, an empty cell is an empty set and "?" is not.
        absent = [""] if column in tags else missing
        is_text = column in literal or plain_numbers(missing_as_null(cells[:16], absent)) is None
        known = None if is_text else missing_as_null(cells, absent)
        if is_text or (numbers := plain_numbers(known)) is None:
            return TextColumn.of(cells, absent, keeps_lines=column in tags)
        source.cells[:, column] = numbers
        return not has_point and has_decimal_point(known)

    texts = {}
    parsed = list(map_threads(parse, list(zip(columns, cells_of(columns), strict=True))))
    for column, result in zip(columns, parsed, strict=True):
        if isinstance(result, TextColumn):
            texts[column] = result
        else:
            has_point |= result
            plain.append(column)

    def shows_point() -> bool:
        return has_point or any(
            has_decimal_point(missing_as_null(cells, missing)) for cells in cells_of(filled)
        )

    blanks = MISSING_AMONG_NUMBERS if options.missing is None else frozenset()
    numeric = {
        at: text for at, text in texts.items() if at not in literal and text.is_numeric(blanks)
    }
    usual = options.usual_decimal if options.usual_delimiter == source.delimiter else None
    # Where decimal commas are likely, 1.234 cannot be taken at face value.
    favours_commas = usual == "," or (source.delimiter == ";" and not usual)
    shows_comma = any(text.fits_only(",").any() for text in numeric.values())
    if options.decimal == "," or shows_comma or (favours_commas and not shows_point()):
        for column, cells in zip(plain, cells_of(plain), strict=True):
            if matching(missing_as_null(cells, missing), r"\.").any():
                numeric[column] = TextColumn.of(cells, missing)
    # Targets that may be tags are text so far. 1,5 is a number among several, or if the user says.
    targets = {at: texts[at] for at in tags & texts.keys() if texts[at].is_numeric(blanks)}
    is_alone = sum(not names_identifier(source.names[at]) for at in targets) < 2 and len(tags) < 3
    if is_alone and not options.has_numeric_target:
        targets = {}
    settled = options.decimal or _choose_decimal(
        source, numeric | targets, shows_point, usual, favours_commas
    )
    source.decimal, decimal = settled or ("." if has_point else usual), settled or "."
    if decimal == "," and "," not in (options.decimal, usual):
        source.add_note("decimal_commas", "{file} was read with decimal commas.", file=source.file)
    for column, text in numeric.items():
        source.cells[:, column] = _as_numbers(source, column, text, decimal)
    for column in sorted(texts.keys() - numeric.keys()):
        text = texts[column]
        source.cells[:, column] = text.codes
        source.words[column] = Words(
            text.values, numbers=text.readings[decimal].tolist(), codes=text.codes
        )
    # Among categories, NA might be North America.
    names = [
        source.names[at] for at in sorted(texts.keys() - numeric.keys() - tags) if texts[at].has_na
    ]
    if names and options.missing is None:
        source.add_note(
            "guessed_missing",
            "'NA' was read as missing in {names}: set `missing=[]` if it is a value.",
            names=listed(names),
        )

"""Tell features from the columns that only describe a row: identifiers, dates and free text."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers
from grroor.errors import InputError
from grroor.io.names import names_identifier
from grroor.io.source import MAX_CATEGORIES, Source, Words, truth, word_counts

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?"
_DAY = (
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.]) ?\d\d?\2 ?(\d\d){1,2}"
    rf"|\d\d?(st|nd|rd|th|\.)?[- ]{_MONTH},?[- ]\d{{2,4}}|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}}"
)
_DATE = re.compile(rf"(?:[a-z]+,? )?(?:{_DAY})(?:,?[t ]{_TIME})?|{_TIME}", re.IGNORECASE)
_SERIAL_DATES = (32874, 51136)  # 1990 to 2040.
_QUANTITY = re.compile(r"[<>~≤≥]?\s?[-+]?\d[\d.,]*\s?([^\d\s]{0,8})")

_ENTITY = re.compile(
    r"(?i)(patient|subject|participant|person|user|customer|client|account|household|donor|animal"
    r"|mouse|speaker|mrn)([\W_]?(id|no|nr|num|number|code|key|name))?"
)
_SERIAL_CODE = re.compile(r"(?i)[a-z]{0,12}[-_ ]?\d{3,}|[\da-f-]{16,}")


class ColumnDecision(NamedTuple):
    """What a column was taken for, and why. ``ColumnEncoding.decisions`` has one for each.

    Attributes
    ----------
    name : str
    role : str
        ``number``, ``yes_no``, ``tick_box`` or ``nominal`` for a feature; else ``label``,
        ``identifier``, ``group``, ``time``, ``weight`` or ``left_out``.
    reason : str

    Examples
    --------
    >>> ColumnDecision("seen", "left_out", "dates or times").role
    'left_out'
    """

    name: str
    role: str
    reason: str


def reason_to_leave_out(source: Source, column: int) -> str | None:
    """Say why the column is no feature, or return None if it is one."""
    named_as_identifier = names_identifier(source.names[column])
    if words := source.words.get(column):
        return _text_reason(source, column, words, named_as_identifier)
    if named_as_identifier and _are_serial_numbers(source.column(column)):
        return "identifiers"
    if sparse.issparse(source.cells) or not np.isnan(source.cells[0, column]):
        return None
    return "empty" if np.isnan(source.column(column)).all() else None


def is_tick_box(source: Source, column: int) -> bool:
    """Say whether each cell is blank or else one and the same word, or 1."""
    if sparse.issparse(source.cells):
        return False
    cells, words = source.column(column), source.words.get(column)
    if words:
        is_word = len(words.values) == 1 and (
            np.isnan(words.as_numbers()[0]) or truth(words.values[0]) == 1
        )
        return bool(is_word and np.isnan(cells).any())
    if (np.abs(cells[:64] - 1) > 0).any():  # Spares most columns a pass.
        return False
    return bool(np.isnan(cells).any() and np.fmin.reduce(cells) == np.fmax.reduce(cells) == 1)


def doubt_about(source: Source, column: int) -> str | None:
    """Say what else a numeric feature might be, where its values alone cannot settle it."""
    if column in source.words or sparse.issparse(source.cells) or source.n_rows < 10:
        return None
    cells = source.column(column)
    if cells[0] in (0, 1) and cells[-1] >= len(cells) - 1 and (np.diff(cells) == 1).all():
        return "row numbers"
    low, high = _SERIAL_DATES
    if low <= cells[0] <= high and low <= np.nanmin(cells) < np.nanmax(cells) <= high:
        return None if (cells % 1 > 0).any() else "dates as a spreadsheet's day numbers"
    return None


def repeated_identifier(source: Source, column: int) -> int:
    """Return how many things a column names if it looks like a repeated identifier, else 0."""
    name, words = source.names[column], source.words.get(column)
    if not (names_identifier(name) or _ENTITY.fullmatch(name)) and not (
        words and len(words.values) > 20 and all(map(_SERIAL_CODE.fullmatch, words.values))
    ):
        return 0
    cells = source.column(column)
    cells = cells[~np.isnan(cells)]
    n_distinct = len(np.unique(cells))
    return n_distinct if 5 <= n_distinct <= 0.98 * len(cells) and (cells % 1 == 0).all() else 0


def _are_serial_numbers(cells: Floats) -> bool:
    is_whole = bool((cells == np.round(cells)).all())
    return is_whole and len(np.unique(cells)) > max(2, 0.8 * len(cells))


def _text_reason(source: Source, column: int, words: Words, named: bool) -> str | None:
    if (len(words.values) <= 2 and words.declared) or (
        is_tick_box(source, column) and not _DATE.fullmatch(words.values[0])
    ):
        return None
    counts = word_counts(words.values, source.column(column))
    n_distinct, n_present = np.count_nonzero(counts), counts.sum()
    mostly_distinct = n_distinct > max(2, n_present / 2)
    if named and mostly_distinct:
        return "identifiers"
    if not words.declared:
        if n_distinct == 0:
            return "empty"
        if not np.isnan(words.as_numbers()).any():
            return None
        if 2 * sum(_DATE.fullmatch(value) is not None for value in words.values) > n_distinct:
            return "dates or times"
        _refuse_stray_words(source, column, counts)
        if n_distinct == 1 and np.isnan(truth(words.values[0])):
            return "having a single value"
        if mostly_distinct and np.mean([value.count(" ") for value in words.values]) >= 3:
            return "free text"
    all_distinct = n_distinct == n_present >= 5 and not words.declared
    if all_distinct or (mostly_distinct and n_distinct > 20):
        return "identifiers or free text"
    return f"having over {MAX_CATEGORIES:,} categories" if n_distinct > MAX_CATEGORIES else None


def _refuse_stray_words(source: Source, column: int, counts: Integers) -> None:
    """Refuse a text column that is really one of numbers, naming the first cell at fault."""
    words = source.words[column]
    numeric = ~np.isnan(words.as_numbers())
    mostly_numbers = max(numeric.mean(), counts[numeric].sum() / counts.sum()) >= 0.5
    if mostly_numbers or _are_quantities(words.values):
        raise not_a_number(source, column)


def _are_quantities(values: list[str]) -> bool:
    units = {match[1] if (match := _QUANTITY.fullmatch(value)) else None for value in values}
    return len(values) > 5 and None not in units and len(units) <= 2


def not_a_number(source: Source, column: int) -> InputError:
    """Return the refusal of the first word in a column that should hold numbers."""
    return InputError(
        "check_missing",
        "{place}: {value} is not a number: correct it, list it in `missing`, or name the column in "
        "`nominal` or `ignore`.",
        **source.first_cell(column, np.isnan(source.words[column].as_numbers())),
    )

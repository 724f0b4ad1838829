"""Tell features from the columns that only describe a row: identifiers, dates and free text."""

import re

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats
from grroor.data.labels import truth
from grroor.data.names import quoted
from grroor.data.source import MAX_CATEGORIES, Source, Words, look_up
from grroor.errors import InputError

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|guid)|id[\W_].*|index|idx|row([\W_]?(id|no|number))?|no\.?|nr\.?|#)"
    r"|.*[a-z](Id|ID)"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?"
_DAY = (
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.]) ?\d\d?\2 ?(\d\d){1,2}"
    rf"|\d\d?(st|nd|rd|th|\.)?[- ]{_MONTH},?[- ]\d{{2,4}}|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}}"
)
_DATE = re.compile(rf"(?:[a-z]+,? )?(?:{_DAY})(?:,?[t ]{_TIME})?|{_TIME}", re.IGNORECASE)
_SERIAL_DATES = (32874, 51136)  # 1990 to 2040.
_QUANTITY = re.compile(r"[<>~≤≥]?\s?[-+]?\d[\d.,]*\s?([^\d\s]{0,8})")


def reason_to_leave_out(source: Source, column: int) -> str | None:
    """Say why the column is no feature, or return None if it is one."""
    named_as_identifier = _IDENTIFIER.fullmatch(source.names[column]) is not None
    if words := source.words.get(column):
        return _text_reason(source, column, words, named_as_identifier)
    if named_as_identifier and _are_serial_numbers(source.column(column)):
        return "identifiers"
    if not sparse.issparse(source.cells) and np.isnan(source.column(column)).all():
        return "empty"
    return None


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


def _are_serial_numbers(cells: Floats) -> bool:
    is_whole = bool((cells == np.round(cells)).all())
    return is_whole and len(np.unique(cells)) > max(2, 0.8 * len(cells))


def _text_reason(source: Source, column: int, words: Words, named: bool) -> str | None:
    if len(words.values) <= 2 and words.declared:
        return None
    codes = source.column(column)
    present = codes[~np.isnan(codes)]
    n_distinct = len(np.unique(present))
    mostly_distinct = n_distinct > max(2, len(present) / 2)
    if named and mostly_distinct:
        return "identifiers"
    if not words.declared:
        if n_distinct == 0:
            return "empty"
        if not np.isnan(words.as_numbers()).any():
            return None
        if 2 * sum(_DATE.fullmatch(value) is not None for value in words.values) > n_distinct:
            return "dates or times"
        _refuse_stray_words(source, column)
        if n_distinct == 1 and np.isnan(truth(words.values[0])):
            return "having a single value"
        if mostly_distinct and np.mean([value.count(" ") for value in words.values]) >= 3:
            return "free text"
    all_distinct = n_distinct == len(present) >= 5 and not words.declared
    if all_distinct or (mostly_distinct and n_distinct > 20):
        return "identifiers or free text"
    return f"having over {MAX_CATEGORIES:,} categories" if n_distinct > MAX_CATEGORIES else None


def _refuse_stray_words(source: Source, column: int) -> None:
    """Refuse a text column that is really one of numbers, naming the first cell at fault."""
    words, codes = source.words[column], source.column(column)
    numeric = ~np.isnan(words.as_numbers())
    by_cell = look_up(numeric, codes)
    mostly_numbers = numeric.any() and max(numeric.mean(), np.nanmean(by_cell)) >= 0.5
    if mostly_numbers or _are_quantities(words.values):
        raise not_a_number(source, column)


def _are_quantities(values: list[str]) -> bool:
    units = {match[1] if (match := _QUANTITY.fullmatch(value)) else None for value in values}
    return len(values) > 5 and None not in units and len(units) <= 2


def not_a_number(source: Source, column: int) -> InputError:
    """Return the refusal of the first word in a column that should hold numbers."""
    words, codes = source.words[column], source.column(column)
    row = int(np.argmax(look_up(np.isnan(words.as_numbers()), codes) == 1))
    return InputError(
        f"{source.place(row, column)}: {quoted(words.values[int(codes[row])])} is not a number: "
        "correct it, list it in dataset.missing, or name the column in dataset.nominal or "
        "dataset.ignore."
    )

"""Tell data from what only describes it: identifiers, dates, free text and rows of totals."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers
from grroor.data.names import listed, names_identifier, quoted
from grroor.data.source import MAX_CATEGORIES, Source, Words, look_up, truth, word_counts
from grroor.errors import InputError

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
_SUMS = r"totals?|totale?s?|totaal|sums?|summe|somme|suma|gesamt(summe|ergebnis)?|итого|合计|合計"
_SUMMARY = re.compile(
    rf"(?i)((.+ )?(sub-?)?({_SUMS})( .+)?|all|overall|mean|average|avg|mittelwert|moyenne)[ :.]*"
)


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


def without_totals(source: Source, labels: Sequence[int] = ()) -> Source:
    """Leave out, and report, a sheet's rows of totals, subtotals or means."""
    if not source.is_sheet or source.n_rows < 3:
        return source
    found: list[int] = []
    is_data = np.ones(source.n_rows, dtype=bool)
    named = list(_rows_named_as_totals(source))
    for rows in named:
        is_data[rows] = False
    for rows in named:
        is_last = len(rows) == 1 and rows[0] >= source.n_rows - 3
        if (is_last and _lacks_labels(source, rows[0], labels)) or all(
            _sums_rows_above(source, row, is_data) for row in rows
        ):
            found += rows.tolist()
    if not found and _is_bare_total(source, labels):
        found = [source.n_rows - 1]
    if not found:
        return source
    places = np.asarray(source.lines) if len(source.lines) else np.arange(1, source.n_rows + 1)
    unit, found = source.line_unit if len(source.lines) else "row", sorted(set(found))
    where = listed(list(map(str, places[found]))).replace("'", "")
    source.notes.append(f"Left out as totals or means in {source.file}: {unit} {where}.")
    return source.take(np.delete(np.arange(source.n_rows), found))


def _rows_named_as_totals(source: Source) -> Iterator[Integers]:
    """Yield the rows of each word such as Total, from the first text columns and the index."""
    for column in sorted(source.words)[:3]:
        for code, value in enumerate(source.words[column].values):
            if len(value) < 40 and _SUMMARY.fullmatch(value):
                yield np.flatnonzero(source.column(column) == code)
    if source.index is not None:
        last = range(source.n_rows - 3, source.n_rows)
        yield from (np.array([row]) for row in last if _SUMMARY.fullmatch(source.index[row]))


def _lacks_labels(source: Source, row: int, labels: Sequence[int]) -> bool:
    return len(labels) > 0 and bool(np.isnan(source.cells[row, labels]).all())


def _summed_columns(source: Source, row: int) -> Iterator[Floats]:
    """Yield, down to ``row``, the first columns in which it has a number other than 0."""
    filled = np.flatnonzero(np.nan_to_num(source.cells[row]))
    for column in islice((column for column in filled if column not in source.words), 20):
        yield source.cells[: row + 1, column]


def _sums_rows_above(source: Source, row: int, is_data: np.ndarray) -> bool:
    """Say whether most numbers are the sum or mean of all rows above, or of the last section."""
    everything = np.flatnonzero(is_data[:row])
    section = everything[everything > np.flatnonzero(~is_data[:row]).max(initial=-1)]
    fits = []
    for cells in _summed_columns(source, row):
        parts = [part[~np.isnan(part)] for part in (cells[everything], cells[section])]
        with np.errstate(over="ignore", invalid="ignore"):
            sums = [total for p in parts if len(p) for total in (p.sum(), p.mean())]
            fits.append(np.isclose(sums, cells[-1], rtol=2e-3, atol=0).any())
    return bool(fits) and 2 * int(np.sum(fits)) > len(fits)


def _is_bare_total(source: Source, labels: Sequence[int]) -> bool:
    """Recognise a last row of sums that no word announces."""
    row, n_telling = source.n_rows - 1, 0
    for cells in _summed_columns(source, row):
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isclose(np.nansum(cells[:-1]), cells[-1], rtol=1e-6, atol=0):
                return False
        n_telling += int(np.count_nonzero(np.nan_to_num(cells[:-1])) >= 3)
    # Sums of labels are no label values, and a row of data has its labels.
    numeric = [column for column in labels if column not in source.words]
    has_counts = bool((source.cells[row, numeric] > 1).any()) and len(labels) > 1
    return n_telling >= 1 and (has_counts or _lacks_labels(source, row, labels))


def _are_serial_numbers(cells: Floats) -> bool:
    is_whole = bool((cells == np.round(cells)).all())
    return is_whole and len(np.unique(cells)) > max(2, 0.8 * len(cells))


def _text_reason(source: Source, column: int, words: Words, named: bool) -> str | None:
    if len(words.values) <= 2 and words.declared:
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
    words, codes = source.words[column], source.column(column)
    row = int(np.argmax(look_up(np.isnan(words.as_numbers()), codes) == 1))
    return InputError(
        f"{source.place(row, column)}: {quoted(words.values[int(codes[row])])} is not a number: "
        "correct it, list it in dataset.missing, or name the column in dataset.nominal or "
        "dataset.ignore."
    )

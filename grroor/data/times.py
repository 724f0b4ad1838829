"""Read a column of dates or times as numbers that keep their order."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import numpy as np

from grroor._utils.arrays import Floats
from grroor.data.row_columns import refuse_missing
from grroor.errors import InputError
from grroor.io.names import tidy
from grroor.io.source import MISSING_WORDS, Source

_DAYS = (
    *(
        mark.join(order)
        for year in ("%Y", "%y")
        for order in (("%d", "%m", year), ("%m", "%d", year), (year, "%m", "%d"))
        for mark in "/-."
    ),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y"),
    *("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%b %d %Y", "%B %d %Y"),
)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_DATES_AS_NUMBERS = {
    "%d%m%Y": "08.0f",
    "%m%d%Y": "08.0f",
    "%d%m%y": "06.0f",
    "%m%d%y": "06.0f",
    "%m.%Y": ".4f",
    "%Y.%m": "",
}
_YEAR = 366 * 86400
_QUARTER_OR_WEEK = re.compile(r"(\d{4})[- ]?[QW](\d\d?)")


def read_times(source: Source, column: int, time_format: str | None) -> Floats:
    """Return each row's time: the column's own numbers, or seconds since 1970."""
    texts, numbers = source.texts(column), source.numbers(column)
    is_numeric = column not in source.words and not np.isnan(numbers).all() and not time_format
    missing = ~np.isfinite(numbers) if is_numeric else np.isin(texts, ["", *MISSING_WORDS])
    refuse_missing(source, column, missing, "time")
    _, firsts, codes = np.unique(texts, return_index=True, return_inverse=True)
    rows = np.sort(firsts)  # In the file's order, so that the first row at fault is named.
    values = list(map(tidy, texts[rows].tolist()))
    readings, furthest = {"": numbers[rows]} if is_numeric else {}, 0
    for form, parse in _parsers(values[0], time_format):
        parsed: list[float] = []
        with suppress(ValueError, OverflowError):
            parsed.extend(map(parse, values))  # Keeps those before a fault.
            readings.setdefault(form, np.array(parsed))
        furthest = max(furthest, len(parsed))
    if not readings:
        expected = "that form" if time_format else "a known form"
        raise InputError(
            "time_form",
            "{place}: {value} is not a time in {form}: write times as 2024-01-31, or set "
            "`time_format`, as in '%d/%m/%Y'.",
            place=source.place(int(rows[furthest]), column),
            value=[values[furthest]],
            form="the form of the rows above" if furthest else expected,
        )
    # 31/01/24 is not in 2031.
    soon = datetime.now(UTC).timestamp() + _YEAR
    readings = {
        form: times
        for form, times in readings.items()
        if not (form[:2] == "%y" and times.max() > soon)
    } or readings
    (_, times), *others = readings.items()
    ranks = np.unique(times, return_inverse=True)[1]
    if rivals := [
        form for form, each in others if (np.unique(each, return_inverse=True)[1] != ranks).any()
    ]:
        raise InputError(
            "time_ambiguous",
            "The times in {column} of {file}, such as {value}, could have the day, "
            "month or year first: set `time_format` to their form, as in {form}.",
            column=[source.names[column]],
            file=source.file,
            value=values[:1],
            form=rivals[:1],
        )
    return times[rows.searchsorted(firsts)][codes]


def _as_date(form: str, text: str) -> float:
    """Parse a date, with the zeros that it loses when it is stored as a number."""
    spelling = _DATES_AS_NUMBERS.get(form)
    if spelling and float(text) != float(text := format(float(text), spelling)):
        raise ValueError(text)
    date = datetime.strptime(text, form)
    if form in _DATES_AS_NUMBERS and not 1900 <= date.year < 2100:
        raise ValueError(text)
    return _seconds(date)


def _parsers(example: str, time_format: str | None) -> Iterator[tuple[str, Callable[[str], float]]]:
    if time_format:
        yield time_format, partial(_as_date, time_format)
        return
    yield "", float
    yield "", _period
    if not example.isdigit():
        yield "%Y-%m-%d", lambda text: _seconds(datetime.fromisoformat(text.removesuffix(" UTC")))
    for form in _DATES_AS_NUMBERS:
        yield form, partial(_as_date, form)
    for day in _DAYS:
        yield day, partial(_on_day, day, list(_CLOCKS))


def _period(text: str) -> float:
    if not (found := _QUARTER_OR_WEEK.fullmatch(text)):
        raise ValueError(text)
    return 100 * int(found[1]) + int(found[2])


def _on_day(day: str, clocks: list[str], text: str) -> float:
    for at, clock in enumerate(clocks):
        with suppress(ValueError):
            moment = datetime.strptime(text, day + clock)
            clocks.insert(0, clocks.pop(at))  # The next cell is most likely of the same form.
            return _seconds(moment)
    raise ValueError(text)


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

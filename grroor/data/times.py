"""Read a column of dates or times as numbers that keep their order."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import numpy as np

from grroor._utils.arrays import Floats
from grroor.data.names import quoted, tidy
from grroor.data.source import MISSING_WORDS, Source, as_number
from grroor.errors import InputError

_DAYS = (
    *(
        mark.join(order)
        for year in ("%Y", "%y")
        for order in (("%d", "%m", year), ("%m", "%d", year), (year, "%m", "%d"))
        for mark in "/-."
        if order[0] != "%y"
    ),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y"),
    *("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%y-%m-%d"),
)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_DATES_AS_NUMBERS = {"%d%m%Y": "08.0f", "%m%d%Y": "08.0f", "%m.%Y": ".4f"}
_QUARTER_OR_WEEK = re.compile(r"(\d{4})[- ]?[QW](\d\d?)")


def read_times(source: Source, column: int, time_format: str | None) -> Floats:
    """Return each row's time: the column's own numbers, or seconds since 1970."""
    times = source.column(column).copy()
    if column not in source.words and not np.isnan(times).all() and not time_format:
        _refuse_missing(source, column, ~np.isfinite(times))
        _refuse_dates_out_of_order(source, column, np.unique(times))
        return times
    texts = source.texts(column)
    _refuse_missing(source, column, np.isin(texts, ["", *MISSING_WORDS]))
    distinct, codes = np.unique(texts, return_inverse=True)
    values = list(map(tidy, distinct.tolist()))
    readings, furthest = [], 0
    for parse in _parsers(values[0], time_format):
        parsed: list[float] = []
        with suppress(ValueError, OverflowError):
            parsed.extend(map(parse, values))  # Keeps those before a fault.
            readings.append(np.array(parsed))
        furthest = max(furthest, len(parsed))
    if not readings:
        raise InputError(
            f"{source.place(int(np.argmax(codes == furthest)), column)}: "
            f"{quoted(values[furthest])} is not a time in a known form, or not in that of the "
            "other rows: write times as 2024-01-31, or set dataset.time_format, as in '%d/%m/%Y'."
        )
    if any((np.argsort(times) != np.argsort(readings[0])).any() for times in readings):
        raise InputError(
            f"The dates in {quoted(source.names[column])} of {source.file}, such as "
            f"{quoted(values[0])}, could have the day, month or year first: set "
            "dataset.time_format, as in '%d/%m/%Y' or '%m/%d/%Y'."
        )
    if not time_format and not np.isnan(as_number(values[0])):
        _refuse_dates_out_of_order(source, column, np.unique(readings[0]))
    return readings[0][codes]


def _refuse_dates_out_of_order(source: Source, column: int, numbers: Floats) -> None:
    """Refuse numbers such as 31012024 or 12.2023, whose order as dates is another."""
    for pattern, spelling in _DATES_AS_NUMBERS.items():
        with suppress(ValueError):
            dates = [_as_date(number, spelling, pattern) for number in numbers]
            if dates != sorted(dates):
                break
    else:
        return
    raise InputError(
        f"The numbers in {quoted(source.names[column])} of {source.file} look like dates, such as "
        f"{format(numbers[0], spelling)}, and are in another order as numbers: set "
        f"dataset.time_format, as in {pattern!r}."
    )


def _as_date(number: float, spelling: str, pattern: str) -> datetime:
    date = datetime.strptime(text := format(number, spelling), pattern)
    if float(text) != number or not 1900 <= date.year < 2100:
        raise ValueError(text)
    return date


def _with_zeros(text: str, pattern: str) -> str:
    """Restore the zeros that a date loses when it is stored as a number."""
    spelling = _DATES_AS_NUMBERS.get(pattern)
    return format(float(text), spelling) if spelling else text


def _refuse_missing(source: Source, column: int, missing: np.ndarray) -> None:
    if missing.any():
        raise InputError(
            f"{source.place(int(missing.argmax()), column)}: the time is missing, as in "
            f"{missing.sum():,} of the rows: fill it in or remove the row, as split.time needs it."
        )


def _parsers(example: str, time_format: str | None) -> Iterator[Callable[[str], float]]:
    if time_format:
        yield lambda text: _seconds(datetime.strptime(_with_zeros(text, time_format), time_format))
        return
    yield float
    yield _period
    if not example.isdigit():
        yield lambda text: _seconds(datetime.fromisoformat(text.removesuffix(" UTC")))
    for day in _DAYS:
        yield partial(_on_day, day, list(_CLOCKS))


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

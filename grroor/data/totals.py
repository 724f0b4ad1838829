"""Find the rows of a sheet that hold totals, subtotals or means."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask
from grroor.errors import Caution, listed
from grroor.io.options import ReadOptions
from grroor.io.source import Source

_SUMS = r"totals?|totale?s?|totaal|sums?|summe|somme|suma|gesamt(summe|ergebnis)?|итого|合计|合計"
_MEANS = r"all|overall|mean|average|avg|mittelwert|moyenne"
_SUMMARY = re.compile(rf"(?i)((.+ )?(sub-?)?({_SUMS})( .+)?|{_MEANS})[ :.]*")
_BARE_SUMMARY = re.compile(rf"(?i)((grand |sub-?)?({_SUMS})|{_MEANS})[ :.]*")


def without_totals(
    source: Source, options: ReadOptions, labels: Sequence[int] = (), earlier: Floats | None = None
) -> Source:
    """Leave out, and report, such rows. ``earlier`` has the :func:`column_sums` of rows before."""
    if not source.is_sheet or options.totals == "keep" or (source.n_rows < 3 and earlier is None):
        return source
    found: list[int] = []
    is_data = np.ones(source.n_rows, dtype=bool)
    named = [
        rows
        for word, rows in _rows_named_as_totals(source)
        if _BARE_SUMMARY.fullmatch(word)
        or not all(_has_labels(source, row, labels) for row in rows)
    ]
    for rows in named:
        is_data[rows] = False
    for rows in named:
        is_last = len(rows) == 1 and rows[0] >= source.n_rows - 3
        if (is_last and _lacks_labels(source, rows[0], labels)) or all(
            _sums_rows_above(source, row, is_data, earlier) for row in rows
        ):
            found += rows.tolist()
    if not found and _is_bare_total(source, labels):
        found = [source.n_rows - 1]
    if not found:
        return source
    has_lines, found = len(source.lines) > 0, sorted(set(found))
    source.notes.append(
        Caution(
            "totals",
            "Left out as totals or means in {file}: {unit} {rows}. `totals='keep'` keeps all rows.",
            file=source.file,
            unit=source.line_unit if has_lines else "row",
            rows=listed(list(map(str, source.file_rows[found] + (not has_lines)))).replace("'", ""),
        )
    )
    return source.take(np.delete(np.arange(source.n_rows), found))


def column_sums(source: Source) -> Floats:
    """Return each column's sum, and below it the count of its known cells."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array([np.nansum(source.cells, axis=0), (~np.isnan(source.cells)).sum(axis=0)])


def _rows_named_as_totals(source: Source) -> Iterator[tuple[str, Integers]]:
    """Yield each word such as Total with its rows, from the first text columns and the index."""
    for column in sorted(source.words)[:3]:
        for code, value in enumerate(source.words[column].values):
            if len(value) < 40 and _SUMMARY.fullmatch(value):
                yield value, np.flatnonzero(source.column(column) == code)
    for row in range(source.n_rows)[-3:]:
        if source.index is not None and _SUMMARY.fullmatch(source.index[row]):
            yield source.index[row], np.array([row])


def _has_labels(source: Source, row: int, labels: Sequence[int]) -> bool:
    cells = [(source.cells[row, at], at in source.words) for at in labels]
    return bool(cells) and all(
        cell in (-1, 0, 1) or (is_word and cell >= 0) for cell, is_word in cells
    )


def _lacks_labels(source: Source, row: int, labels: Sequence[int]) -> bool:
    return len(labels) > 0 and bool(np.isnan(source.cells[row, labels]).all())


def _summed_columns(source: Source, row: int) -> Iterator[int]:
    """Yield the first columns in which the row has a number other than 0."""
    filled = np.flatnonzero(np.nan_to_num(source.cells[row])).tolist()
    return islice((column for column in filled if column not in source.words), 20)


def _sums_rows_above(source: Source, row: int, is_data: Mask, earlier: Floats | None) -> bool:
    """Say whether most numbers are the sum or mean of all rows above, or of the last section."""
    everything = np.flatnonzero(is_data[:row])
    section = everything[everything > np.flatnonzero(~is_data[:row]).max(initial=-1)]
    fits = []
    for column in _summed_columns(source, row):
        cells, before = source.cells[:, column], (0, 0) if earlier is None else earlier[:, column]
        fits.append(
            _sums(cells[row], cells[everything], *before) or _sums(cells[row], cells[section])
        )
    if not fits:  # With no number to go by, the word must stand alone in the last row.
        is_alone = np.count_nonzero(~np.isnan(source.cells[row])) == 1 < len(source.words) - 1
        return is_alone and row == source.n_rows - 1
    return 2 * sum(fits) > len(fits)


def _sums(value: float, cells: Floats, total: float = 0, count: float = 0) -> bool:
    cells = cells[~np.isnan(cells)]
    if not (count := count + len(cells)):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        total, spread = total + cells.sum(), cells.std() if len(cells) > 1 else np.inf
        # In a column of years, any value is within 0.2% of the mean.
        is_mean = abs(value - total / count) <= min(2e-3 * abs(value), 0.05 * spread + 1e-12)
        return bool(is_mean or np.isclose(total, value, rtol=2e-3, atol=0))


def _is_bare_total(source: Source, labels: Sequence[int]) -> bool:
    """Recognise a last row of sums that no word announces."""
    row, n_telling = source.n_rows - 1, 0
    for column in _summed_columns(source, row):
        cells = source.cells[:, column]
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isclose(np.nansum(cells[:-1]), cells[-1], rtol=1e-6, atol=0):
                return False
        n_telling += int(np.count_nonzero(np.nan_to_num(cells[:-1])) >= 3)
    # Sums of labels are no label values, and a row of data has its labels.
    numeric = [column for column in labels if column not in source.words]
    has_counts = bool((source.cells[row, numeric] > 1).any()) and len(labels) > 1
    return n_telling >= (
        1 if has_counts or _lacks_labels(source, row, labels) else np.inf if labels else 3
    )

"""Match the rows of a file of labels to those of the features, by identifier or by position."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Integers
from grroor.data.names import find_column, listed, matches, names_identifier, quoted, tidy
from grroor.data.options import ReadOptions
from grroor.data.source import Source, truth
from grroor.data.tags import UNKNOWN, label_code
from grroor.errors import InputError

_INDEX = -1  # In place of a column: the unnamed index.
# What a type adds: whole numbers once beside a missing cell are 7.0, and a day may have a midnight.
_TYPE_MARKS = re.compile(r"^(\d+)\.0$|(?<=\d)[T ]00:00:00(?:\.0+)?$")
_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")


@dataclass
class Join:
    """The row of labels for each row of features, and the columns that told."""

    rows: Integers
    feature_column: int | None = None
    label_column: int | None = None


def without_blank_end(labels: Source, features: Source) -> Source:
    """Drop blank last rows of the labels, unless the features have rows for them."""
    n_rows, fewest = labels.n_rows, features.sampled_from or features.n_rows
    while n_rows > fewest and not sparse.issparse(labels.cells):
        if not np.isnan(labels.cells[n_rows - 1]).all():
            break
        n_rows -= 1
    return labels if n_rows == labels.n_rows else labels.take(np.arange(n_rows))


def starts_with_positions(labels: Source, features: Source) -> bool:
    """Say whether the labels' one row too many is pandas' default header, taken for data."""
    is_headless = labels.is_sheet and labels.names[0] == "label_1" and len(labels.names) <= 3
    if not is_headless or labels.n_rows != (features.sampled_from or features.n_rows) + 1:
        return False
    first = ",".join(labels.texts(column)[0] for column in range(len(labels.names)))
    return first.removeprefix(",") in ("0", "0,1")


def join(features: Source, labels: Source, options: ReadOptions) -> Join:
    """Join on a shared identifier, else by row, and say which in the notes of ``features``."""
    if options.id is not False and (columns := _identifiers(features, labels, options)):
        name = _title(labels, columns[1])
        rows = _matching_rows(features, labels, columns, name)
        features.notes.append(f"The labels of {labels.file} were joined on {name}.")
        return Join(rows, *(None if column == _INDEX else column for column in columns))
    n_rows = features.sampled_from or features.n_rows
    if n_rows != labels.n_rows:
        raise InputError(
            f"{features.file} has {n_rows:,} rows and {labels.file} has {labels.n_rows:,}, with no "
            "identifier to join on: give both the same rows, or name one in dataset.id. "
            "If a file has no header, set dataset.header_row=0."
        )
    features.notes.append(f"The labels of {labels.file} were joined by row, in the files' order.")
    if options.id is not False and (unused := label_identifiers(labels, options)):
        features.notes.append(
            f"No column of {features.file} has the values of {_title(labels, unused[0])} in "
            f"{labels.file}: check that the rows of both are in the same order."
        )
    is_sample = features.sampled_from and features.row_numbers is not None
    return Join(np.asarray(features.row_numbers) if is_sample else np.arange(n_rows))


def label_identifiers(labels: Source, options: ReadOptions) -> list[int]:
    """Return the columns of a file of labels that are identifiers by their name."""
    found = [
        at
        for at, name in enumerate(labels.names)
        if names_identifier(name) and not _is_binary(labels, at, options)
    ]
    # A last column such as class_id holds the labels, unless it is the only name of its kind.
    is_all, named = len(found) == len(labels.names), _named_labels(labels, options)
    return [at for at in found[: -1 if is_all else None] if at not in named]


def _named_labels(labels: Source, options: ReadOptions) -> set[int]:
    """Return the columns that ``options.labels`` names, other than by a glob that takes in all."""
    found = matches(options.label_patterns, labels.names)
    return {at for each in found if not 1 < len(each) == len(labels.names) for at in each}


def _is_binary(source: Source, column: int, options: ReadOptions) -> bool:
    codes = {label_code(value, options) for value in source.as_words(column)[0][:50]} - {UNKNOWN}
    return source.n_rows > 2 and codes in ({0, 1}, {-1, 1})


def _identifiers(features: Source, labels: Source, options: ReadOptions) -> tuple[int, int] | None:
    own, named = label_identifiers(labels, options), _named_labels(labels, options)

    def may_identify(column: int) -> bool:
        if column in named or column in labels.labels:
            return False
        is_alone = len(labels.names) == 1
        return column in own or (not is_alone and _is_mostly_distinct(labels, column, options))

    twins = [*own, *[_INDEX] * (labels.index is not None), *filter(may_identify, [0])]
    if options.id:
        column = find_column(options.id, features.names, "dataset.id", features.file)
        found = matches([options.id], labels.names)[0] or own
        found = found or [twin for twin in twins if _overlap(features, column, labels, twin)]
        return (column, found[0]) if found else None
    folded = {name.casefold(): column for column, name in enumerate(features.names)}
    shared = [
        (folded[name.casefold()], column)
        for column, name in enumerate(labels.names)
        if name.casefold() in folded and may_identify(column)
    ]
    if shared:
        return max(shared, key=lambda pair: (len(set(_keys(labels, pair[1]))), pair[1] in own))
    return _by_values(features, labels, list(dict.fromkeys(twins)))


def _by_values(features: Source, labels: Source, twins: list[int]) -> tuple[int, int] | None:
    """Find identifiers under two names, or in an unnamed index, by their values."""
    likely = [at for at, name in enumerate(features.names) if names_identifier(name)]
    likely += [_INDEX] * (features.index is not None)
    likely += [at for at, words in features.words.items() if len(words.values) == features.n_rows]
    for column in dict.fromkeys([*likely, 0]) if twins else ():
        keys = _keys(features, column)
        for twin in twins:
            if not _overlap(features, column, labels, twin):
                continue
            others = _keys(labels, twin)
            # An index that counts rows may have been started afresh, and a rank is no identifier.
            is_count = (column == _INDEX and _counts_rows(keys)) or (
                twin == _INDEX and _counts_rows(others)
            )
            if (column in likely and not is_count) or (column == twin == _INDEX and keys == others):
                return column, twin
            if keys != others and set(keys) == set(others):
                raise InputError(
                    f"{features.file} has in {_title(features, column)} the numbers that "
                    f"{labels.file} has in {_title(labels, twin)}, in another order: give both "
                    "columns one name to join on them, or set dataset.id=false to join by row."
                )
    return None


def _overlap(features: Source, column: int, labels: Source, twin: int) -> bool:
    keys, twins = _comparable(_keys(features, column), _keys(labels, twin))
    return 2 * len(set(keys) & set(twins)) > len(keys)


def _title(source: Source, column: int) -> str:
    return "the unnamed index" if column == _INDEX else quoted(source.names[column])


def _is_mostly_distinct(source: Source, column: int, options: ReadOptions) -> bool:
    # Parquet's dates have only their text.
    is_date = source.unusable.get(column) == "dates or times"
    distinct = set(_keys(source, column)) if is_date else source.as_words(column)[0]
    values = [value for value in distinct if label_code(value, options) != UNKNOWN]
    return 2 * len(values) > source.n_rows and bool(np.isnan(list(map(truth, values))).any())


def _counts_rows(keys: list[str]) -> bool:
    first = int(keys[0] == "1")
    return all(key == str(number) for number, key in enumerate(keys, first))


def _keys(source: Source, column: int) -> list[str]:
    texts = np.asarray(source.index) if column == _INDEX else source.texts(column)
    return [_TYPE_MARKS.sub(r"\1", tidy(text)) for text in texts.tolist()]


def _comparable(keys: list[str], twins: list[str]) -> tuple[list[str], list[str]]:
    """Match 007 with 7 if only one of the files has kept its zeros, and they tell no rows apart."""
    short = [[_LEADING_ZEROS.sub("", key) for key in own] for own in (keys, twins)]
    has_lost = (short[0] == keys) != (short[1] == twins)
    if has_lost and len(set(short[0])) + len(set(short[1])) == len(set(keys)) + len(set(twins)):
        return short[0], short[1]
    return keys, twins


def _matching_rows(
    features: Source, labels: Source, columns: tuple[int, int], name: str
) -> Integers:
    keys, twins = _keys(features, columns[0]), _keys(labels, columns[1])
    start = f"Cannot join {features.file} and {labels.file} on {name}"
    by_row = "or set dataset.id to another column, or to false to join by row"
    for source, own in ((features, keys), (labels, twins)):
        counts = Counter(own)
        if n_blank := counts[""]:
            raise InputError(
                f"{start}: it is blank in {n_blank:,} of the rows of {source.file}, first in row "
                f"{own.index('') + 1}. Fill it in, {by_row}."
            )
        if repeated := [key for key, count in counts.items() if count > 1]:
            raise InputError(
                f"{start}: {source.file} repeats {_counted(repeated)}. Keep one row for each, "
                f"{by_row}."
            )
    spelled = keys, twins
    keys, twins = _comparable(keys, twins)
    rows, known = {key: row for row, key in enumerate(twins)}, set(keys)
    unlabelled = [text for text, key in zip(spelled[0], keys, strict=True) if key not in rows]
    unused = [text for text, key in zip(spelled[1], twins, strict=True) if key not in known]
    faults = [
        f"only {source.file} has {_counted(unmatched)}"
        for source, unmatched in (
            (features, unlabelled),
            (labels, [] if features.sampled_from else unused),
        )
        if unmatched
    ]
    if faults:
        raise InputError(f"{start}: {'; '.join(faults)}. Give both the same rows, {by_row}.")
    return np.array([rows[key] for key in keys])


def _counted(keys: list[str]) -> str:
    return f"{len(keys):,} identifier{'s' * (len(keys) > 1)} ({listed(keys, 3)})"

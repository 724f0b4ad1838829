"""Match the rows of a file of labels to those of the features, by identifier or by position."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Integers
from grroor.data.names import find_column, listed, matches, names_identifier, quoted
from grroor.data.options import ReadOptions
from grroor.data.source import Source, truth
from grroor.data.tags import UNKNOWN, label_code
from grroor.errors import InputError

_INDEX = -1  # In place of a column: the unnamed index.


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


def join(features: Source, labels: Source, options: ReadOptions) -> Join:
    """Join on a shared identifier, else by row, and say which in the notes of ``features``."""
    if options.id is not False and (columns := _identifiers(features, labels, options)):
        name = "the unnamed index" if columns[1] == _INDEX else quoted(labels.names[columns[1]])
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
    is_sample = features.sampled_from and features.row_numbers is not None
    return Join(np.asarray(features.row_numbers) if is_sample else np.arange(n_rows))


def label_identifiers(labels: Source, options: ReadOptions) -> list[int]:
    """Return the columns of a file of labels that are identifiers by their name."""
    named = {at for found in matches(options.label_patterns, labels.names) for at in found}
    found = [at for at, name in enumerate(labels.names) if names_identifier(name)]
    # A last column such as class_id holds the labels, unless it is the only name of its kind.
    is_all = len(found) == len(labels.names)
    return [at for at in found[: -1 if is_all else None] if at not in named]


def _identifiers(features: Source, labels: Source, options: ReadOptions) -> tuple[int, int] | None:
    own = label_identifiers(labels, options)
    if options.id:
        column = find_column(options.id, features.names, "dataset.id", features.file)
        found = matches([options.id], labels.names)[0] or own
        return (column, found[0]) if found else None
    folded = {name.casefold(): column for column, name in enumerate(features.names)}
    named = {at for found in matches(options.label_patterns, labels.names) for at in found}
    shared = [
        (folded[name.casefold()], column)
        for column, name in enumerate(labels.names)
        if name.casefold() in folded and column not in named and column not in labels.labels
        if column in own or (len(labels.names) > 1 and _is_mostly_distinct(labels, column, options))
    ]
    if shared:
        return max(shared, key=lambda pair: (len(set(_keys(labels, pair[1]))), pair[1] in own))
    # Identifiers under two names, or in an unnamed index, must show it by their values.
    left = [at for at, name in enumerate(features.names) if names_identifier(name)]
    for column in [*left, *[_INDEX] * (features.index is not None)]:
        for twin in [*own, *[_INDEX] * (labels.index is not None)]:
            keys, twins = _keys(features, column), _keys(labels, twin)
            is_count = [_counts_rows(keys), _counts_rows(twins)]
            if _INDEX in (column, twin) and any(is_count):
                # A count that was started afresh says nothing about the other file's numbers.
                if column == twin and set(keys) == set(twins):
                    return column, twin
            elif 2 * len(set(keys) & set(twins)) > len(keys):
                return column, twin
    return None


def _is_mostly_distinct(source: Source, column: int, options: ReadOptions) -> bool:
    values = [
        value for value in source.as_words(column)[0] if label_code(value, options) != UNKNOWN
    ]
    return 2 * len(values) > source.n_rows and bool(np.isnan(list(map(truth, values))).any())


def _counts_rows(keys: list[str]) -> bool:
    first = int(keys[0] == "1")
    return all(key == str(number) for number, key in enumerate(keys, first))


def _keys(source: Source, column: int) -> list[str]:
    texts = np.asarray(source.index) if column == _INDEX else source.texts(column)
    # A column of whole numbers that once had a missing cell is saved as 7.0.
    return [
        text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text
        for text in texts.tolist()
    ]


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
    rows = {key: row for row, key in enumerate(twins)}
    unlabelled, known = [key for key in keys if key not in rows], set(keys)
    unused = [] if features.sampled_from else [key for key in twins if key not in known]
    faults = [
        f"only {source.file} has {_counted(unmatched)}"
        for source, unmatched in ((features, unlabelled), (labels, unused))
        if unmatched
    ]
    if faults:
        raise InputError(f"{start}: {'; '.join(faults)}. Give both the same rows, {by_row}.")
    return np.array([rows[key] for key in keys])


def _counted(keys: list[str]) -> str:
    return f"{len(keys):,} identifier{'s' * (len(keys) > 1)} ({listed(keys, 3)})"

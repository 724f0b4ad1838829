"""Match the rows of a file of labels to those of the features, by identifier or by position."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Integers
from grroor.errors import Caution, InputError
from grroor.io.names import (
    find_column,
    find_columns,
    listed,
    matches,
    names_identifier,
    quoted,
    tidy,
)
from grroor.io.options import ReadOptions
from grroor.io.source import UNKNOWN, Source, label_code, truth

_INDEX = -1  # In place of a column: the unnamed index.
# What a type adds: whole numbers once beside a missing cell are 7.0, and a day may have a midnight.
_TYPE_MARKS = re.compile(r"^(\d+)\.0$|(?<=\d)[T ]00:00:00(?:\.0+)?$")
_CODE = re.compile(r"[^|;,\[({]+")
_KEY_MARK = " \u00b7 "
_FEWEST_NAMED_ROWS = 8
_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")


_Pair = tuple[int, int]  # A column of the features, and its twin among the labels.


@dataclass
class Join:
    """The row of labels for each row of features, and the columns that told."""

    rows: Integers
    feature_columns: Sequence[int] = ()
    label_columns: Sequence[int] = ()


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
    """Join on shared keys, else by row, and say which in the notes of ``features``."""
    pairs = [] if options.id is False else _key_columns(features, labels, options)
    own, twins = ([pair[side] for pair in pairs] for side in (0, 1))
    used = [[column for column in columns if column != _INDEX] for columns in (own, twins)]
    keys, others = _row_keys(features, own), _row_keys(labels, twins)
    name = " and ".join(_title(labels, twin) for twin in twins)
    is_identifier = len(pairs) == 1 and len(set(keys)) == len(keys)
    if is_identifier or keys != others:
        features.add_note(
            "joined", "The labels of {file} were joined on {name}.", file=labels.file, name=name
        )
        return Join(_matching_rows(features, labels, pairs, name), *used)
    n_rows = features.sampled_from or features.n_rows
    rows = np.asarray(features.row_numbers) if features.sampled_from else np.arange(n_rows)
    unused = [] if pairs or options.id is False else label_identifiers(labels, options)
    if unused and (rivals := _own_identifiers(features)):
        _refuse_other_spellings(features, rivals[0], labels, unused[0], rows)
    if n_rows != labels.n_rows:
        raise InputError(
            "check_id",
            "{file} has {n_rows:,} rows and {other_file} has {other_n_rows:,}, with no identifier "
            "to join on: give both the same rows, or name one in `id`. If a file has no header, "
            "set `header_row=0`.",
            file=features.file,
            n_rows=n_rows,
            other_file=labels.file,
            other_n_rows=labels.n_rows,
        )
    template = "The labels of {file} were joined by row, in the files' order"
    template += ", in which both agree on {name}." if pairs else "."
    features.add_note("joined", template, file=labels.file, name=name)
    if unused:
        features.notes.append(
            Caution(
                "join_unchecked",
                "No column of {features} has the values of {name} in {labels}: check that the "
                "rows of both are in the same order.",
                features=features.file,
                name=_title(labels, unused[0]),
                labels=labels.file,
            )
        )
    return Join(rows, (), used[1])


def _refuse_other_spellings(
    features: Source, column: int, labels: Source, twin: int, rows: Integers
) -> None:
    """Refuse to join by row if each file has identifiers, unless their digits agree row by row."""
    keys, twins = _keys(features, column), _keys(labels, twin)
    for row, key in zip(rows.tolist(), keys, strict=True):
        other = twins[min(row, len(twins) - 1)]
        if _gist(key) != _gist(other):
            raise InputError(
                "check_id",
                "{file} names its rows in {title} and {other_file} in {other_title}, but they do "
                "not match: row {row} is {key} in one and {other} in the other. Spell them alike, "
                "or set `id=False` to join by row.",
                file=features.file,
                title=_title(features, column),
                other_file=labels.file,
                other_title=_title(labels, twin),
                row=row + 1,
                key=quoted(key),
                other=quoted(other),
            )


def _gist(key: str) -> list[str]:
    return re.findall(r"[1-9]\d*|0\b", key) or re.findall(r"[^\W_]", key.casefold())


def _own_identifiers(features: Source) -> list[int]:
    """Return the columns that name the rows, and do not just count them."""
    found = [at for at in range(len(features.names)) if _names_rows(features, at)]
    found += [_INDEX] * (features.index is not None)
    columns = ((at, _keys(features, at)) for at in found)
    return [at for at, keys in columns if len(set(keys)) == len(keys) and not _counts_rows(keys)]


def _names_rows(source: Source, column: int) -> bool:
    words = source.words.get(column)
    return names_identifier(source.names[column]) or (
        words is not None
        and len(words.values) == source.n_rows >= _FEWEST_NAMED_ROWS
        and all(map(_CODE.fullmatch, words.values))
        and bool(np.isnan(words.as_numbers()).all())
    )


def label_identifiers(labels: Source, options: ReadOptions) -> list[int]:
    """Return the columns of a file of labels that are identifiers, by their name or values."""
    found = [
        at
        for at in range(len(labels.names))
        if _names_rows(labels, at) and not _is_binary(labels, at, options)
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


def _key_columns(features: Source, labels: Source, options: ReadOptions) -> list[_Pair]:
    own = label_identifiers(labels, options)
    named = {*_named_labels(labels, options), *labels.labels}
    spare = [at for at in range(len(labels.names)) if at not in named and len(labels.names) > 1]
    first = [at for at in spare[:1] if not at and _is_mostly_distinct(labels, at, options)]
    twins = list(dict.fromkeys([*own, *[_INDEX] * (labels.index is not None), *first]))
    if options.ids:
        pairs = []
        for name in options.ids:
            column = find_column(name, features.names, "id", features.file)
            if len(options.ids) > 1:
                found = find_columns([name], labels.names, "id", labels.file)
            else:
                found = matches([name], labels.names)[0]
                found = found or [at for at in twins if _overlap(features, column, labels, at)]
            pairs += [(column, twin) for twin in found[:1]]
        return pairs
    folded = {name.casefold(): column for column, name in enumerate(features.names)}
    shared = [(folded[name], at) for at in spare if (name := labels.names[at].casefold()) in folded]
    if all(_is_binary(labels, twin, options) for _, twin in shared):  # Copies of labels.
        return _by_values(features, labels, twins)
    # The key is as few of the shared columns as tell the labels' rows apart, best first.
    shared.sort(key=lambda pair: (-len(set(_keys(labels, pair[1]))), pair[1] not in own))
    pairs, n_told = [], 0
    for pair in shared:
        count = len(set(_row_keys(labels, [twin for _, twin in (*pairs, pair)])))
        if count > n_told:
            pairs, n_told = [*pairs, pair], count
        if n_told == labels.n_rows:
            return pairs
    return (
        _by_values(features, labels, [at for at in twins if at not in dict(shared).values()])
        or pairs
    )


def _by_values(features: Source, labels: Source, twins: list[int]) -> list[_Pair]:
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
                return [(column, twin)]
            if keys != others and set(keys) == set(others):
                raise InputError(
                    "check_id",
                    "{file} has in {title} the numbers that {other_file} has in {other_title}, in "
                    "another order: give both columns one name to join on them, or set `id=False` "
                    "to join by row.",
                    file=features.file,
                    title=_title(features, column),
                    other_file=labels.file,
                    other_title=_title(labels, twin),
                )
    return []


def _overlap(features: Source, column: int, labels: Source, twin: int) -> bool:
    keys, twins = _comparable(_keys(features, column), _keys(labels, twin))
    # A few codes, such as those of sites, are among any row numbers by chance.
    n_needed = max(len(set(keys)), min(len(keys), len(set(twins)))) / 2
    return len(set(keys) & set(twins)) > n_needed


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


def _row_keys(source: Source, columns: Sequence[int]) -> list[str]:
    return list(map(_KEY_MARK.join, zip(*(_keys(source, at) for at in columns), strict=True)))


def _comparable(keys: list[str], twins: list[str]) -> tuple[list[str], list[str]]:
    """Match 007 with 7 if only one of the files has kept its zeros, and they tell no rows apart."""
    short = [[_LEADING_ZEROS.sub("", key) for key in own] for own in (keys, twins)]
    has_lost = (short[0] == keys) != (short[1] == twins)
    if has_lost and len(set(short[0])) + len(set(short[1])) == len(set(keys)) + len(set(twins)):
        return short[0], short[1]
    return keys, twins


def _matching_rows(features: Source, labels: Source, pairs: list[_Pair], name: str) -> Integers:
    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(
            "join_failed",
            "Cannot join {features} and {labels} on {name}: {cause}. {remedy}, or set `id` to "
            "other columns, or `id=False` to join by row.",
            features=features.file,
            labels=labels.file,
            name=name,
            cause=cause,
            remedy=remedy,
        )

    parts = [(_keys(features, column), _keys(labels, twin)) for column, twin in pairs]
    for source, columns in zip((features, labels), zip(*parts, strict=True), strict=True):
        for own in (own for own in columns if "" in own):
            where = f"of the rows of {source.file}, first in row {own.index('') + 1}"
            raise refusal(f"it is blank in {own.count(''):,} {where}", "Fill it in")
    sides = zip(*(_comparable(*part) for part in parts), strict=True)
    keys, twins = (list(map(_KEY_MARK.join, zip(*side, strict=True))) for side in sides)
    counts = Counter(_row_keys(labels, [twin for _, twin in pairs]))
    if repeated := [key for key, count in counts.items() if count > 1]:
        raise refusal(f"{labels.file} repeats {_counted(repeated)}", "Keep one row for each")
    rows, known = {key: row for row, key in enumerate(twins)}, set(keys)
    unused = [key for key in twins if key not in known]
    if not known <= rows.keys():
        spelled = zip(_row_keys(features, [column for column, _ in pairs]), keys, strict=True)
        unlabelled = list(dict.fromkeys(text for text, key in spelled if key not in rows))
        cause = f"only {features.file} has {_counted(unlabelled)}"
        if unused and not features.sampled_from:
            cause += f"; only {labels.file} has {_counted(unused)}"
        raise refusal(cause, "Give each row its labels")
    values = {"features": features.file, "labels": labels.file}
    if unused and not features.sampled_from:
        template = "Left out the labels of {rows} in {labels}, which {features} lacks."
        features.add_note("labels_unused", template, rows=_counted(unused), **values)
    if len(known) < len(keys):
        template = "{count:,} rows of {labels} give the labels of the {total:,} rows of {features}."
        features.add_note("labels_shared", template, count=len(known), total=len(keys), **values)
    return np.array([rows[key] for key in keys])


def _counted(keys: list[str]) -> str:
    return f"{len(keys):,} identifier{'s' * (len(keys) > 1)} ({listed(keys, 3)})"

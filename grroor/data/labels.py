"""Choose a file's label columns, turn them into 0, 1 or unknown, and check the result."""

from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Labels, PartialLabels, has_unknown
from grroor.data.names import find_columns, listed, quoted
from grroor.data.options import ReadOptions
from grroor.data.source import Source, as_number, check_memory, look_up, word_positions
from grroor.data.tags import UNKNOWN, Tags, has_list_marks, holds_tags, label_code
from grroor.errors import InputError

_HINT = "write labels as 0/1, -1/+1, true/false or yes/no, or correct dataset.labels"
_BLANKS_MEAN_NO = "set dataset.unknown_labels=zero if a blank means no"
_MOST_COUNTS_LISTED = 40


def label_columns(source: Source, options: ReadOptions) -> list[int]:
    """Return the columns that ``options.labels`` names, else those that the file does."""
    width = len(source.names)
    if isinstance(count := options.labels, int):
        if options.labels_path and abs(count) == width:
            return list(range(width))
        return counted_columns(count, width, f"dataset.labels={count}", source.file)
    if options.labels:
        return find_columns(options.label_patterns, source.names, "dataset.labels", source.file)
    if source.labels:
        return source.labels
    if options.labels_path:
        return [column for column in range(width) if column not in source.unusable]
    raise InputError(
        f"{source.file} does not say which columns are labels: set dataset.labels to a list of "
        "names, a glob, a count (3 for the first three, -3 for the last three) or a column of "
        f"tags, or dataset.labels_path to their file. Its last columns are "
        f"{listed(source.names[-6:])}."
    )


def counted_columns(count: int, width: int, origin: str, file: str) -> list[int]:
    """Return the first ``count`` columns, or the last if it is negative."""
    if abs(count) >= width:
        raise InputError(
            f"{origin} leaves no features among the {width} columns of {file}: "
            "set dataset.labels to a smaller count or to names."
        )
    return list(range(count) if count > 0 else range(width + count, width))


@dataclass
class LabelEncoding:
    """The columns that hold the labels: one each, or one for all with ``tags``."""

    columns: list[str]
    tags: Tags | None = None

    @classmethod
    def fit(
        cls, source: Source, columns: list[int], options: ReadOptions, *, may_hold_tags: bool
    ) -> "LabelEncoding":
        names = [source.names[column] for column in columns]
        if may_hold_tags and holds_tags(source, columns[0], options):
            return cls(names, Tags.fit(source, columns[0], options))
        if strays := list(filter(has_list_marks, names)):
            raise InputError(
                f"The labels of {source.file} have stray brackets or quotes in their names, "
                f"{listed(strays, 4)}: they were probably made by cutting printed lists at their "
                "commas. Name the original column in dataset.labels, or rename them."
            )
        return cls(names)

    @property
    def names(self) -> list[str]:
        return self.tags.names if self.tags else self.columns

    def transform(self, source: Source, options: ReadOptions) -> PartialLabels:
        """Return the labels of a file with these columns."""
        if self.tags:
            codes = self.tags.transform(source, source.positions[self.columns[0]], options)
        else:
            check_memory(source.file, 3 * source.n_rows * len(self.columns))
            codes = np.empty((len(self.columns), source.n_rows), dtype=np.int8).T
            for label, name in enumerate(self.columns):
                codes[:, label] = _codes(source, source.positions.get(name), options)
        self._check_negatives(source, codes)
        Y, unknown = np.ascontiguousarray(codes == 1, dtype=np.int8), codes == UNKNOWN
        if not unknown.any():
            return Y
        if options.unknown_labels == "refuse":
            row, label = divmod(int(unknown.argmax()), unknown.shape[1])
            raise InputError(
                f"{self._place(source, row, label)}: the label is missing: fill it in, remove the "
                "row, or set dataset.unknown_labels to keep or zero."
            )
        source.notes.append(self._count_unknown(source.file, unknown, options))
        if options.unknown_labels == "zero":
            return Y
        return np.ascontiguousarray(np.where(unknown, np.float32(np.nan), Y), dtype=np.float32)

    def _place(self, source: Source, row: int, label: int) -> str:
        return source.place(row, source.positions.get(self.columns[0 if self.tags else label], 0))

    def _check_negatives(self, source: Source, codes: Labels) -> None:
        """Partly labelled data uses one of -1 and 0 for "unknown"."""
        has_zero, has_negative = (codes == 0).any(axis=0), (codes == -1).any(axis=0)
        advice = "set dataset.unknown_value to the one that does"
        for label in np.flatnonzero(has_zero & has_negative):
            rarer = min((np.flatnonzero(codes[:, label] == value) for value in (0, -1)), key=len)
            raise InputError(
                f"{self._place(source, rarer[0], int(label))}: the label mixes -1 and 0, so one "
                f"may mean unknown: {advice}, or write false as only one of them."
            )
        if has_zero.any() and has_negative.any():
            source.notes.append(
                f"Both -1 and 0 were read as false in {source.file}: "
                f"if one means unknown, {advice}."
            )

    def _count_unknown(self, file: str, unknown: np.ndarray, options: ReadOptions) -> str:
        counts = unknown.sum(axis=0)
        fate = "were counted as 0" if options.unknown_labels == "zero" else "stay unknown"
        start = f"Missing labels in {file} {fate}, {counts.sum():,} in all ({unknown.mean():.1%})"
        if len(counts) > 1 and counts.min() == counts.max():
            return f"{start}: {counts[0]:,} for each label."
        labels = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        n_listed = len(labels) if len(labels) <= _MOST_COUNTS_LISTED else 8
        each = [f"{quoted(self.names[label])} {counts[label]:,}" for label in labels[:n_listed]]
        if len(rest := counts[labels[n_listed:]]):
            each.append(f"and from {rest[-1]:,} to {rest[0]:,} for {len(rest):,} more labels")
        return f"{start}: {', '.join(each)}."


def _codes(source: Source, column: int | None, options: ReadOptions) -> Labels | float:
    if column is None:  # A format that omits all-zero columns.
        return label_code("0", options)
    values, codes = source.as_words(column)
    meanings = np.array([label_code(value, options) for value in values])
    if np.isnan(meanings).any() and (faulty := look_up(np.isnan(meanings), codes) == 1).any():
        row = int(faulty.argmax())
        numbers = np.array([as_number(value.replace(",", ".")) for value in values])
        is_measured = (numbers % 1 > 0).any() or np.isfinite(numbers).sum() > 10
        advice = (
            "the column looks like measurements, so compare them with a threshold or correct "
            "dataset.labels"
        )
        raise InputError(
            f"{source.place(row, column)}: {quoted(values[int(codes[row])])} is not a label "
            f"value: {advice if is_measured else _HINT}."
        )
    return np.append(np.nan_to_num(meanings), UNKNOWN).astype(np.int8)[word_positions(codes)]


def check_labels(Y: PartialLabels, names: list[str], file: str) -> list[str]:
    """Refuse training labels that are all constant, and return notes on doubtful ones."""
    has_true, has_false = (Y == 1).any(axis=0), (Y == 0).any(axis=0)
    has_blank = np.isnan(Y).any(axis=0) if has_unknown(Y) else np.zeros(len(names), dtype=bool)
    only_true = [names[label] for label in np.flatnonzero(has_true & ~has_false & has_blank)]
    if len(Y) > 1 and not (has_true & has_false).any():
        if only_true:
            cause = f"there are only 1s and blanks in {listed(only_true)}: {_BLANKS_MEAN_NO}"
        else:
            state = "constant" if (has_true | has_false).any() else "unknown"
            cause = (
                f"{listed(names)} {'are' if len(names) > 1 else 'is'} {state} in every row. "
                "dataset.labels probably names the wrong columns, or this is not the whole table"
            )
        raise InputError(f"No label of {file} varies, so there is nothing to predict: {cause}.")
    notes = []
    if only_true:
        notes.append(
            f"Only 1s and blanks in {listed(only_true)}, which are true wherever known: "
            f"{_BLANKS_MEAN_NO}."
        )
    if never_known := [names[label] for label in np.flatnonzero(~has_true & ~has_false)]:
        notes.append(f"Unknown in every row: {listed(never_known)}.")
    return notes

"""Choose a file's label columns and turn them into 0/1."""

import re
from collections.abc import Sequence

import numpy as np

from grroor._utils.arrays import Floats, Labels
from grroor.data.names import find_columns, listed, quoted
from grroor.data.options import ReadOptions
from grroor.data.source import MISSING_WORDS, Source, check_memory, look_up
from grroor.errors import InputError

_TRUE = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "sí")
_FALSE = ("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non")
_UNIT = re.compile(r"[+-]?[01](?:[.,]0+)?")
_HINT = "write labels as 0/1, -1/+1, true/false or yes/no, or correct dataset.labels"


def truth(word: str) -> float:
    """Return 1 for a spelling of true, 0 or -1 for one of false, and NaN for anything else."""
    if _UNIT.fullmatch(word):
        return float(word.replace(",", "."))
    word = word.lower()
    return 1.0 if word in _TRUE else 0.0 if word in _FALSE else np.nan


def label_columns(source: Source, options: ReadOptions) -> list[int]:
    """Return the columns that ``options.labels`` names, else those that the file does."""
    width = len(source.names)
    if isinstance(count := options.labels, int):
        return counted_columns(count, width, f"dataset.labels={count}", source.file)
    if options.labels:
        return find_columns(options.label_patterns, source.names, "labels", source.file)
    if source.labels:
        return source.labels
    raise InputError(
        f"{source.file} does not say which columns are labels: set dataset.labels to a list of "
        "names, a glob, a count (3 for the first three, -3 for the last three) or a column of "
        f"tags. Its last columns are {listed(source.names[-6:])}."
    )


def counted_columns(count: int, width: int, origin: str, file: str) -> list[int]:
    """Return the first ``count`` columns, or the last if it is negative."""
    if abs(count) >= width:
        raise InputError(
            f"{origin} leaves no features among the {width} columns of {file}: "
            "set dataset.labels to a smaller count or to names."
        )
    return list(range(count) if count > 0 else range(width + count, width))


def binary_columns(source: Source, columns: Sequence[int | None]) -> Labels:
    """Read each column as one label. None stands for a label that is never true."""
    check_memory(source.file, source.n_rows * len(columns))
    Y = np.zeros((source.n_rows, len(columns)), dtype=np.int8)
    for label, column in enumerate(columns):
        if column is not None:
            Y[:, label] = _truths(source, column) == 1
    return Y


def _truths(source: Source, column: int) -> Floats:
    values, codes = source.as_words(column)
    truths = look_up([truth(value) for value in values], codes)
    if np.isnan(truths).any():
        row = int(np.isnan(truths).argmax())
        if np.isnan(codes[row]) or values[int(codes[row])] in MISSING_WORDS:
            raise missing_label(source, row, column)
        value = quoted(values[int(codes[row])])
        raise InputError(f"{source.place(row, column)}: {value} is not a label value: {_HINT}.")
    zeros, negatives = np.flatnonzero(truths == 0), np.flatnonzero(truths == -1)
    if len(zeros) and len(negatives):  # Partly labelled data uses one of the two for "unknown".
        row = min(zeros, negatives, key=len)[0]
        raise InputError(
            f"{source.place(row, column)}: the label mixes -1 and 0, so one may mean unknown: "
            "write false as only one of them."
        )
    return truths


def missing_label(source: Source, row: int, column: int) -> InputError:
    """Return the refusal of a label cell that has no value."""
    return InputError(
        f"{source.place(row, column)}: the label is missing: fill it in or remove the row."
    )

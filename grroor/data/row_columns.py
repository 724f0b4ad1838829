"""Find the columns that describe a row: its identifier, group and time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from grroor._utils.arrays import Floats
from grroor.data.names import (
    find_column,
    names_identifier,
)
from grroor.data.options import Request
from grroor.data.source import MISSING_WORDS, Source, look_up
from grroor.errors import InputError

_INDEX_NAME = "index"  # What an unnamed index is called as an identifier.
_LONGEST_IDENTIFIER = 64


def row_columns(source: Source, request: Request) -> dict[str, int]:
    """Return the position of each such column that the user named, by its setting."""
    named = {
        "dataset.id": request.id,
        "split.group": request.group,
        "split.time": request.time,
        "dataset.weight": request.weight,
    }
    return {
        key: find_column(name, source.names, key, source.file)
        for key, name in named.items()
        if name
    }


def find_identifier(
    source: Source,
    described: dict[str, int],
    left_out: dict[str, list[int]],
    repeated: Iterable[int],
) -> str | None:
    """Name the column that best tells the rows apart."""
    unused = sorted(column for columns in left_out.values() for column in columns)
    candidates = [
        described.get("dataset.id"),
        *left_out.get("identifiers", ()),
        *left_out.get("an index", ()),
        *(column for column in unused if names_identifier(source.names[column])),
        *(
            column
            for column in left_out.get("identifiers or free text", ())
            if max(map(len, source.words[column].values)) <= _LONGEST_IDENTIFIER
        ),
        described.get("split.group"),
        *repeated,
    ]
    for column in candidates:
        if column is not None:
            return source.names[column]
    return _INDEX_NAME if source.index is not None and _INDEX_NAME not in source.positions else None


def row_ids(source: Source, name: str | None) -> NDArray[np.str_] | None:
    """Return the cells of the identifier, if the file has it."""
    if name is not None and name in source.positions:
        return source.texts(source.positions[name])
    return source.index if name == _INDEX_NAME else None


def read_weights(source: Source, column: int) -> Floats:
    """Return each row's sampling weight, refusing one that is missing or negative."""
    weights = source.column(column).copy()
    if words := source.words.get(column):
        weights = look_up(words.as_numbers(), weights)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise InputError(
            "weight_negative",
            "{place}: the weight is missing, negative or no number, as in {count:,} of the rows: "
            "`weight` needs 0 or more in each, and 0 drops a row.",
            place=source.place(int(bad.argmax()), column),
            count=int(bad.sum()),
        )
    if not weights.any():
        template = "`weight` names {name}, which is 0 in every row: give some rows a weight."
        raise InputError("weights_zero", template, name=[source.names[column]])
    return weights


def read_groups(source: Source, column: int, request: Request) -> NDArray[np.str_]:
    """Return each row's group, refusing a missing one."""
    # Large whole numbers need their own digits, but 7 and 7.0 are one group.
    is_exact = column in source.words or np.nanmax(np.abs(source.column(column)), initial=0) < 2**53
    is_exact &= not np.isnan(source.column(column)).all()
    groups = replace(source, originals=None).texts(column) if is_exact else source.texts(column)
    missing = np.isin(
        groups, ["", *(MISSING_WORDS if request.missing is None else request.missing)]
    )
    if missing.any():
        raise InputError(
            f"{source.place(int(missing.argmax()), column)}: the group is missing, as in "
            f"{missing.sum():,} of the rows: fill it in or remove the row, as split.group needs it."
        )
    return groups

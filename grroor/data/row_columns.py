"""Find the columns that describe a row: its identifier, group, time and weight."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from grroor._utils.arrays import Floats, Mask
from grroor.data.columns import ColumnDecision
from grroor.errors import InputError
from grroor.io.names import find_column, names_identifier
from grroor.io.options import Request
from grroor.io.source import Source, missing_spellings

_INDEX_NAME = "index"  # What an unnamed index is called as an identifier.
_LONGEST_IDENTIFIER = 64


def row_columns(source: Source, request: Request) -> dict[str, int]:
    """Return the position of each such column that the user named, by its parameter."""
    named = {"group": request.group, "time": request.time, "weight": request.weight}
    return {
        key: find_column(name, source.names, key, source.file)
        for key, name in named.items()
        if name
    }


def find_identifier(
    source: Source,
    decisions: Sequence[ColumnDecision],
    stated: Iterable[int],
    repeated: Iterable[int],
) -> str | None:
    """Name the column that best tells the rows apart."""

    def having(*values: str) -> list[int]:
        return [at for at, each in enumerate(decisions) if {each.role, each.reason} & set(values)]

    candidates = [
        *stated,
        *having("identifiers"),
        *having("an index"),
        *(at for at in having("left_out", "group") if names_identifier(source.names[at])),
        *(
            column
            for column in having("identifiers or free text")
            if max(map(len, source.words[column].values)) <= _LONGEST_IDENTIFIER
        ),
        *having("group"),
        *repeated,
    ]
    if candidates:
        return source.names[candidates[0]]
    return _INDEX_NAME if source.index is not None and _INDEX_NAME not in source.positions else None


def row_ids(source: Source, name: str | None) -> NDArray[np.str_] | None:
    """Return the cells of the identifier, if the file has it."""
    if name is not None and name in source.positions:
        return source.texts(source.positions[name])
    return source.index if name == _INDEX_NAME else None


def read_weights(source: Source, column: int) -> Floats:
    """Return each row's sampling weight, refusing one that is missing or negative."""
    weights = source.numbers(column)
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
    refuse_missing(source, column, np.isin(groups, missing_spellings(request)), "group")
    return groups


def refuse_missing(source: Source, column: int, missing: Mask, key: str) -> None:
    """Refuse the first blank in the column that the parameter ``key`` names."""
    if missing.any():
        raise InputError(
            f"check_{key}",
            f"{{place}}: the {key} is missing, as in {{count:,}} of the rows: fill it in or remove "
            f"the row, as `{key}` needs it.",
            place=source.place(int(missing.argmax()), column),
            count=missing.sum(),
        )

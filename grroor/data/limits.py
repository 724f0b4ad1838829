"""Sizes past which a file is refused before memory is taken for it."""

from grroor._utils.memory import require_memory
from grroor.errors import InputError

MAX_ROWS = 100_000_000
MAX_COLUMNS = 10_000_000
MAX_BYTES = 16_000_000_000
MAX_CATEGORIES = 1_000

_BYTES_PER_NAME = 600


def check_shape(file: str, n_rows: int, n_columns: int, *, dense: bool) -> None:
    """Refuse a table that is past the limits or cannot fit in memory."""
    for count, limit, unit in ((n_rows, MAX_ROWS, "rows"), (n_columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"{file} claims {count:,} {unit} and the limit is {limit:,}: "
                "check that the file is sound, or use a part of it."
            )
    check_memory(file, _BYTES_PER_NAME * n_columns + 16 * n_rows * (n_columns if dense else 1))


def check_bytes(file: str, size: int) -> None:
    """Refuse a file whose unpacked ``size`` is past the limit or cannot be parsed in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"{file} holds over {MAX_BYTES / 1e9:g} GB, which is the limit: use a part of it."
        )
    check_memory(file, 4 * size)


def check_memory(file: str, needed_bytes: float) -> None:
    """Refuse a step of reading that cannot fit in memory."""
    require_memory(needed_bytes, f"Reading {file}", "use fewer rows or columns, or a sparse format")

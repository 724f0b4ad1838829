"""Read numbers as people and spreadsheets write them, in either decimal convention."""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor._utils.arrays import Floats, Mask

# A pyarrow array of strings; pyarrow ships no types.
Strings: TypeAlias = Any

OTHER_MARK = {".": ",", ",": "."}
_GAP = r"['\x{2019}]|\p{Zs}"
_CURRENCY = r"(?:\p{Sc}|R\$|US\$|USD|EUR|GBP|CHF)"
# Each rewrite brings one habit to the plain form: a sign, digits and maybe a percent sign.
_REWRITES = (
    (r"[\x{2212}\x{2013}]", "-"),
    (rf"^([-+(]?)\p{{Zs}}?{_CURRENCY}\p{{Zs}}?", r"\1"),
    (rf"\p{{Zs}}?{_CURRENCY}(\)?)$", r"\1"),
    (r"^\(([\d.,]+)\)$", r"-\1"),
    (r"^([\d.,]+)-$", r"-\1"),
    (r"^(?:\+|'(-?))([\d.,])", r"\1\2"),
    (r"\p{Zs}%$", "%"),
)


def _pattern(decimal: str) -> str:
    mark, group = f"[{decimal}]", f"(?:[{OTHER_MARK[decimal]}]|{_GAP})"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    digits = rf"(?:{grouped})(?:{mark}\d*)?%?|(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+|%)?"
    return rf"(?i)^(?:-?(?:{digits})|[-+]?inf(?:inity)?)$"


def plain_numbers(cells: Strings) -> Floats | None:
    """Quickly read a column of plain numbers with decimal points, or return None."""
    try:
        return to_floats(cells)
    except pa.ArrowInvalid:
        return None


def to_floats(cells: Any) -> Floats:
    """Convert an Arrow column, with NaN for its nulls."""
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def matching(cells: Strings, pattern: str) -> Mask:
    """Mark the cells in which ``pattern`` is found."""
    found = pc.match_substring_regex(cells, pattern)
    return pc.fill_null(found, False).to_numpy(zero_copy_only=False)


def parse_numbers(cells: Strings) -> dict[str, Floats]:
    """Return the cells' values under each decimal mark, with NaN for what is no number."""
    if matching(cells, r"[^-\d.,]|-$").any():
        for pattern, replacement in _REWRITES:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return {decimal: _parse(cells, decimal) for decimal in OTHER_MARK}


def _parse(cells: Strings, decimal: str) -> Floats:
    valid = matching(cells, _pattern(decimal))
    plain = pc.replace_substring_regex(cells.filter(valid), f"[{OTHER_MARK[decimal]}]|{_GAP}", "")
    # As an exponent, a percent sign gives exactly the number that the decimal would.
    plain = pc.replace_substring(pc.replace_substring(plain, decimal, "."), "%", "e-2")
    values = np.full(len(cells), np.nan)
    values[valid] = to_floats(plain)
    return values

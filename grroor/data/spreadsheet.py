"""Keep text from being run as a formula when a spreadsheet opens a CSV file."""

import re

# Leading apostrophes count too, so that escaping can be undone exactly.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take as a formula.

    Examples
    --------
    >>> print(spreadsheet_text("=1+1"), spreadsheet_text("age"))
    '=1+1 age
    """
    return f"'{text}" if _FORMULA.match(text) else text


def original_text(cell: str) -> str:
    """Undo :func:`spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

"""Users' text, made safe for file names, LaTeX and Markdown."""

import re
from collections.abc import Iterable

from grroor.experiment.console import printable

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    # At the start of a row these would be read as arguments of the line break before.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "†": r"\dag{}",
    }
)
# An underscore inside a word is plain text already.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def latex(text: str) -> str:
    r"""Escape text for LaTeX.

    Examples
    --------
    >>> print(latex("50% of a_b"))
    50\% of a\_b
    """
    return printable(text).translate(_LATEX)


def markdown(text: str) -> str:
    """Escape text for a paragraph or table cell of GitHub's Markdown."""
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def shortened(text: str, length: int = 40) -> str:
    """Cut out the middle of a long name: its end may be what tells it from another."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 13]}…{text[-12:]}"


def file_stems(names: Iterable[str]) -> list[str]:
    """Return a different, harmless file name for each name.

    Examples
    --------
    >>> file_stems(["../My data", "my data", "?"])
    ['my-data', 'my-data-2', 'unnamed']
    """
    stems: list[str] = []
    for name in names:
        base = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:80].strip("-") or "unnamed"
        stem, copy = base, 1
        while stem in stems:
            copy += 1
            stem = f"{base}-{copy}"
        stems.append(stem)
    return stems

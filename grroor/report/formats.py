"""A table as CSV, LaTeX and Markdown, with users' text kept as text."""

import csv
import io
import re
from collections.abc import Callable

from grroor._utils.text import printable
from grroor.data import spreadsheet_text
from grroor.report.document import Cell, Row, Table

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


def as_csv(table: Table, context: str) -> str:
    """Give numbers in full, with a column for each deviation and a last one for ``context``."""
    deviates = [
        any(isinstance(cell, Cell) and cell.deviation is not None for cell in column)
        for column in zip(*table.rows, strict=True)
    ]
    header: Row = []
    for name, both in zip(table.header, deviates, strict=True):
        header += [name, f"{name} std"][: 1 + both]
    lines: list[list[object]] = [[*header, "protocol"]]
    for row in table.rows:
        fields: list[object] = []
        for cell, both in zip(row, deviates, strict=True):
            fields += [cell.value, cell.deviation][: 1 + both] if isinstance(cell, Cell) else [cell]
        lines.append([*fields, context])
    text = io.StringIO()
    csv.writer(text).writerows(
        [spreadsheet_text(field) if isinstance(field, str) else field for field in line]
        for line in (lines if context else (line[:-1] for line in lines))
    )
    return text.getvalue()


def as_latex(table: Table, context: str) -> str:
    """Give a float that needs the booktabs and adjustbox packages."""
    header, *rows = (" & ".join(row) + r" \\" for row in _cells(table, latex, r"\textbf{%s}"))
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    caption = latex(f"{table.title}. {_notes(table, context)}".strip())
    return "\n".join(
        [
            r"% \usepackage{adjustbox,booktabs}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{caption}}}",
            r"\begin{adjustbox}{max width=\linewidth}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{adjustbox}",
            "\\end{table*}\n",
        ]
    )


def as_markdown(table: Table, context: str) -> str:
    """Give three paragraphs: the title, the table and its notes."""
    header, *rows = _cells(table, markdown, "**%s**")
    rule = ["--:" if numeric else "---" for numeric in table.numeric]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
    paragraphs = [f"**{markdown(table.title)}**", grid, markdown(_notes(table, context))]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


FORMATS = {".csv": as_csv, ".tex": as_latex, ".md": as_markdown}


def _notes(table: Table, context: str) -> str:
    return " ".join([f"{context}."] * bool(context) + table.notes)


def _cells(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    def spell(cell: Cell | str) -> str:
        if isinstance(cell, str):
            return escape(cell)
        return (
            f"{bold % cell.text if cell.best else cell.text} {escape(cell.deviation_text)}".strip()
        )

    return [list(map(escape, table.header)), *(list(map(spell, row)) for row in table.rows)]

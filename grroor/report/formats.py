"""A table as CSV, LaTeX and Markdown, with users' text kept as text."""

import csv
import io
import re
from collections.abc import Callable

from grroor._utils.text import printable
from grroor.data import spreadsheet_text
from grroor.report.document import Cell, Row, Table

_LATEX = (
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
        '"': r'\texttt{"}',
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
        "†": r"\dag{}",
        "↑": r"$\uparrow$",
        "↓": r"$\downarrow$",
    }
)
# What pdfLaTeX sets in its default fonts.
_PLAIN_LATEX = re.compile(r"[ -~°µÀ-ÏÑ-Ýß-ïñ-ýÿĆćČčĚěŁłŃńŒœŘřŚśŠšŹ-ž…]")
_BREAK_AFTER = re.compile(r"[/=,_](?=\S)|[^\s/=,_]{8}(?=[^\s/=,_]{2})")
_LONGEST_CELL = 60  # A table with longer text wraps it, and runs over pages.
# An underscore inside a word is plain text already.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def latex(text: str) -> str:
    r"""Escape text for LaTeX.

    Examples
    --------
    >>> print(latex("50% of a_b"))
    50\% of a\_b
    """
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, printable(text))))


def _latex_character(character: str) -> str:
    if character in _LATEX or _PLAIN_LATEX.match(character):
        return _LATEX.get(character, character)
    # Only the Unicode engines define \Umathcode; pdfLaTeX would stop at this character.
    return rf"\ifdefined\Umathcode {character}\else(U+{ord(character):04X})\fi{{}}"


def _breakable_latex(text: str) -> str:
    """Escape text, and let its long words break, as those of a command or a run id must."""
    pieces = _BREAK_AFTER.sub("\\g<0>\n", printable(text)).split("\n")
    return r"\allowbreak{}".join(map(latex, pieces))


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
    """Give a float that shrinks to the line, or for long text a table that runs over pages."""
    caption = latex(f"{table.title}. {_notes(table, context)}".strip())
    lengths = [
        max(len(cell if isinstance(cell, str) else cell.text) for cell in column)
        for column in zip(table.header, *table.rows, strict=True)
    ]
    if max(lengths) > _LONGEST_CELL and not all(table.numeric[1:]):
        return _as_longtable(table, caption, lengths)
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    header, *rows = _latex_rows(table, latex)
    return "\n".join(
        [
            r"% \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{caption}}}\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}",
            "\\end{table*}\n",
        ]
    )


def _as_longtable(table: Table, caption: str, lengths: list[int]) -> str:
    weights = [min(max(length, 16), 40) ** 0.5 for length in lengths]
    columns = "".join(
        r">{\raggedright\arraybackslash}"
        rf"p{{\dimexpr{weight / sum(weights) - 0.0005:.3f}\linewidth-2\tabcolsep}}"
        for weight in weights
    )
    header, *rows = _latex_rows(table, _breakable_latex)
    head = (r"\toprule", header, r"\midrule")
    return "\n".join(
        [
            r"% \usepackage{array,booktabs,longtable}",
            r"{\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{caption}}}\\",
            *(*head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"),
            "\\end{longtable}}\n",
        ]
    )


def _latex_rows(table: Table, escape: Callable[[str], str]) -> list[str]:
    return [" & ".join(row) + r" \\" for row in _cells(table, escape, r"\textbf{%s}")]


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

"""Excel workbooks."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from io import BytesIO
from itertools import islice, tee
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from grroor.errors import InputError, Note
from grroor.io.files import check_archive, refusing_damage
from grroor.io.grid import ROWS_SEARCHED, Grid, Row, filled, names_labels
from grroor.io.names import listed, nearest, quoted
from grroor.io.options import Request
from grroor.io.source import Source, check_shape, number_text


def read(path: Path, options: Request) -> list[Source]:
    with refusing_damage(path, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles that it would not save.
        check_archive(path)
        with closing(_open(path, results=False)) as book, closing(_open(path)) as results:
            sheet = _choose_sheet(results, options, path.name)
            rows = _rows(book[sheet.title], sheet, options.decimal or ".", path.name)
            for_header, rows = tee(rows)
            grid = Grid(path.name, for_header, options, ragged=True)
            del for_header  # Or it would hold on to every row.
            chunks = []
            for chunk in grid.chunks(rows):
                chunks.append(chunk)
                check_shape(path.name, len(chunks) * len(chunks[0].lines), grid.width, dense=True)
            source = grid.source(lambda _: chunks)
            if len(book.worksheets) > 1:
                template, title = "Read the sheet {title} of {file}.", quoted(sheet.title)
                source.notes.insert(0, Note("sheet", template, title=title, file=path.name))
    return [source]


def _open(path: Path, *, results: bool = True) -> Any:
    # Given a path, openpyxl would insist on the suffix.
    book = load_workbook(BytesIO(path.read_bytes()), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Many programs state them wrongly.
    return book


def _choose_sheet(book: Any, options: Request, file: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if (choice := options.sheet) is not None:
        if str(choice) in sheets:
            return sheets[str(choice)]
        if isinstance(choice, int) and 1 <= choice <= len(sheets):
            return book.worksheets[choice - 1]
        raise InputError(
            "check_sheet",
            "{file} lacks the `sheet` {choice}: {hint}.",
            file=file,
            choice=repr(choice),
            hint=nearest(str(choice), list(sheets)),
        )
    starts = {
        title: [_texts(row, ".") for row in islice(sheet.values, ROWS_SEARCHED)]
        for title, sheet in sheets.items()
    }
    fitting = list(sheets)
    for test in (
        lambda title: sum(len(filled(cells)) > 1 for cells in starts[title]) > 1,
        lambda title: any(names_labels(cells, options) for cells in starts[title]),
        lambda title: sheets[title].sheet_state == "visible",
    ):
        fitting = list(filter(test, fitting)) or fitting
    if len(fitting) > 1:
        raise InputError(
            "check_sheet",
            "{file} has the sheets {fitting}: set `sheet` to one.",
            file=file,
            fitting=listed(fitting),
        )
    return sheets[fitting[0]]


def _rows(formulas: Any, results: Any, decimal: str, file: str) -> Iterator[Row]:
    """Yield each row as text, parsing the sheet a second time only as far as formulas reach."""
    computed = enumerate(results.iter_rows(), 1)
    for number, cells in enumerate(formulas.iter_rows(), 1):
        values = [cell.value for cell in cells]
        if columns := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
            outcomes = next(row for reached, row in computed if reached == number)
            for at in columns:
                values[at] = outcomes[at].value
                if values[at] is None and outcomes[at].data_type != "str":
                    raise InputError(
                        f"{file}, cell {cells[at].coordinate}: the formula has no saved result: "
                        "open the workbook in a spreadsheet program and save it."
                    )
        yield number, _texts(values, decimal)


def _texts(values: Any, decimal: str) -> list[str]:
    return [_text(value, decimal) for value in values]


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        # One more digit keeps a true number such as 1.234 from being taken for thousands.
        text = re.sub(r"^-?[1-9]\d{0,2}\.\d{3}$", r"\g<0>0", number_text(value))
        return text.replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)

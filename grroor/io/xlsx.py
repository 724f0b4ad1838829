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

import numpy as np
from openpyxl import load_workbook

from grroor._utils.arrays import Floats
from grroor.errors import InputError, Note
from grroor.io.files import check_archive, refusing_damage
from grroor.io.grid import ROWS_SEARCHED, Chunk, Grid, Row, filled, names_labels
from grroor.io.names import listed, nearest, quoted
from grroor.io.numbers import literal_columns, missing_as_null
from grroor.io.options import Request
from grroor.io.source import Source, check_shape, missing_spellings, number_text


def read(path: Path, options: Request) -> list[Source]:
    with refusing_damage(path, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles that it would not save.
        check_archive(path)
        with closing(_open(path, results=False)) as book, closing(_open(path)) as results:
            sheet = _choose_sheet(results, options, path.name)
            stored: dict[int, Floats] = {}
            rows = _rows(book[sheet.title], sheet, options.decimal or ".", path.name, stored)
            for_header, rows = tee(rows)
            grid = Grid(path.name, for_header, options, ragged=True)
            del for_header  # Or it would hold on to every row.
            chunks, typed = [], set(grid.positions)
            for chunk in grid.chunks(rows):
                typed &= _add_numbers(chunk, stored, grid.width, options)
                chunks.append(chunk)
                check_shape(path.name, len(chunks) * len(chunks[0].lines), grid.width, dense=True)
            source = grid.source(lambda _: chunks, typed=_kept_typed(typed, chunks, grid))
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


def _add_numbers(chunk: Chunk, stored: dict[int, Floats], width: int, options: Request) -> set[int]:
    """Move the rows' numbers into the chunk, and return the columns that hold nothing else."""
    chunk.numbers = numbers = np.full((len(chunk.lines), width), np.nan)
    for row, line in zip(numbers, chunk.lines, strict=True):
        own = stored.pop(line)[:width]
        row[: len(own)] = own
    others = (chunk.text(at).filter(np.isnan(numbers[:, at])) for at in range(width))
    words = (missing_as_null(cells, missing_spellings(options)).drop_null() for cells in others)
    return {at for at, cells in enumerate(words) if not len(cells)}


def _kept_typed(typed: set[int], chunks: list[Chunk], grid: Grid) -> set[int]:
    """Leave as text the whole numbers that name things, such as classes and identifiers."""
    names = [grid.names[at] for at in grid.positions]
    naming = typed & {grid.positions[at] for at in literal_columns(names, grid.options)}
    parts = [chunk.numbers for chunk in chunks if chunk.numbers is not None]
    return typed - {at for at in naming if not any((part[:, at] % 1 > 0).any() for part in parts)}


def _rows(
    formulas: Any, results: Any, decimal: str, file: str, stored: dict[int, Floats]
) -> Iterator[Row]:
    """Yield each row as text, and put its numeric cells in ``stored``, by the row's number.

    The sheet is parsed a second time only as far as formulas reach.
    """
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
        stored[number] = np.array([x if type(x) in (int, float) else np.nan for x in values], float)
        yield number, _texts(values, decimal)


def _texts(values: Any, decimal: str) -> list[str]:
    return [_text(value, decimal) for value in values]


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        # Among text, one more digit keeps a true 1.234 from being taken for thousands.
        text = re.sub(r"^-?[1-9]\d{0,2}\.\d{3}$", r"\g<0>0", number_text(value))
        return text.replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)

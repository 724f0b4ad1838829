"""Decide which columns of text cells are numbers, for CSV, xlsx and Parquet alike."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import compute as pc

from grroor.data.formats.decimals import TextColumn, as_numbers, choose_decimal
from grroor.data.formats.numbers import Strings, matching, plain_numbers
from grroor.data.names import listed, matches
from grroor.data.options import ReadOptions
from grroor.data.source import MISSING_WORDS, Source, Words

# Among numbers these mean "missing" too; among words they may well be categories.
_MISSING_NUMBERS = {
    "none",
    "na",
    "n/a",
    "n.a.",
    "null",
    "nan",
    "missing",
    "-",
    "--",
    ".",
    "\u2013",
    "\u2014",
}
_SURELY_DECIMAL_POINT = r"^[-+]?(?:0|\d{4,})?\.|\.(?:\d{0,2}|\d{4,})$|\..*[eE]"


def fill_columns(
    source: Source,
    columns: Sequence[int],
    cells_of: Callable[[int], Strings],
    options: ReadOptions,
    *,
    favours_commas: bool = False,
) -> None:
    """Fill in these ``columns`` of ``source`` as numbers or words.

    ``favours_commas`` says that files like this one often have decimal commas, so that 1.234
    cannot be taken at face value.
    """
    tags = _single_label(source, options)
    patterns = [*options.nominal, *options.ignore]
    literal = {column for found in matches(patterns, source.names) for column in found} | tags
    missing = ["", *(MISSING_WORDS if options.missing is None else options.missing)]

    def known_cells(column: int) -> Strings:
        cells = pc.utf8_trim_whitespace(cells_of(column))
        # Among tags, an empty cell is an empty set and "?" is not.
        absent = pa.array([""] if column in tags else missing, cells.type)
        return pc.if_else(pc.is_in(cells, absent), None, cells)

    texts, plain, shows_point = {}, [], False
    for column in columns:
        cells = known_cells(column)
        if column in literal or (numbers := plain_numbers(cells)) is None:
            texts[column] = TextColumn.of(cells)
        else:
            source.cells[:, column] = numbers
            shows_point = shows_point or bool(matching(cells, _SURELY_DECIMAL_POINT).any())
            plain.append(column)
    blanks = _MISSING_NUMBERS if options.missing is None else set()
    numeric = {
        at: text for at, text in texts.items() if at not in literal and text.is_numeric(blanks)
    }
    shows_comma = any(text.fits_only(",").any() for text in numeric.values())
    if options.decimal == "," or shows_comma or (favours_commas and not shows_point):
        for column in plain:  # Their points may group thousands after all.
            if matching(cells := known_cells(column), r"\.").any():
                numeric[column] = TextColumn.of(cells)
    decimal = options.decimal or choose_decimal(source, numeric, shows_point, favours_commas)
    source.decimal = decimal
    if decimal == "," and not options.decimal:
        source.notes.append(f"{source.file} was read with decimal commas.")
    for column, text in numeric.items():
        source.cells[:, column] = as_numbers(source, column, text, decimal)
    for column in texts.keys() - numeric.keys():
        text = texts[column]
        source.cells[:, column] = text.codes
        source.words[column] = Words(text.values, numbers=text.readings[decimal].tolist())
    if options.missing is None:
        _note_missing_words(source, sorted(texts.keys() - numeric.keys() - tags), cells_of)


def _single_label(source: Source, options: ReadOptions) -> set[int]:
    """Return the label column if it is the only one: tags such as 1,5 are no number."""
    if options.labels in (1, -1):
        return {0 if options.labels == 1 else len(source.names) - 1}
    found = {at for columns in matches(options.label_patterns, source.names) for at in columns}
    return found if len(found) == 1 else set()


def _note_missing_words(
    source: Source, columns: list[int], cells_of: Callable[[int], Strings]
) -> None:
    """Own up to reading NA as missing among categories, where it might be North America."""
    gapped = [column for column in columns if np.isnan(source.cells[:, column]).any()]
    if names := [source.names[at] for at in gapped if matching(cells_of(at), r"^\s*NA\s*$").any()]:
        source.notes.append(
            f"'NA' was read as missing in {listed(names)}: set dataset.missing=[] if it is a value."
        )

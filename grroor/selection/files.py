"""Write all that a user takes away from a selection. docs/outputs.md describes the files."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grroor._utils.files import write_text
from grroor.data import ColumnDecision, ColumnEncoding, Preprocessing, Split, Table
from grroor.data.writing import write_rows
from grroor.selection.effects import measure_effects
from grroor.selection.kept import write_kept
from grroor.selection.origin import Origin
from grroor.selection.page import render
from grroor.selection.reasons import ColumnReason, file_reasons
from grroor.selection.result import Selection
from grroor.selection.saved import write_selection

SELECTION_FILE, PAGE_FILE, COLUMNS_FILE = "selection.json", "selection.html", "columns.csv"


def write_files(
    folder: Path,
    found: Selection,
    split: Split,
    fitted: Preprocessing,
    origin: Origin,
    notes: Sequence[str],
) -> list[str]:
    """Write the files, and name those for MLflow: all but the user's own data.

    ``split`` is the data before preprocessing, and ``fitted`` that of its training part.
    """
    train, record = split.train, origin.record()
    encoding = train.encoding or ColumnEncoding.of_numbers(train.feature_names)
    write_selection(folder / SELECTION_FILE, found, encoding, fitted, record, notes)
    decisions = encoding.decisions or _plain_decisions(train)
    lines = (
        [name, str(kept).lower(), *rest] for name, kept, *rest in file_reasons(found, decisions)
    )
    write_rows(folder / COLUMNS_FILE, ColumnReason._fields, lines)
    data_files = write_kept(folder, split, found.features, fitted, origin)
    ranked = fitted.apply(Split(train)).train if fitted.method == "pca" else train
    page = render(
        found,
        f"{origin.data}, ranked by {origin.method}",
        notes,
        effects=measure_effects(ranked, found),
        decisions=decisions,
        origin=record,
        files=data_files,
    )
    write_text(folder / PAGE_FILE, page)
    return [SELECTION_FILE, PAGE_FILE, COLUMNS_FILE]


def restore_kept(folder: Path, split: Split, fitted: Preprocessing, origin: Origin) -> None:
    """Write the kept rows again for the selection in a folder, as MLflow holds no copy of them."""
    names = json.loads((folder / SELECTION_FILE).read_bytes())["features"]
    places = {name: at for at, name in enumerate(fitted.apply(split).train.feature_names)}
    features = np.array([places[name] for name in names], dtype=np.int64)
    write_kept(folder, split, features, fitted, origin)


def _plain_decisions(table: Table) -> list[ColumnDecision]:
    """Describe a table that was not read from a file."""
    features = [ColumnDecision(name, "number", "") for name in dict.fromkeys(table.feature_sources)]
    return features + [ColumnDecision(name, "label", "") for name in table.targets.names]

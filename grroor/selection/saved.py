"""selection.json: write it, read it back, and apply it to another file."""

import glob
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from grroor import __version__
from grroor._utils.arrays import Floats, to_dense
from grroor._utils.files import write_text
from grroor._utils.progress import report_progress
from grroor.data import Batch, ColumnEncoding, Preprocessing, read_batches
from grroor.data.writing import SUFFIXES, distinct_names, is_parquet, write_tables
from grroor.errors import InputError, quoted
from grroor.io.names import matches
from grroor.selection.importance import Estimate
from grroor.selection.result import Selection

FORMAT, FORMAT_VERSION = "grroor-selection", 1
_PLAIN = r"^(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]\d\d?)?)?$"

AnyPath = str | PathLike[str]


def write_selection(
    path: AnyPath,
    found: Selection,
    encoding: ColumnEncoding,
    fitted: Preprocessing,
    origin: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write the answer, with the encoding and the preprocessing of the kept columns alone."""
    features = found.features
    if fitted.method != "pca":
        encoding = encoding.subset(np.array(encoding.feature_sources, dtype=object)[features])
    elif not len(features):
        encoding = encoding.subset([])
    comparison = found.comparison
    labels = zip(found.label_names, found.label_kinds, found.label_metric_names, strict=True)
    saved = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "grroor_version": __version__,
        "summary": found.headline,
        "origin": origin,
        "columns": encoding.column_names,
        "id_column": encoding.id_column,
        "features": [each.name for each in found.kept]
        if fitted.method == "pca"
        else encoding.feature_names,
        "size": found.size,
        "size_range": list(map(int, found.size_range)),
        "n_proven": found.n_proven,
        "n_candidates": len(found.column_names),
        "beats_chance": found.predicts,
        "classifier": found.classifier_key,
        "metric": found.metric.name,
        "tolerance": found.choice and found.choice.tolerance,
        "score": {
            "on": "test" if comparison.on_test else "folds",
            "n_rows": comparison.n_rows,
            **_compared(found, 0),
        },
        "kept": [
            {
                "name": column.name,
                "members": column.members,
                "always": column.is_forced,
                "proven": column.is_proven,
                "by_blanks": column.by_blanks,
                "partners": column.partners,
                "stability": column.stability,
                "stability_alone": column.stability_alone,
                "stand_ins": column.stand_ins,
                "label_importances": dict(zip(found.label_names, _plain(losses), strict=True)),
            }
            for column, losses in zip(found.kept, found.losses[0], strict=True)
        ],
        "labels": [
            {"name": name, "kind": kind, "metric": metric, **_compared(found, at)}
            for at, (name, kind, metric) in enumerate(labels, 1)
        ],
        "curve": {"sizes": found.sizes.tolist(), "scores": _plain(found.curve.value)},
        "size_costs": [
            dict(zip(("size", "score", "cost"), [int(size), *_plain(np.array(rest))], strict=True))
            for size, *rest in found.size_costs
        ],
        "notes": list(notes),
        "encoding": encoding.to_dict(),
        "preprocessing": fitted.subset(features).to_dict(),
        "centred": fitted.shift is not None,
    }
    text = json.dumps(saved, indent=2, ensure_ascii=False, allow_nan=False)
    # A name that is not UTF-8 holds lone surrogates, which only JSON's escapes can spell.
    write_text(path, text.encode(errors="backslashreplace").decode() + "\n")


@dataclass(frozen=True)
class SavedSelection:
    """A ``selection.json``, which reduces other files to the kept columns.

    Attributes
    ----------
    columns : list of str
        The kept columns as the training file names them, best first.
    features : list of str
        The names of those columns once encoded.
    encoding : ColumnEncoding
    preprocessing : Preprocessing
        Both as fitted in training, for the kept columns alone.

    Examples
    --------
    ``SavedSelection.read("selection.json")`` gives an object such as this:

    >>> import tempfile
    >>> encoding, fitted = ColumnEncoding.of_numbers(["age"]), Preprocessing.fit([[50.0]])
    >>> saved = SavedSelection(["age"], ["age"], encoding, fitted)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "new.csv").write_text("ward,age\\neast,061\\n")
    ...     n_rows = saved.apply(Path(folder, "new.csv"), Path(folder, "small.csv"))
    ...     Path(folder, "small.csv").read_text().split()
    ['age', '061']
    """

    columns: list[str]
    features: list[str]
    encoding: ColumnEncoding
    preprocessing: Preprocessing

    @classmethod
    def read(cls, path: AnyPath) -> "SavedSelection":
        """Read and check the file. Its ``columns`` may have been reordered or shortened by hand.

        Raises
        ------
        InputError
            If it is no selection, is of a later version, is damaged, or keeps no column.
        """
        from grroor.selection.saved_format import altered, check_keys  # Slow to import.

        saved = _read_json(Path(path))
        check_keys(saved, path)
        columns, features = saved["columns"], saved["features"]
        if not columns:
            raise InputError(
                f"{path} keeps no column, as nothing predicted its labels: there is nothing to "
                "apply. To keep some regardless, make it again with selection.size=10."
            )
        trained = ColumnEncoding.from_dict(saved["encoding"])
        fitted = Preprocessing.from_dict(saved["preprocessing"])
        if len(fitted.means) != len(trained.feature_names):
            raise altered(path, "preprocessing.means", "must have a number for each feature")
        if fitted.axes is not None:
            if columns != trained.column_names:
                raise altered(path, "columns", "must be all that the components are made from")
            if len(features) != len(fitted.axes):
                raise altered(path, "features", "must have a name for each component")
            return cls(columns, features, trained, fitted)
        try:
            encoding = trained.subset(columns)
        except InputError as error:
            raise InputError(f"{path} lists a column that it did not keep. {error}") from None
        places = {name: place for place, name in enumerate(trained.feature_names)}
        fitted = fitted.subset([places[name] for name in encoding.feature_names])
        return cls(encoding.column_names, encoding.feature_names, encoding, fitted)

    def apply(
        self,
        path: AnyPath,
        output: AnyPath | None = None,
        *,
        encoded: bool = False,
        carry: Sequence[str] = (),
        with_labels: bool = False,
        on_note: Callable[[str], object] | None = None,
        **options: Any,
    ) -> int:
        """Write a file's identifier and kept columns. CSV and Parquet files are streamed.

        Parameters
        ----------
        path : path
            A file of any format that :func:`~grroor.data.read_dataset` takes. It needs no labels,
            and its columns may be in any order.
        output : path, optional
            A .csv, .tsv, .csv.gz, .tsv.gz or .parquet file, written whole or not at all. By
            default, CSV goes to standard output.
        encoded : bool
            Write indicators, and impute and scale, as in training.
        carry : list of str
            Names or globs of further columns to write, as the file has them.
        with_labels : bool
            Carry the columns that held the targets in training.
        on_note : callable, optional
            Takes each note, such as one that names an unseen category. By default it warns.
        **options
            Fields of :class:`~grroor.data.ReadOptions` that describe the file.

        Returns
        -------
        int
            The number of rows.
        """
        if output is not None:
            _check_output(Path(path), Path(output))
        given = {key: value for key, value in options.items() if value is not None}
        encoding, n_rows = replace(self.encoding, options=self.encoding.options | given), 0
        carry = [carry] if isinstance(carry, str) else list(carry)
        if with_labels:
            if not encoding.labels:
                template = "This selection names no labels: give their columns in `carry`."
                raise InputError("labels_unnamed", template)
            carry[:0] = map(glob.escape, encoding.labels.columns)
        is_typed = is_parquet(output)

        def tables() -> Iterator[Any]:
            nonlocal n_rows
            numeric = None
            for batch in read_batches(path, encoding, carry=carry):
                for note in batch.notes:
                    (on_note or warn)(note)
                table = batch.typed if is_typed else batch.columns
                names = table.column_names
                carried = [names[at] for at in dict.fromkeys(chain(*matches(carry, names)))]
                carried = [name for name in carried if name != encoding.id_column]
                if is_typed:  # The first rows fix the types of a Parquet file.
                    others = [name for name in carried if name not in self.columns]
                    numeric = _plain_numbers(table, others) if numeric is None else numeric
                    table = _with_numbers(table, numeric)
                yield self._encoded(batch, table, carried) if encoded else table
                n_rows += batch.columns.num_rows
                report_progress(f"{n_rows:,} rows written", 0, 0)
            if not n_rows:
                raise InputError(f"{path} has no rows: check that it was saved in full.")

        for note in write_tables(output, tables()):
            (on_note or warn)(note)
        return n_rows

    def _encoded(self, batch: Batch, table: Any, carried: list[str]) -> Any:
        import pyarrow as pa

        values = to_dense(self.preprocessing.transform(batch.X))
        names, arrays = list(self.features), list(values.T)
        if batch.row_ids is not None and (name := self.encoding.id_column):
            arrays.insert(0, batch.columns[name])
            names.insert(0, f"{name} (identifier)" if name in names else name)
        arrays += [table[name] for name in carried]
        return pa.table(arrays, names=distinct_names(names + carried))


def _plain_numbers(table: Any, names: list[str]) -> list[str]:
    """Name the text columns that lose nothing as numbers: not 007, or 250.1 beside 250.10."""

    def are_numbers(cells: Any) -> bool:
        texts = set(cells.unique().to_pylist()) - {None, ""}
        is_plain = all(re.match(_PLAIN, text) for text in texts)
        return is_plain and 0 < len(set(map(float, texts))) == len(texts)

    return [n for n in names if str(table[n].type).endswith("string") and are_numbers(table[n])]


def _with_numbers(table: Any, names: list[str]) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    for name in names:
        cells = pc.if_else(pc.equal(table[name], ""), None, table[name])
        if not pc.all(pc.match_substring_regex(cells, _PLAIN), min_count=0).as_py():
            raise InputError(
                f"The carried column {quoted(name)} starts with numbers and goes on with text, "
                "which Parquet cannot hold in one column: write CSV."
            )
        table = table.set_column(table.column_names.index(name), name, cells.cast(pa.float64()))
    return table


def _read_json(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            # A data file given by mistake may be huge.
            is_json = file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        saved = json.loads(path.read_bytes()) if is_json else {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}): make the selection again.") from None
    if saved.get("format") != FORMAT:
        raise InputError(f"{path} is no selection: give the selection.json of a run's folder.")
    if (version := saved.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and grroor {__version__} reads version "
            f"{FORMAT_VERSION}: upgrade grroor, or make the selection again."
        )
    return saved


def _check_output(source: Path, output: Path) -> None:
    if output.is_dir():
        raise InputError(f"The output {output} is a folder: name a file, such as small.csv.")
    if output.exists() and source.expanduser().exists() and output.samefile(source.expanduser()):
        raise InputError(f"The output would replace {source} itself: name another file.")
    if output.suffix and not output.name.lower().endswith(SUFFIXES):
        raise InputError(f"Cannot write {output.name}: end it in {', '.join(SUFFIXES)}.")


def _compared(found: Selection, at: int) -> dict[str, Any]:
    def described(estimate: Estimate) -> dict[str, float | None]:
        return dict(zip(estimate._fields, _plain(np.array(estimate)[:, at]), strict=True))

    names = ("kept", "all", "difference")
    return {name: described(getattr(found.comparison, name)) for name in names}


def _plain(values: Floats) -> list[float | None]:
    return [round(value, 6) if np.isfinite(value) else None for value in values.tolist()]

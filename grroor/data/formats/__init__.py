"""One reader per file format.

Each module's ``read`` returns the file's one or two parts. One that can stream has
``read_batches`` too, and samples a file that is too large.
"""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import sparse

from grroor.data.formats.files import guess_text_format, plain_name
from grroor.data.options import Request
from grroor.data.source import Source, as_number, check_bytes, sample_rows
from grroor.errors import InputError

_SUFFIXES = {
    "arff": (".arff",),
    "csv": (".csv", ".tsv", ".tab"),
    "xlsx": (".xlsx", ".xlsm"),
    "parquet": (".parquet", ".pq"),
    "mat": (".mat",),
    "npz": (".npz",),
    "libsvm": (".libsvm", ".svm", ".svmlight"),
}
_UNREAD = {
    (".xls", ".xlsb", ".ods", ".numbers"): "save it as .xlsx or .csv",
    (".pkl", ".pickle", ".joblib"): "a pickle can run code, so save it as .npz or .parquet",
    (".npy",): "name the labels' file in dataset.labels_path, or use numpy.savez(path, X=X, Y=Y)",
    (".zip", ".rar", ".7z", ".tar", ".tgz"): "unpack it and name the data file",
    (".json", ".jsonl", ".feather", ".h5", ".hdf5", ".rds"): "save it as .csv or .parquet",
    (".xml",): "name the ARFF file, and the XML beside it is found",
}


def detect_format(path: Path, options: Request) -> str:
    """Return the format that the options name, else the suffix, else the first lines."""
    if options.format:
        return options.format
    suffix = Path(plain_name(path)).suffix.lower()
    if suffix == ".npy" and options.holds != "both":
        return "npz"
    for name, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return name
    for suffixes, advice in _UNREAD.items():
        if suffix in suffixes:
            raise InputError(f"{path.name} is a {suffix} file, which is not read: {advice}.")
    return guess_text_format(path)


def read_sources(path: Path, options: Request) -> list[Source]:
    """Read a file's columns: one part, or a training and a test part."""
    sources = _reader(path, options).read(path, options)
    return [_sampled(_with_missing(source, options), options) for source in sources]


def read_source_batches(path: Path, options: Request) -> Iterator[Source]:
    """Read all of a file's rows in order, a part at a time."""
    reader = _reader(path, options)
    for source in getattr(reader, "read_batches", reader.read)(path, options):
        yield _with_missing(source, options)


def _reader(path: Path, options: Request) -> ModuleType:
    if (size := path.stat().st_size) == 0:
        raise InputError(f"{path.name} is empty: check that it was saved in full.")
    # Imported on demand: h5py, openpyxl and pyarrow would each slow every start.
    reader = import_module(f"{__name__}.{detect_format(path, options)}")
    if not hasattr(reader, "read_batches"):
        check_bytes(path.name, size)
    return reader


def _with_missing(source: Source, options: Request) -> Source:
    """Make the numbers in ``dataset.missing`` missing, however the file spells or stores them."""
    numbers = [number for word in options.missing or () if not np.isnan(number := as_number(word))]
    if numbers and sparse.issparse(cells := source.cells):
        columns = np.repeat(np.arange(cells.shape[1]), np.diff(cells.indptr))
        cells.data[np.isin(cells.data, numbers) & ~np.isin(columns, list(source.words))] = np.nan
    elif numbers:
        is_missing = np.isin(cells, numbers)
        is_missing[:, list(source.words)] = False
        cells[is_missing] = np.nan
    return source


def _sampled(source: Source, options: Request) -> Source:
    if options.max_rows and (n_rows := source.n_rows) > options.max_rows:
        source = source.take(sample_rows(n_rows, options.max_rows, options.sample_seed))
        source.sampled_from = n_rows
    if source.sampled_from:
        reason = (
            "as dataset.max_rows asks" if options.max_rows else "as all would not fit in memory"
        )
        source.notes.append(
            f"Read a random sample of {source.n_rows:,} of the {source.sampled_from:,} rows of "
            f"{source.file}, {reason} (dataset.sample_seed={options.sample_seed})."
        )
    return source

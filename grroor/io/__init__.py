"""Parse files and frames into sources: named columns that have no meaning yet.

Each format's ``read`` returns the file's one or two parts. One that can stream has
``read_batches`` too, and samples a file that is too large.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import sparse

from grroor._utils.arrays import sample_rows
from grroor.errors import Caution, InputError
from grroor.io.files import guess_text_format, plain_name
from grroor.io.options import Request
from grroor.io.source import Source, check_bytes, numbers_among
from grroor.io.transposing import transposed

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
    (".npy",): "name the labels' file in `labels_path`, or use numpy.savez(path, X=X, Y=Y)",
    (".zip", ".rar", ".7z", ".tar", ".tgz"): "unpack it and name the data file",
    (".json", ".jsonl", ".feather", ".h5", ".hdf5", ".rds"): "save it as .csv or .parquet",
    (".xml",): "name the ARFF file, and the XML beside it is found",
}
# The files of statistics packages, by suffix or by how they start, and how to export them.
_PACKAGES = {
    "an SPSS": (".sav .zsav .por", rb"\$FL[23]@", "File > Export > CSV Data, or pandas.read_spss"),
    "a Stata": (".dta", rb"<stata_dta>", "export delimited, or pandas.read_stata"),
    "a SAS": (
        ".sas7bdat .xpt",
        rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        "PROC EXPORT, or pandas.read_sas",
    ),
}


def detect_format(path: Path, options: Request) -> str:
    """Return the format that the options name, else the suffix, else the first lines."""
    if options.format:
        return options.format
    if path.is_dir():
        return "parquet"
    suffix = Path(plain_name(path)).suffix.lower()
    with path.open("rb") as file:
        start = file.read(32)
    for package, (endings, signature, how) in _PACKAGES.items():
        if suffix in endings.split() or re.match(signature, start):
            raise InputError(
                f"{path.name} is {package} file, which is not read: export it as CSV, with {how}."
            )
    if suffix == ".npy" and options.holds != "both":
        return "npz"
    for name, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return name
    for suffixes, advice in _UNREAD.items():
        if suffix in suffixes:
            template = "{file} is a {suffix} file, which is not read: " + advice + "."
            raise InputError("unread_format", template, file=path.name, suffix=suffix)
    return guess_text_format(path)


def read_sources(path: Path, options: Request) -> list[Source]:
    """Read a file's columns: one part, or a training and a test part."""
    reader = _reader(path, options)
    if options.is_transposed and reader.__name__.endswith(("csv", "xlsx", "parquet")):
        whole = replace(options, labels=None, wanted=(), max_rows=None, holds="features")
        sources = [transposed(reader.read(path, replace(whole, transpose="both"))[0], options)]
    else:
        sources = reader.read(path, options)
    return [sampled(_with_missing(source, options), options) for source in sources]


def read_source_batches(path: Path, options: Request) -> Iterator[Source]:
    """Read all of a file's rows in order, a part at a time."""
    reader = _reader(path, options)
    if options.is_transposed or not hasattr(reader, "read_batches"):
        yield from read_sources(path, replace(options, max_rows=None))
    else:
        yield from (_with_missing(part, options) for part in reader.read_batches(path, options))


def _reader(path: Path, options: Request) -> ModuleType:
    if (size := path.stat().st_size) == 0 and path.is_file():
        raise InputError(f"{path.name} is empty: check that it was saved in full.")
    # Imported on demand: h5py, openpyxl and pyarrow would each slow every start.
    reader = import_module(f"{__name__}.{detect_format(path, options)}")
    if not hasattr(reader, "read_batches"):
        check_bytes(path.name, size)
    return reader


def _with_missing(source: Source, options: Request) -> Source:
    """Make the numbers in ``missing`` missing, however the file spells or stores them."""
    numbers = numbers_among(options.missing)
    if numbers and sparse.issparse(cells := source.cells):
        columns = np.repeat(np.arange(cells.shape[1]), np.diff(cells.indptr))
        cells.data[np.isin(cells.data, numbers) & ~np.isin(columns, list(source.words))] = np.nan
    elif numbers:
        is_missing = np.isin(cells, numbers)
        is_missing[:, list(source.words)] = False
        cells[is_missing] = np.nan
    return source


def sampled(source: Source, options: Request) -> Source:
    """Return at most ``max_rows`` rows, with a note if they are a sample."""
    if options.max_rows and (n_rows := source.n_rows) > options.max_rows:
        source = source.take(sample_rows(n_rows, options.max_rows, options.sample_seed))
        source.sampled_from = n_rows
    if source.sampled_from:
        reason = "as `max_rows` asks" if options.max_rows else "as all would not fit in memory"
        source.notes.append(
            Caution(
                "sampled",
                "Read a random sample of {count:,} of the {total:,} rows of {file}, "
                + reason
                + " (`sample_seed={seed}`).",
                count=source.n_rows,
                total=source.sampled_from,
                file=source.file,
                seed=options.sample_seed,
            )
        )
    return source

"""One reader per file format. Each module's ``read`` returns the file's one or two parts."""

from importlib import import_module
from pathlib import Path

from grroor.data.formats.files import guess_text_format, plain_name
from grroor.data.options import ReadOptions
from grroor.data.source import Source, check_bytes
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
    (".npy",): "save the features and labels together with numpy.savez(path, X=X, Y=Y)",
    (".zip", ".rar", ".7z", ".tar", ".tgz"): "unpack it and name the data file",
    (".json", ".jsonl", ".feather", ".h5", ".hdf5", ".rds"): "save it as .csv or .parquet",
    (".xml",): "name the ARFF file, and the XML beside it is found",
}


def detect_format(path: Path, options: ReadOptions) -> str:
    """Return the format that the options name, else the suffix, else the first lines."""
    if options.format:
        return options.format
    suffix = Path(plain_name(path)).suffix.lower()
    for name, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return name
    for suffixes, advice in _UNREAD.items():
        if suffix in suffixes:
            raise InputError(f"{path.name} is a {suffix} file, which is not read: {advice}.")
    return guess_text_format(path)


def read_sources(path: Path, options: ReadOptions) -> list[Source]:
    """Read a file's columns: one part, or a training and a test part."""
    if (size := path.stat().st_size) == 0:
        raise InputError(f"{path.name} is empty: check that it was saved in full.")
    check_bytes(path.name, size)
    # Imported on demand: h5py, openpyxl and pyarrow would each slow every start.
    return import_module(f"{__name__}.{detect_format(path, options)}").read(path, options)

"""Files and benchmarks to tables; splits; preprocessing."""

from grroor.data.benchmarks import BENCHMARKS, benchmark_files, load_benchmark, load_digits
from grroor.data.encoding import ColumnEncoding
from grroor.data.leakage import leak_warnings
from grroor.data.names import spreadsheet_text
from grroor.data.new_files import Batch, read_batches, read_encoded
from grroor.data.options import ReadOptions
from grroor.data.preprocessing import PREPROCESSING, Preprocessing, preprocess
from grroor.data.reading import read_dataset, read_split
from grroor.data.splits import hide_labels, holdout, stratified_folds
from grroor.data.synthetic import make_synthetic
from grroor.data.table import Split, Table
from grroor.data.writing import write_ranking, write_reduced

__all__ = [
    "BENCHMARKS",
    "PREPROCESSING",
    "Batch",
    "ColumnEncoding",
    "Preprocessing",
    "ReadOptions",
    "Split",
    "Table",
    "benchmark_files",
    "hide_labels",
    "holdout",
    "leak_warnings",
    "load_benchmark",
    "load_digits",
    "make_synthetic",
    "preprocess",
    "read_batches",
    "read_dataset",
    "read_encoded",
    "read_split",
    "spreadsheet_text",
    "stratified_folds",
    "write_ranking",
    "write_reduced",
]

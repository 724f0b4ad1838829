"""Show that reading time grows linearly: time files of bibtex's shape, and of ten times its rows.

Run ``python -m benchmarks.reading`` from the checkout. The files are generated, so nothing is
downloaded. It rewrites its table in docs/data.md.
"""

import argparse
import tempfile
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.pages import markdown_table, publish
from grroor.data import read_dataset

ROWS, FEATURES, LABELS, DENSITY = 7395, 1836, 159, 0.036
WIDTH = FEATURES + LABELS


def sparse_arff(rows: list[list[int]]) -> Iterator[str]:
    yield f"@relation 'reading: -C -{LABELS}'"
    yield from (f"@attribute c{column} {{0,1}}" for column in range(WIDTH))
    yield "@data"
    yield from ("{" + ",".join(f"{column} 1" for column in row) + "}" for row in rows)


def libsvm(rows: list[list[int]]) -> Iterator[str]:
    yield f"{len(rows)} {FEATURES} {LABELS}"
    for row in rows:
        labels = ",".join(str(column - FEATURES) for column in row if column >= FEATURES)
        yield labels + " " + " ".join(f"{column}:1" for column in row if column < FEATURES)


def csv(rows: list[list[int]]) -> Iterator[str]:
    yield ",".join(f"c{column}" for column in range(WIDTH))
    for row in rows:
        cells = ["0"] * WIDTH
        for column in row:
            cells[column] = "1"
        yield ",".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="rows of the smaller file")
    parser.add_argument("--repeats", type=int, default=2, help="the best time counts")
    arguments = parser.parse_args()
    sizes = (arguments.rows, 10 * arguments.rows)
    pattern = sparse.random_array((sizes[1], WIDTH), density=DENSITY, format="csr", rng=0)
    rows = [row.tolist() for row in np.split(pattern.indices, pattern.indptr[1:-1])]
    results = []
    for title, suffix, lines in (
        ("Sparse ARFF", "arff", sparse_arff),
        ("LIBSVM", "svm", libsvm),
        ("CSV", "csv", csv),
    ):
        seconds = []
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"reading.{suffix}"
                path.write_text("\n".join(lines(rows[:size])) + "\n")
                read = partial(read_dataset, path, -LABELS)
                seconds.append(min(timeit.repeat(read, number=1, repeat=arguments.repeats)))
        small, large = seconds
        results.append([title, f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}"])
    header = ["Format", *(f"{size:,} rows" for size in sizes), "Ratio"]
    publish("data.md", "reading", markdown_table(header, results))


if __name__ == "__main__":
    main()

"""The published data sets: found in ``GRROOR_DATA``, else downloaded once."""

import os
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from grroor.data.catalogue import CATALOGUE
from grroor.data.digits import load_digits
from grroor.data.names import nearest, quoted
from grroor.data.reading import file_checksum, read_split
from grroor.data.table import Split
from grroor.errors import InputError

BENCHMARKS = (*CATALOGUE, "digits")


def benchmark_files(name: str) -> list[str]:
    """Return the names of a benchmark's files; digits has none."""
    if name not in BENCHMARKS:
        raise InputError(f"There is no benchmark {quoted(name)}: {nearest(name, BENCHMARKS)}.")
    return list(CATALOGUE[name].checksums) if name in CATALOGUE else []


def load_benchmark(name: str) -> Split:
    """Return the training and test parts of one of ``BENCHMARKS``.

    Examples
    --------
    >>> load_benchmark("digits").train.Y.shape[1]
    7
    """
    if name == "digits":
        return load_digits()
    paths = [_fetch(name, file) for file in benchmark_files(name)]
    test_path, xml = [*paths[1:], None, None][:2]
    split = read_split(paths[0], test_path, xml=xml)
    if n_train := CATALOGUE[name].shuffled_train_rows:
        table = split.stacked()
        order = np.random.default_rng(0).permutation(len(table.Y))
        return Split(table.take(order[:n_train]), table.take(order[n_train:]))
    return split


def _fetch(name: str, file: str) -> Path:
    url, checksum = f"{CATALOGUE[name].url}/{file}", CATALOGUE[name].checksums[file]
    folder = os.environ.get("GRROOR_DATA")
    if folder and (path := Path(folder).expanduser() / file).is_file():
        if file_checksum(path) != checksum:
            raise InputError(
                f"{path} is not the published file, as its SHA-256 differs: "
                f"replace it with {url}, or read it with dataset=file."
            )
        return path
    return _download(url, checksum, user_cache_path("grroor") / "benchmarks" / file)


def _download(url: str, checksum: str, path: Path) -> Path:
    import pooch

    downloader = pooch.HTTPDownloader(timeout=30)
    try:
        return Path(pooch.retrieve(url, checksum, path.name, path.parent, downloader=downloader))
    except (OSError, ValueError) as error:
        # pooch reports a wrong checksum as a ValueError; requests' errors are all OSErrors.
        cause = type(error).__name__ if isinstance(error, OSError) else "its SHA-256 is wrong"
        raise InputError(
            f"Could not download {path.name} ({cause}): get it from {url} and put it in "
            f"{path.parent}, or in the folder that GRROOR_DATA names."
        ) from None

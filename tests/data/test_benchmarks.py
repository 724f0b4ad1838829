import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy import io
from scipy.io import arff
from sklearn import datasets

from grroor.data import benchmarks, load_benchmark
from grroor.data.benchmarks import Benchmark
from grroor.errors import InputError
from tests.data.checks import assert_table

CONTENT = b"@relation 'r: -C 1'\n@attribute y {0,1}\n@attribute x real\n@data\n1,5\n"
SHAPES = {
    "yeast": (1500, 917, 103, 14),
    "genbase": (463, 199, 1185, 27),
    "corel5k": (4500, 500, 499, 374),
    "image": (1000, 1000, 294, 5),
    "slashdot": (2546, 1236, 1079, 22),
    "education": (2000, 3000, 550, 33),
    "entertainment": (2000, 3000, 640, 21),
    "reference": (2000, 3000, 793, 33),
    "science": (2000, 3000, 743, 40),
    "social": (2000, 3000, 1047, 39),
    "emotions": (391, 202, 72, 6),
    "bibtex": (4880, 2515, 1836, 159),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes(benchmark_split, name):
    split = benchmark_split(name)
    assert (len(split.train.Y), *split.test.X.shape, split.test.Y.shape[1]) == SHAPES[name]


def test_image_is_stacked_and_shuffled(benchmark_split, reference_file):
    parts = [
        arff.loadarff(reference_file(f"data/Image-{part}.arff"))[0] for part in ("train", "test")
    ]
    rows = np.array(np.concatenate(parts).tolist(), dtype=float)
    rows = rows[np.random.default_rng(0).permutation(2000)[:1000]]
    assert_table(benchmark_split("image").train, rows[:, :294], rows[:, 294:])


def test_signed_targets_become_zero_and_one(benchmark_split, reference_file):
    stored = io.loadmat(reference_file("data/science.mat"), spmatrix=False)
    assert_table(benchmark_split("science").test, stored["test_data"], stored["test_target"].T > 0)


def test_digits_light_their_segments():
    table, digits = load_benchmark("digits").stacked(), datasets.load_digits()
    display = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F]
    assert_table(table, digits.data, np.take(display, digits.target)[:, None] >> np.arange(7) & 1)


def test_an_unknown_name():
    with pytest.raises(InputError, match="the nearest is 'yeast'"):
        load_benchmark("yest")


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Replace the catalogue by one benchmark on a loopback server; return the served file."""
    (folder := tmp_path / "served").mkdir()
    (folder / "t.arff").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    checksums = {"t.arff": hashlib.sha256(CONTENT).hexdigest()}
    entry = Benchmark(f"http://127.0.0.1:{server.server_port}", checksums)
    monkeypatch.setattr(benchmarks, "CATALOGUE", {"yeast": entry})
    monkeypatch.setattr(benchmarks, "user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("GRROOR_DATA", raising=False)
    yield folder / "t.arff"
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once(served):
    load_benchmark("yeast")
    served.unlink()
    assert_table(load_benchmark("yeast").train, [[5]], [[1]])


def test_a_wrong_download_is_not_kept(served, tmp_path):
    served.write_bytes(CONTENT + b"0,6\n")
    with pytest.raises(InputError, match="SHA-256 is wrong"):
        load_benchmark("yeast")
    assert not list((tmp_path / "grroor" / "benchmarks").iterdir())


def test_a_failed_download_names_the_file_and_where_to_put_it(served):
    served.unlink()
    with pytest.raises(InputError, match=r"t\.arff.*put it in .*benchmarks.*GRROOR_DATA"):
        load_benchmark("yeast")


def test_the_data_folder_comes_first_and_is_checked(served, write, monkeypatch):
    served.unlink()
    monkeypatch.setenv("GRROOR_DATA", str(write("t.arff", CONTENT).parent))
    assert_table(load_benchmark("yeast").train, [[5]], [[1]])
    write("t.arff", CONTENT + b"0,6\n")
    with pytest.raises(InputError, match="not the published file"):
        load_benchmark("yeast")

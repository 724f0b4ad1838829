from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from grroor.data import read_dataset
from grroor.errors import InputError
from tests.data.checks import assert_table, refusal
from tests.io.writers import WRITERS

# Spreadsheets and scikit-learn's LIBSVM writer keep 15 or 16 digits.
NUMBERS = st.just(0.0) | st.floats(-1e150, 1e150, allow_subnormal=False).map(
    lambda x: float(f"{x:.14g}")
)


@st.composite
def tables(draw):
    n_rows, n_features, n_labels = (draw(st.integers(1, most)) for most in (7, 9, 9))
    X = draw(arrays(float, (n_rows, n_features), elements=NUMBERS))
    Y = draw(arrays(np.int64, (n_rows, n_labels), elements=st.integers(0, 1)))
    Y[-1, 0] = 1 - Y[0, 0]  # Labels that are all constant are refused.
    return X, Y


def read(path):
    is_table = not path.name.endswith(("arff", "mat", "npz", "svm"))
    decimal = "comma" if path.stem == "commas" else None
    return read_dataset(path, "y*" if is_table else None, transpose="none", decimal=decimal)


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=20)
@given(table=tables())
def test_random_tables_come_back_the_same(tmp_path_factory, name, table):
    path = tmp_path_factory.mktemp("round") / name
    WRITERS[name](path, *table)
    result = read(path)
    assert_table(result, *table)
    assert sparse.issparse(result.X) == name.startswith("sparse")


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_gives_its_first_rows(tmp_path, name):
    X, Y = np.arange(2.0, 14).reshape(4, 3), np.eye(4, 2, dtype=int)
    WRITERS[name](path := tmp_path / name, X, Y)
    assert_table(read(path), X, Y)
    whole = path.read_bytes()
    for size in np.linspace(1, len(whole) - 1, 12).astype(int):
        path.write_bytes(whole[:size])
        with suppress(InputError):
            table = read(path)
            assert table.X.shape[0] <= 4
            # A cut just before the last cell leaves it blank, and so unknown.
            assert ((Y[: len(table.Y)] == table.Y) | np.isnan(table.Y)).all()


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "mat", "npz"])
def test_text_under_a_binary_suffix_is_refused(write, suffix):
    assert "is not a sound" in refusal(write(f"t.{suffix}", "x,y\n1,1\n" * 40), "y")

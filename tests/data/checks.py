from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from grroor._utils.arrays import to_dense
from grroor.data import read_split
from grroor.errors import InputError

CASES = Path(__file__).parent / "cases"


def assert_table(table, X, Y, feature_names=None, label_names=None):
    assert_array_equal(to_dense(table.X), X)
    assert_array_equal(table.Y, Y)
    assert (table.X.dtype, table.Y.dtype) == ("float64", "int8")
    assert table.feature_names == (feature_names or table.feature_names)
    assert table.label_names == (label_names or table.label_names)


def refusal(path, labels=None, **options):
    """Return the one-line message with which the file is refused."""
    with pytest.raises(InputError) as caught:
        read_split(path, labels=labels, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def notes(table):
    return " ".join(table.notes)

import csv

import numpy as np
import pytest
from scipy import sparse

from grroor.data import Table, read_dataset, write_ranking, write_reduced
from tests.data.checks import assert_table

NAMES = ["=SUM(A1)", "größe, cm", "-5", "@x", "'+y"]


def test_the_ranking_keeps_formulas_as_text(tmp_path):
    write_ranking(tmp_path / "r.csv", np.array([2, 0, 1]), np.array([0.5, -1, 0.75]), NAMES)
    assert list(csv.reader((tmp_path / "r.csv").read_text("utf-8").splitlines())) == [
        ["rank", "index", "name", "score"],
        ["1", "2", "'-5", "0.75"],
        ["2", "0", "'=SUM(A1)", "0.5"],
        ["3", "1", "größe, cm", "-1.0"],
    ]


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_reduced_data_reads_back_exactly(tmp_path, layout):
    X = np.random.default_rng(0).normal(size=(3, 5))
    X[0, 0] = np.nan
    Y, columns = np.eye(3, 2, dtype=np.int8), [4, 0, 1, 3]
    write_reduced(path := tmp_path / "r.csv", Table(layout(X), Y, NAMES, ["=a", "b"]), columns)
    assert path.read_text("utf-8").startswith("''+y,'=SUM(A1),")
    assert_table(
        read_dataset(path, -2), X[:, columns], Y, [NAMES[at] for at in columns], ["=a", "b"]
    )

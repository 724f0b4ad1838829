import numpy as np
import pandas as pd
import pytest

from grroor.data import read_dataset, read_split
from tests.data.checks import assert_table, notes, refusal


@pytest.fixture
def read_column(write):
    def read(name, cells, **options):
        columns = {"x": 0.5, name: cells, "y": np.arange(len(cells)) % 2}
        return read_dataset(
            write("t.csv", pd.DataFrame(columns).to_csv(index=False)), "y", **options
        )

    return read


@pytest.mark.parametrize(
    ("cells", "features"),
    [
        (
            ["red", "blue", "red", "None"],
            {"c=None": [0, 0, 0, 1], "c=blue": [0, 1, 0, 0], "c=red": [1, 0, 1, 0]},
        ),
        (["m", "f", "?"], {"c=m": [1, 0, np.nan]}),
        (["Yes", "NO", "yes"], {"c": [1, 0, 1]}),
        (["N", "F", "N"], {"c=N": [1, 0, 1]}),
        (["LYON", "Lyon", "Bern", "Lyon.", "Lyon"], {"c=Lyon": [1, 1, 0, 1, 1]}),
        (["AA", "Aa", "AA"], {"c=Aa": [0, 1, 0]}),
        ([3, 3, 3], {"c": [3, 3, 3]}),
    ],
)
def test_encodings(read_column, cells, features):
    table = read_column("c", cells)
    assert table.feature_names[1:] == list(features)
    np.testing.assert_array_equal(table.X.T[1:], list(features.values()))


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("song_id", [14, 3, 99], "identifiers"),
        ("code", [f"S{at}" for at in range(8)], "identifiers"),
        ("remark", [f"take {at} of the day" for at in range(4)], "free text"),
        ("day", ["31/01/2024", "1 Feb 2024", "2024-02-02T10:00:00Z"], "dates"),
        ("gap", ["", ""], "empty"),
        ("state", ["checked", "checked"], "having a single value"),
    ],
)
def test_columns_that_are_no_features_are_left_out_and_reported(read_column, name, cells, reason):
    table = read_column(name, cells)
    assert table.feature_names == ["x"]
    assert f"Left out as {reason}" in notes(table)
    assert repr(name) in notes(table)


@pytest.mark.parametrize(("start", "doubt"), [(1, "row numbers"), (45300, "dates")])
def test_doubtful_numbers_are_kept_and_reported(read_column, start, doubt):
    table = read_column("n", range(start, start + 12))
    assert table.feature_names == ["x", "n"]
    assert f"may be {doubt}" in notes(table)


def test_options_overrule_the_guesses(read_column):
    assert read_column("id", [14, 3, 99], keep="id").X[:, 1].tolist() == [14, 3, 99]
    assert read_column("c", ["1", "2", "oops"], ignore="c").feature_names == ["x"]
    assert read_column("c", ["01", "1"], nominal="c").feature_names == ["x", "c=1"]
    assert read_column("c", [5, -999], missing=[-999]).X[1, 1] != -999
    assert read_column("c", ["NA", "EU"], missing=[]).feature_names == ["x", "c=NA"]
    assert "'NA' was read as missing" in notes(read_column("c", ["NA", "EU", "AS"]))


def test_a_test_file_is_matched_by_name_and_encoded_as_the_training_file(write):
    train = write("a.csv", "x,c,d,y\n1,red,u,1\n2,blue,v,0\n3,07,u,0\n4,red,v,0\n")
    test = write("b.tsv", "y\textra\td\tc\tx\n0\t9\tv\t07\t5\n1\t9\tw\t08\t6\n")
    split = read_split(train, test, -1)
    assert_table(split.test, [[5, 1, 0, 0, 1], [6, 0, 0, 0, np.nan]], [[0], [1]])
    assert "'c' that the training file lacks: '08'" in notes(split.train)
    assert "only b.tsv has: 'extra'" in notes(split.train)


def test_a_test_file_shares_the_decimal_comma(write):
    split = read_split(write("a.tsv", "x\ty\n1,5\t1\n"), write("b.tsv", "x\ty\n1.200\t1\n"), "y")
    assert split.test.X[0, 0] == 1200


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("b.csv", "sise,y\n1,1\n", "lacks the column 'size' of a.csv (the nearest is 'sise')"),
        ("b.csv", "size,y\nbig,1\n", "b.csv, row 1 (line 2), column 'size': 'big' is not a number"),
        ("b.svm", "0 1:1\n", "lacks the column 'size'"),
    ],
)
def test_faults_of_a_test_file(write, name, content, cause):
    assert cause in refusal(write("a.csv", "size,y\n1,1\n"), "y", test_path=write(name, content))


def test_far_more_columns_than_rows_with_duplicates(write):
    X = np.tile(np.random.default_rng(0).normal(size=(2, 500)), (2, 2))
    content = pd.DataFrame(X).add_prefix("x").assign(y=[1, 0, 0, 0]).to_csv(index=False)
    assert_table(read_dataset(write("t.csv", content), "y"), X, np.eye(4, 1))

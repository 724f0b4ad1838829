import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import io, sparse

from grroor.data import read_dataset, read_split
from tests.data.checks import CASES, assert_table, notes, refusal

X, Y = [[1.5], [2.5], [4.5]], [[0, 1], [1, 0], [1, 1]]
PLAIN = "a\n1.5\n2.5\n4.5\n"
NAMED = "id,a\n01,1.5\n02,2.5\n03,4.5\n"


def test_the_cases():
    table = read_dataset(CASES / "joined_features.csv", labels_path=CASES / "joined_labels.csv")
    assert_table(table, X[:2], Y[:2], ["a"], ["p", "q"])
    assert (table.id_column, table.row_ids.tolist()) == ("id", ["r1", "r2"])
    table = read_dataset(CASES / "extreme_X.txt", labels_path=CASES / "extreme_Y.txt")
    assert_table(table, [[1, 0, 2], [0, 1, 0]], [[0, 1], [1, 1]])
    assert sparse.issparse(table.X)


@pytest.mark.parametrize(
    ("features", "labels", "options", "how"),
    [
        (NAMED, "p,q,ID\n1,1,03\n0,1,01\n1,0,02\n", {}, "on 'ID'"),
        (NAMED, "song_id;tags\n03;p|q\n01;q\n02;p\n\n", {}, "on 'song_id'"),
        (NAMED.replace("id", "sku"), "sku,tags\n03,p q\n01,q\n02,p\n", {}, "on 'sku'"),
        (
            NAMED.replace("id", "sku"),
            "z,p,q,sku\n5,1,1,03\n5,0,1,01\n5,1,0,02\n",
            {"id": "sku", "labels": ["p", "q"]},
            "on 'sku'",
        ),
        (",a\n7,1.5\n3,2.5\n5,4.5\n", ",p,q\n5,1,1\n7,0,1\n3,1,0\n", {}, "on the unnamed index"),
        (",a\n0,1.5\n1,2.5\n2,4.5\n", ",p,q\n2,0,1\n7,1,0\n0,1,1\n", {}, "by row"),
        (NAMED, "id,p,q\n1,0,1\n1,1,0\n1,1,1\n", {"id": False}, "by row"),
        (NAMED, "p,q\n0,1\n1,0\n1,1\n,\n", {}, "by row"),
        (NAMED, "id,p,has_id\n3,1,1\n1,0,1\n2,1,0\n", {}, "on 'id'"),
        (NAMED, "song_id,p,q\n3.0,1,1\n1.0,0,1\n2.0,1,0\n", {"labels": 2}, "on 'song_id'"),
        (NAMED, "id,p,q\n03,1,1\n01,0,1\n02,1,0\n", {"labels": "*"}, "on 'id'"),
        (NAMED, "key,p,q\n03,1,1\n01,0,1\n02,1,0\n", {"labels": ["p", "q"]}, "on 'key'"),
        (NAMED, ",p,q\n3,1,1\n1,0,1\n2,1,0\n", {}, "on the unnamed index"),
        ("a,img\n1.5,b\n2.5,c\n4.5,d\n", "file,p,q\nd,1,1\nb,0,1\nc,1,0\n", {}, "on 'file'"),
        (
            "day,a\n2024-01-01,1.5\n2024-01-02,2.5\n2024-01-03,4.5\n",
            "day,t\n2024-01-03 00:00:00,p|q\n2024-01-01 00:00:00,q\n2024-01-02 00:00:00,p\n",
            {},
            "on 'day'",
        ),
        (PLAIN, "0,1\n0,1\n1,0\n1,1\n", {}, "by row"),
        (PLAIN, ",0,1\n0,0,1\n1,1,0\n2,1,1\n", {}, "by row"),
        (PLAIN, "0 1\n1 0\n1 1\n", {}, "by row"),
        (PLAIN, "tags\nq\np\np,q\n", {}, "by row"),
        ("a,p\n1.5,0\n2.5,1\n4.5,1\n", "p,q\n0,1\n1,0\n1,1\n", {}, "by row"),
    ],
)
def test_ways_to_join(write, features, labels, options, how):
    table = read_dataset(write("x.csv", features), labels_path=write("y.csv", labels), **options)
    assert_table(table, X, Y, ["a"])
    assert f"joined {how}" in notes(table)


def test_a_row_of_blanks_among_the_labels_is_unknown(write):
    for features, labels in (
        (PLAIN, "p,q\n0,1\n1,0\n,\n"),
        (NAMED, "id,p,q\n01,0,1\n02,1,0\n03,,\n"),
    ):
        table = read_dataset(write("x.csv", features), labels_path=write("y.csv", labels))
        assert_array_equal(table.Y, [*Y[:2], [np.nan] * 2])


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        ("parquet", lambda path, M: pd.DataFrame(M).add_prefix(path.stem).to_parquet(path)),
        ("xlsx", lambda path, M: pd.DataFrame(M).add_prefix(path.stem).to_excel(path, index=False)),
        ("npy", np.save),
        ("npz", lambda path, M: sparse.save_npz(path, sparse.csr_array(M))),
        ("mat", lambda path, M: io.savemat(path, {"M": np.transpose(M) if M is Y else M})),
    ],
)
def test_any_format(tmp_path, suffix, save):
    save(features := tmp_path / f"x.{suffix}", X)
    save(labels := tmp_path / f"y.{suffix}", Y)
    assert_table(read_dataset(features, labels_path=labels), X, Y)


def test_an_empty_line_of_a_sparse_file_is_a_row_with_no_label(write):
    table = read_dataset(write("x.csv", PLAIN), labels_path=write("y.txt", "3 2\n1:1\n\n0:1\n"))
    assert table.Y.tolist() == [[0, 1], [0, 0], [1, 0]]


def test_the_test_part_has_its_own_labels(write):
    train, test = write("a.csv", NAMED), write("b.csv", "a,id\n7,08\n6,09\n")
    labels = write("ay.csv", "id,t\n01,q\n02,p\n03,p|q\n")
    split = read_split(
        train, test, labels_path=labels, test_labels_path=write("by.csv", "t,id\np,09\nq,08\n")
    )
    assert_table(split.test, [[7], [6]], [[0, 1], [1, 0]])
    assert split.stacked().row_ids.tolist() == ["01", "02", "03", "08", "09"]
    assert "`test_labels_path" in refusal(train, test_path=test, labels_path=labels)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("id,p\n01,1\n02,0\n02,1\n", "y.csv repeats 1 identifier ('02')"),
        ("id,p\n01,1\n04,0\n", "x.csv has 2 identifiers ('02', '03'); only y.csv has 1 identifier"),
        ("id,p\n01,1\n,0\n03,1\n", "blank in 1 of the rows of y.csv"),
        ("id,p\n1,1\n2,0\n4,1\n", "only x.csv has 1 identifier ('03')"),
        ("p,q\n1,0\n0,1\n", "x.csv has 3 rows and y.csv has 2"),
    ],
)
def test_faults_are_named(write, labels, cause):
    assert cause in refusal(write("x.csv", NAMED), labels_path=write("y.csv", labels))


def test_parquet_dates_as_identifiers(write, tmp_path):
    days = pd.to_datetime(["2024-01-03", "2024-01-02", "2024-01-01"])
    pd.DataFrame(Y[::-1], columns=["p", "q"]).assign(day=days).to_parquet(tmp_path / "y.parquet")
    features = write("x.csv", "day,a\n2024-01-01,1.5\n2024-01-02,2.5\n2024-01-03,4.5\n")
    assert_table(read_dataset(features, labels_path=tmp_path / "y.parquet"), X, Y)


@pytest.mark.parametrize("name", ["", "rank"])
def test_numbers_that_may_or_may_not_be_identifiers_are_refused(write, name):
    features = write("x.csv", f"{name},a\n2,1.5\n0,2.5\n1,4.5\n")
    labels = write("y.csv", ",p,q\n0,0,1\n1,1,0\n2,1,1\n")
    assert "in another order" in refusal(features, labels_path=labels)
    assert read_dataset(features, labels_path=labels, id=False).Y.tolist() == Y


def test_zeros_that_tell_rows_apart_are_not_dropped(write):
    features, labels = write("x.csv", "id,a\n07,1\n7,2\n"), write("y.csv", "id,p\n7,1\n8,0\n")
    assert "'07'" in refusal(features, labels_path=labels)


def test_a_range_index_that_parquet_keeps_as_metadata(write, tmp_path):
    frame = pd.DataFrame(Y[::-1], pd.RangeIndex(3, 0, -1, name="id"), ["p", "q"])
    frame.to_parquet(tmp_path / "y.parquet")
    assert_table(read_dataset(write("x.csv", NAMED), labels_path=tmp_path / "y.parquet"), X, Y)


@pytest.mark.parametrize(
    ("text", "first"), [("?,1\n1,0\n0,1\n", [np.nan, 1]), ("2\n5\n2\n", [1, 0])]
)
def test_a_first_row_of_labels_is_no_header(write, text, first):
    table = read_dataset(write("x.csv", PLAIN), labels_path=write("y.csv", text))
    assert_array_equal(table.Y[0], first)

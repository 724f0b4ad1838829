import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import io

from grroor.data import read_dataset, read_split
from tests.data.checks import assert_table, notes, refusal
from tests.io.writers import frame


@pytest.mark.parametrize("labels", [["tag[1]", "tag2"], "tag*", "TAG*", 2, ("tag[1]", "t*2")])
def test_ways_to_name_labels(write, labels):
    table = read_dataset(write("t.csv", "tag[1],tag2,x\n1,0,5\n0,0,6\n"), labels)
    assert_table(table, [[5], [6]], [[1, 0], [0, 0]], ["x"], ["tag[1]", "tag2"])


@pytest.mark.parametrize("labels", ["a", ["a", "b"]])
@pytest.mark.parametrize("pair", ["1 0", "+1 -1", "1.0 0.0", "TRUE false", "Yes nO", "y n"])
def test_spellings_of_true_and_false(write, pair, labels):
    true, false = pair.split()
    table = read_dataset(write("t.csv", f"x,a,b\n5,{true},1\n6,{false},1\n"), labels)
    assert table.Y[:, 0].tolist() == [1, 0]


@pytest.mark.parametrize("labels", ["a", ["a", "b"]])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("", "missing"),
        ("?", "missing"),
        ("0.25", "'0.25'"),
        ("2", "'2'"),
        ("maybe", "'maybe'"),
        ("-1", "mixes -1 and 0"),
    ],
)
def test_a_faulty_label_is_named_by_row_and_column(write, labels, cell, cause):
    path = write("t.csv", f"x,a,b\n5,1,1\n6,0,1\n7,0,1\n8,{cell},1\n")
    message = refusal(path, labels, unknown_labels="refuse")
    assert "row 4 (line 5), column 'a'" in message
    assert cause in message


@pytest.mark.parametrize("both", ["rock|pop", "rock; pop", '"rock,pop"', "\"['rock', 'pop']\""])
def test_a_column_of_tags(write, both):
    table = read_dataset(write("t.csv", f"x,tags\n1,{both}\n2,\n3,hip hop\n"), "tags")
    Y = [[0, 1, 1], [0, 0, 0], [1, 0, 0]]
    assert_table(table, [[1], [2], [3]], Y, ["x"], ["hip hop", "pop", "rock"])


def test_numbered_tags_are_not_decimals(write):
    table = read_dataset(write("t.csv", "x;tags\n1,5;1,2\n2;2\n"), -1)
    assert_table(table, [[1.5], [2]], [[1, 1], [0, 1]])


def test_a_column_of_classes(write):
    table = read_dataset(write("t.csv", "x,c\n5,0\n6,2\n7,1\n8,2\n"), "c")
    assert table.Y.tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0], [0, 0, 1]]


def test_test_tags_follow_the_training_file(write):
    train, test = write("a.csv", "x,t\n1,a|b\n"), write("b.csv", "x,t\n1,b\n2,\n3,c\n")
    split = read_split(train, test, "t")
    assert split.test.Y.tolist() == [[0, 1], [0, 0], [0, 0]]
    assert "tags that only b.csv has: 'c'" in notes(split.train)


@pytest.mark.parametrize(
    ("content", "labels", "cause"),
    [
        ("x,rock\n1,1\n", "rok", "the nearest is 'rock'"),
        ("x,rock\n1,1\n", None, "set `labels"),
        ("x,rock\n1,1\n", 2, "leaves no features"),
        ("x,rock\n1,1\n", "*", "no feature columns"),
        ("x,a,b\n1,1,0\n2,1,0\n", -2, "No label of t.csv varies"),
        ("x,a,b\n1,1,\n2,,1\n", -2, "only 1s and blanks in 'a', 'b': set `unknown_labels="),
        ("x,a,b\n1,?,\n2,,NA\n", -2, "unknown in every row"),
        ("x,['a','b']\n1,1,0\n2,0,1\n", -2, "stray brackets"),
        ('x,t\n1,"a;b,c"\n', "t", "`tag_separator"),
    ],
)
def test_faults_are_named(write, content, labels, cause):
    assert cause in refusal(write("t.csv", content), labels)


def test_the_rest_of_a_label_matrix_does_not_become_features(tmp_path):
    np.savez(tmp_path / "t.npz", X=[[5]], Y=[[1, 0]])
    assert_table(read_dataset(tmp_path / "t.npz", "label_0"), [[5]], [[1]])


@pytest.mark.parametrize("cell", ["", "?", "NA", "nan", "None"])
@pytest.mark.parametrize("labels", ["a", ["a", "b"]])
def test_a_missing_label_is_unknown_and_counted(write, labels, cell):
    path = write("t.csv", f"x,a,b\n5,yes,1\n6,{cell},0\n7,no,1\n")
    table = read_dataset(path, labels)
    assert_array_equal(table.Y[:, 0], [1, np.nan, 0])
    assert (table.Y.dtype, table.unknown_counts["a"]) == ("float32", 1)
    assert "'a' 1." in notes(table)
    assert table.take([0, 2]).Y.dtype == "int8"
    zeros = read_dataset(path, labels, unknown_labels="zero").Y
    assert (zeros[:, 0].tolist(), zeros.dtype) == ([1, 0, 0], "int8")


@pytest.mark.parametrize("suffix", ["arff", "xlsx", "parquet", "mat", "npz"])
def test_unknown_labels_in_every_format(tmp_path, suffix):
    X, Y, path = (
        np.eye(3, 4),
        np.array([[1, np.nan], [0, 1], [np.nan, 0]]),
        tmp_path / f"t.{suffix}",
    )
    header = "".join(f"@attribute c{at} {'real' if at < 4 else '{0,1}'}\n" for at in range(6))
    {
        "arff": lambda: path.write_text(
            f"{header}@data\n{{0 1,4 1,5 ?}}\n{{1 1,5 1}}\n{{2 1,4 ?}}"
        ),
        "xlsx": lambda: frame(X, Y).to_excel(path, index=False),
        "parquet": lambda: frame(X, Y).astype({"y0": "boolean"}).to_parquet(path),
        "mat": lambda: io.savemat(path, {"X": X, "Y": Y}),
        "npz": lambda: np.savez(path, X=X, Y=Y),
    }[suffix]()
    assert_array_equal(read_dataset(path, -2).Y, Y)


def test_a_column_of_ones_and_blanks_is_not_silently_all_true(write):
    table = read_dataset(write("t.csv", "x,a,b\n5,1,1\n6,,0\n"), -2)
    assert "Only 1s and blanks in 'a'" in notes(table)


@pytest.mark.parametrize(("value", "expected"), [(0, [0, np.nan, 1]), (-1, [np.nan, 0, 1])])
def test_a_number_that_stands_for_unknown(write, value, expected):
    path = write("t.csv", "x,a,b\n5,-1,no\n6,0,no\n7,+1,yes\n")
    assert_array_equal(read_dataset(path, -2, unknown_value=value).Y.T, [expected, [0, 0, 1]])

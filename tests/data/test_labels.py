import numpy as np
import pytest

from grroor.data import read_dataset, read_split
from tests.data.checks import assert_table, notes, refusal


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
        ("2", "'2'"),
        ("maybe", "'maybe'"),
        ("-1", "mixes -1 and 0"),
    ],
)
def test_a_faulty_label_is_named_by_row_and_column(write, labels, cell, cause):
    message = refusal(write("t.csv", f"x,a,b\n5,1,1\n6,0,1\n7,0,1\n8,{cell},1\n"), labels)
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
        ("x,rock\n1,1\n", None, "set dataset.labels"),
        ("x,rock\n1,1\n", 2, "leaves no features"),
        ("x,rock\n1,1\n", "*", "no feature columns"),
        ("x,t\n1,0.25\n2,0.75\n", "t", "measurements"),
        ("x,t\n1,a|b\n2,?\n", "t", "row 2 (line 3), column 't': the label is missing"),
        ("x,t\n1,cat\n2,\n3,dog\n", "t", "the label is missing"),
        ('x,t\n1,"a;b,c"\n', "t", "dataset.tag_separator"),
    ],
)
def test_faults_are_named(write, content, labels, cause):
    assert cause in refusal(write("t.csv", content), labels)


def test_the_rest_of_a_label_matrix_does_not_become_features(tmp_path):
    np.savez(tmp_path / "t.npz", X=[[5]], Y=[[1, 0]])
    assert_table(read_dataset(tmp_path / "t.npz", "label_0"), [[5]], [[1]])

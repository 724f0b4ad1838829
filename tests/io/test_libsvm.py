import pytest

from grroor.data import read_dataset, read_split
from tests.data.checks import assert_table, notes, refusal


def test_rows_with_no_labels_comments_and_indices_from_one(write):
    table = read_dataset(write("t.txt", "# made up\n1,3 3:2 1:0.5 # first\n 2:1\n3\n \n"))
    X, Y = [[0.5, 0, 2], [0, 1, 0], [0, 0, 0], [0, 0, 0]], [[1, 1], [0, 0], [0, 1], [0, 0]]
    assert_table(table, X, Y, ["feature_1", "feature_2", "feature_3"], ["label_1", "label_3"])


def test_the_size_line_or_the_option_keeps_all_zero_columns(write):
    assert_table(read_dataset(write("t.svm", "1 3 2\n0 1:4\n")), [[0, 4, 0]], [[1, 0]])
    assert_table(read_dataset(write("t.svm", "0 0:4\n"), n_features=3), [[4, 0, 0]], [[1]])


def test_a_test_file_may_use_other_indices(write):
    split = read_split(write("a.svm", "0,1 0:1 2:3\n"), write("b.svm", "1 1:5 3:9\n"))
    assert_table(split.test, [[0, 5, 0]], [[0, 1]])
    assert "'feature_3'" in notes(split.train)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 1000000000 2\n0 1:1\n", "claims 1,000,000,002 columns"),
        ("0 99999999999999999999:1\n", "the limit is 10,000,000"),
        ("2 3 2\n0 1:1\n", "its first line says 2"),
        ("1 3 2\n0 7:1\n", "should have only 3"),
        ("0 1:1\n0 1:x\n", "line 2 is not a LIBSVM row"),
        ("0 1:1 1:2\n", "comes twice"),
        ("0.5 1:1\n", "whole-number labels"),
        (" 1:1\n", "no labels"),
        ("# nothing\n", "no rows"),
    ],
)
def test_faults_are_named(write, content, cause):
    assert cause in refusal(write("t.libsvm", content))

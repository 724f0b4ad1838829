import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import arff

from grroor.data import read_dataset, read_split
from tests.data.checks import CASES, assert_table, notes, refusal

HEADER = (
    "@relation 'r: -C -1'\n@attribute a numeric\n@attribute b numeric\n@attribute y{0,1}\n@data\n"
)
XML = '<labels xmlns="http://mulan.sourceforge.net/labels">{}</labels>'


def test_a_comment_after_the_relation(reference_file):
    table = read_dataset(reference_file("formats/SLASHDOT-F.arff"))
    assert (table.X.shape, table.Y.shape) == ((3782, 1079), (3782, 22))
    assert np.flatnonzero(table.Y[0]).tolist() == [3, 20]


def test_nominal_features_of_flags_match_scipy(reference_file):
    paths = [reference_file(f"formats/flags-{part}.arff") for part in ("train", "test")]
    split = read_split(*paths)
    assert split.train.X.shape == (129, 43)
    for table, path in zip((split.train, split.test), paths, strict=True):
        records, _ = arff.loadarff(path)
        for name, column in zip(table.feature_names, table.X.T, strict=True):
            attribute, _, value = name.partition("=")
            expected = records[attribute] == value.encode() if value else records[attribute]
            assert np.array_equal(column, expected.astype(float))


@pytest.mark.parametrize(
    "rows",
    [
        "1.5,?,1\n0,2,0",
        "% a comment\n 1.5 , ? , 1 % it's another\n\n'0',2,'0'",
        "1.5\t?\t1\n0 2 0",
        "1.5,?,1.0,\n0,2,0.0,",
        "{0 1.5, 1 ?, 2 1}\n{ 1 2 }",
        "{2 1,0 1.5,1 ?}\n0,2,0",
    ],
)
def test_spellings_of_rows(write, rows):
    table = read_dataset(write("t.arff", HEADER + rows))
    assert_table(table, [[1.5, np.nan], [0, 2]], [[1], [0]], ["a", "b"], ["y"])


def test_sparse_files_keep_their_shape_and_stay_sparse(write):
    table = read_dataset(
        write("t.arff.gz", gzip.compress(f"{HEADER}{{0 3}}\n{{}}\n{{ }}\n{{2 1}}".encode()))
    )
    assert isinstance(table.X, sparse.csr_array)
    assert_table(table, [[3, 0], [0, 0], [0, 0], [0, 0]], [[0], [0], [0], [1]])


@pytest.mark.parametrize("rows", ["1,1,'dark red'\n0,0,blue", "{2 'dark red'}\n{0 0,1 0}"])
def test_declared_order_does_not_change_meaning(write, rows):
    header = "@relation 'r: -C 1'\n@attribute y {1,0}\n@attribute x {1,0}\n"
    table = read_dataset(
        write("t.arff", f"{header}@attribute c {{blue,\n'dark red'}}\n@data\n{rows}")
    )
    assert_table(table, [[1, 1], [0, 0]], [[1], [0]], ["x", "c=dark red"])


def test_quoted_values_hold_commas_braces_and_percent_signs(write):
    header = "@relation r\n@attribute c {a,'5%, {b}'}\n@attribute y {0,1}\n@data\n"
    table = read_dataset(write("t.arff", header + "{0 '5%, {b}',1 1} % note\n{}"), "y")
    assert_table(table, [[1], [0]], [[1], [0]], ["c=5%, {b}"])


def test_hierarchical_xml_beside_the_file_with_an_escaped_quote(write):
    write("set.xml", XML.format('<label name="art"><label name="m\'usica"/></label>'))
    header = "@RELATION r\n@ATTRIBUTE 'm\\'usica' {0,1}\n@ATTRIBUTE x REAL\n@ATTRIBUTE art {0,1}\n"
    table = read_dataset(write("set-train.arff", f"{header}@DATA\n0,4,1"))
    assert_table(table, [[4]], [[0, 1]], ["x"], ["m'usica", "art"])


def test_an_xml_label_that_the_file_lacks(write):
    write("t.xml", XML.format('<label name="yy"/>'))
    message = refusal(write("t.arff", HEADER + "1,2,1"))
    assert "'yy'" in message
    assert "the nearest is 'y'" in message


def test_xml_entities_are_refused(write):
    write("t.xml", '<!DOCTYPE l [<!ENTITY e "y">]><labels><label name="&e;"/></labels>')
    assert "not a sound XML file" in refusal(write("t.arff", HEADER + "1,2,1"))


def test_a_filter_option_in_the_relation_is_no_label_count(write):
    content = HEADER.replace("'r: -C -1'", "r-weka.filters.Sort-C1") + "1,2,1"
    assert "does not say which columns are labels" in refusal(write("t.arff", content))


def test_dates_are_left_out_and_numeric_strings_are_numbers(write):
    header = HEADER.replace("a numeric", "a date 'yyyy-MM'").replace("b numeric", "b string")
    table = read_dataset(write("t.arff", header + "2024-01,'2.5',1\n2024-02,3,0"))
    assert_table(table, [[2.5], [3]], [[1], [0]], ["b"])
    assert "dates or times: 'a'" in notes(table)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "1,two,1", "column 'b': 'two' is not a number"),
        (HEADER + "1,2,2", "'2' is not one of '0', '1'"),
        (HEADER + "1,2", "2 values for 3 attributes"),
        (HEADER + "{0 Infinity}", "infinite"),
        (HEADER + "{1000000000 1}", "no attribute 1000000000"),
        (HEADER + "{-1 1}", "no attribute -1"),
        (HEADER + "{0 1,0 2}", "twice"),
        (HEADER + "{0 1", "not closed"),
        (HEADER + "{0}", "index value"),
        (HEADER + "1,2,1,{5}", "weight"),
        (HEADER, "no rows"),
        (HEADER.replace("@data\n", ""), "no @data"),
        (HEADER.replace("{0,1}", "{0,1"), "not closed"),
        (HEADER.replace("b numeric", "b relational"), "'relational'"),
        (HEADER.replace("-1", "3") + "1,2,1", "leaves no features"),
        ("a,b\n1,2", "not an ARFF declaration"),
    ],
)
def test_faults_are_named(write, content, cause):
    assert cause in refusal(write("t.arff", content))


def test_keel_names_its_inputs_and_outputs(write):
    assert_table(
        read_dataset(CASES / "keel.dat"), [[1.5], [3.5]], [[0, 1], [1, 0]], ["a"], ["p", "q"]
    )
    text = (CASES / "keel.dat").read_text().replace("1.5", "<null>").replace("p, q", "q")
    assert_table(read_dataset(write("t.dat", text)), [[np.nan], [3.5]], [[1], [0]], ["a"], ["q"])


def test_labels_that_are_not_chosen_become_features_only_on_request():
    table = read_dataset(CASES / "meka_subset.arff", ["p"])
    assert table.feature_names == ["a"]
    assert "not chosen: 'q'" in " ".join(table.notes)
    assert read_dataset(CASES / "meka_subset.arff", ["p"], keep="q").feature_names == ["q", "a"]

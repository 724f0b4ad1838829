"""Files as survey tools, registries, omics pipelines and data lakes write them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from grroor.data import (
    ColumnEncoding,
    describe_columns,
    read_batches,
    read_cells,
    read_dataset,
    read_encoded,
)
from grroor.data.targets import Target
from tests.data.checks import CASES, notes, refusal

LATER = Path(__file__).parents[1] / "selection" / "cases"
LABELS = ["y_a", "y_b"]


def case(name, **options):
    return pd.read_csv(CASES / name, **options)


def joined(name, **options):
    return read_dataset(CASES / f"{name}_X.csv", labels_path=CASES / f"{name}_Y.csv", **options)


@pytest.mark.parametrize("options", [{}, {"labels": "y_*"}, {"id": ["subject", "visit"]}])
def test_a_key_of_two_columns(options):
    table = joined("twokeys", **options)
    expected = case("twokeys_X.csv").merge(case("twokeys_Y.csv"))
    assert_array_equal(table.Y, expected[LABELS])
    assert (table.feature_names, table.label_names) == (["u", "v"], LABELS)


def test_shared_columns_that_disagree_and_are_no_key_are_refused(write):
    features = write("x.csv", "site,a\nn,1\nn,2\ns,3\ns,4\n")
    labels = write("y.csv", "site,p\ns,1\nn,0\ns,1\nn,0\n")
    assert "y.csv repeats" in refusal(features, labels_path=labels)
    table = read_dataset(features, labels_path=write("y.csv", "site,p\nn,1\nn,0\ns,1\ns,0\n"))
    assert table.Y.tolist() == [[1], [0], [1], [0]]


def test_columns_that_are_no_key_stay_features(write):
    features = write("x.csv", "site_id,age\n1,5\n1,6\n2,5\n2,6\n1,7\n")
    for labels in (
        "site_id,age,p\n1,5,1\n1,6,0\n2,5,0\n2,6,1\n1,7,1\n",
        "p,no\n1,1\n0,2\n0,3\n1,4\n1,5\n",
    ):
        table = read_dataset(features, "p", labels_path=write("y.csv", labels))
        assert (table.Y.ravel().tolist(), table.X.shape) == ([1, 0, 0, 1, 1], (5, 2))


@pytest.mark.parametrize("labels", [None, "y_*"])
def test_identifiers_in_another_spelling_and_order_are_refused(labels):
    message = refusal(CASES / "respelt_X.csv", labels, labels_path=CASES / "respelt_Y.csv")
    assert all(word in message for word in ("'sample'", "'barcode'", "'S-2'", "'S.10'"))


def test_labels_may_be_more_rows_or_fewer(write):
    table = joined("subset")
    assert_array_equal(table.Y, case("subset_X.csv").merge(case("subset_Y.csv"))[LABELS])
    assert "labels of 6 identifiers" in notes(table)
    visits = write("x.csv", "id,a\n2,5\n1,6\n2,7\n")
    table = read_dataset(visits, labels_path=write("y.csv", "id,p\n1,0\n2,1\n"))
    assert table.Y.tolist() == [[1], [0], [1]]


@pytest.mark.parametrize("options", [{}, {"labels": "y_*"}, {"transpose": "features"}])
def test_samples_in_columns(options):
    table, genes = joined("genes", **options), case("genes_X.csv", index_col=0).T
    assert_array_equal(table.X, genes)
    assert_array_equal(table.Y, case("genes_Y.csv", index_col="sample").loc[genes.index])
    assert table.feature_names == list(genes)
    assert_array_equal(read_encoded(CASES / "genes_X.csv", table.encoding).X, genes)
    cells = read_cells(CASES / "genes_X.csv", table.encoding, ["sample", "G1"], table.file_rows[:1])
    assert cells.to_pylist() == [{"sample": "S0", "G1": 1.01}]


def test_one_transposed_file_with_words(write):
    path = write("t.csv", "name,s1,s2,s3\nage,5,6,8\neye,blue,grey,blue\nill,yes,no,no\n")
    table = read_dataset(path, "ill", transpose="features")
    assert (table.X.tolist(), table.Y.tolist()) == ([[5, 0], [6, 1], [8, 0]], [[1], [0], [0]])


@pytest.mark.parametrize(
    ("name", "form"), [("yymmdd", "%y/%m/%d"), ("ddmmyy", "%d%m%y"), ("year_month", "%Y.%m")]
)
def test_short_dates_are_asked_about(name, form):
    path = CASES / f"time_{name}.csv"
    assert "`time_format`" in refusal(path, "y_*", time="day")
    assert (np.diff(read_dataset(path, "y_*", time="day", time_format=form).row_times) > 0).all()


def test_a_month_first_date_and_an_unknown_form(write):
    table = read_dataset(CASES / "time_wrong_row.csv", "y_*", time="day")
    assert set(np.diff(table.row_times)) == {9 * 86400}
    message = refusal(write("t.csv", "x,day,y\n1,spring,1\n2,autumn,0\n"), "y", time="day")
    assert "row 1 " in message
    assert "known form" in message


@pytest.mark.parametrize("tick", ["Car", "Yes", "1"])
def test_a_tick_box_is_a_feature(write, tick):
    text = (CASES / "ticked_feature.csv").read_text().replace("Car", tick)
    table = read_dataset(write("t.csv", text), "y_*")
    assert table.feature_names[-1] == "owns_car"
    assert_array_equal(table.X[:, -1], case("ticked_feature.csv")["owns_car"].notna())


@pytest.mark.parametrize(
    ("no", "yes"), [("Unchecked", "Checked"), ("", "x"), ("1", "2"), ("negative", "positive")]
)
def test_labels_in_words_of_their_own(write, no, yes):
    text = (CASES / "checked_labels.csv").read_text()
    path = write("t.csv", text.replace("Unchecked", no).replace("Checked", yes))
    table, expected = read_dataset(path, "y_*"), case("checked_labels.csv")[LABELS] == "Checked"
    assert_array_equal(table.Y, expected)
    assert f"'{yes}' counts as yes" in notes(table)
    if no:
        assert_array_equal(read_dataset(path, "y_*", positive=no).Y, ~expected)


def test_ticked_labels():
    table = read_dataset(CASES / "ticked_labels.csv", "y_*")
    assert_array_equal(table.Y, case("ticked_labels.csv")[LABELS].notna())


@pytest.mark.parametrize(
    ("name", "labels", "note"),
    [
        ("subheader.csv", "Favourite", "header of subheader.csv: line 2."),
        ("three_headers.csv", "Q2_*", "header of three_headers.csv: line 2, 3."),
        ("hash_lines.tsv", "Y_*", "taken from line 4."),
    ],
)
def test_extra_header_rows(name, labels, note):
    table = read_dataset(CASES / name, labels)
    assert len(table.Y) == 24
    assert note in notes(table)
    assert "Response" not in table.label_names


def test_extra_header_rows_have_a_switch():
    assert len(read_dataset(CASES / "subheader.csv", "Favourite", extra_headers=0).Y) == 25


def test_a_question_that_spans_its_answers(write):
    rows = "".join(f"{at},{'Bus' * (at % 2)},{'Car' * (at % 3 > 0)},{at % 2}\n" for at in range(8))
    table = read_dataset(write("t.csv", "Age,Travel,,y\nYears,Bus,Car,Response\n" + rows), "y")
    assert table.feature_names == ["Age", "Travel - Bus", "Travel - Car"]


def test_a_title_is_no_total_and_totals_can_be_kept(write):
    assert len(read_dataset(CASES / "total_in_title.csv", "y_*").Y) == 8
    path = write("t.csv", "name,x,y\na,1,1\nb,2,0\na,4,1\nTotal,7,\n")
    assert [len(read_dataset(path, "y", totals=each).Y) for each in ("drop", "keep")] == [3, 4]


def test_amounts_are_classes():
    table = read_dataset(CASES / "comma_classes.csv", "band")
    assert_array_equal(table.Y, pd.get_dummies(case("comma_classes.csv")["band"]))


@pytest.mark.parametrize("options", [{"label_kinds": "classes"}, {"tag_separator": "pipe"}])
def test_a_blank_class_is_unknown(options):
    table = read_dataset(CASES / "blank_class.csv", "size", **options)
    assert table.unknown_counts == {"extra small": 6, "large": 6, "small": 6}


def test_repeated_names(write):
    assert "'Other (1)', 'Other (2)'" in notes(read_dataset(CASES / "repeated_name.csv", "y_*"))
    assert "name one of" in refusal(CASES / "repeated_name.csv", "y_*", ignore="Other")
    assert read_dataset(write("t.csv", "a,a,y\n1,2,1\n3,4,0\n"), "y").X.tolist() == [[1, 2], [3, 4]]


def test_a_partitioned_folder_and_uuids():
    table = read_dataset(CASES / "folder.parquet", "y_*")
    frame = pd.read_parquet(CASES / "folder.parquet")
    assert_array_equal(table.X, np.column_stack([frame.u, frame.v, frame.site == "b"]))
    assert_array_equal(read_encoded(CASES / "folder.parquet", table.encoding).X, table.X)
    table = read_dataset(CASES / "uuid.parquet", "y_*")
    assert (table.id_column, table.row_ids[0][:13]) == ("user_id", "211386ab-39af")


@pytest.mark.parametrize(
    ("name", "start", "package"),
    [("t.sav", b"", "SPSS"), ("t.dat", b"<stata_dta>", "Stata"), ("t.sas7bdat", b"", "SAS")],
)
def test_statistics_packages_are_named(write, name, start, package):
    assert f"{package} file" in refusal(write(name, start + b"\0\1"), "y")


def test_mixed_targets_and_weights(write):
    rows = "1,2,120.5,yes,None,1\n2,1,,no,Most,2\n3,0,98,no,Some,3\n4,3,101,,,4\n"
    path = write("t.csv", "x,w,y_bp,y_ill,y_sad,y_stage\n" + rows)
    table = read_dataset(path, "y_*", weight="w")
    assert table.targets.kinds == ["number", "yes_no", "classes", "number"]
    assert_array_equal(table.Y[:2], [[120.5, 1, 0, 1, 0, 1], [np.nan, 0, 1, 0, 0, 2]])
    assert (table.feature_names, table.row_weights.tolist()) == (["x"], [2, 1, 0, 3])
    assert "Few values in 'y_stage'" in notes(table)
    stated = read_dataset(path, "y_*", label_kinds={"y_stage": "classes"})
    assert stated.target_layout[-1] == Target("y_stage", "classes", ("1", "2", "3", "4"))
    assert "row 2 (line 3), column 'y_bp': the weight is" in refusal(path, "y_ill", weight="y_bp")


@pytest.mark.parametrize(("count", "kind"), [(12, "classes"), (62, "number")])
def test_a_lone_column_of_whole_numbers(write, count, kind):
    path = write("t.csv", "x,y\n" + "".join(f"{at},{20 + at % count}\n" for at in range(200)))
    assert read_dataset(path, "y").targets.kinds == [kind]


def test_numeric_targets_with_decimal_commas_in_a_second_file(write):
    labels = write("y.csv", "p;q\n1,5;2,25\n0,5;1,234\n3;7\n")
    table = read_dataset(write("x.csv", "a\n1\n2\n4\n"), labels_path=labels)
    assert table.Y.tolist() == [[1.5, 2.25], [0.5, 1.234], [3, 7]]


def test_every_column_has_a_decision():
    table = read_dataset(CASES / "apply_train.csv", "y_*", time="visit_date", ignore="cost")
    saved = ColumnEncoding.from_dict(json.loads(json.dumps(table.encoding.to_dict())))
    assert [each.name for each in saved.decisions] == list(case("apply_train.csv"))
    roles = "identifier time number number left_out yes_no number nominal nominal nominal label"
    assert [each.role for each in saved.decisions[:11]] == roles.split()
    kinds = [each.kind for each in describe_columns(CASES / "apply_train.csv")]
    assert kinds[:6] == [None, None, "number", "number", "number", "yes_no"]


def test_cells_are_found_again_for_a_sample(write):
    rows = "".join(f"{at:03},${at},{at % 2}\n" + "# note\n" * (at % 7 == 0) for at in range(60))
    path = write("t.csv", "id,cost,y\n" + rows)
    table = read_dataset(path, "y", max_rows=20).take(np.array([9, 2]))
    cells = read_cells(path, table.encoding, ["id", "cost"], table.file_rows, max_rows=20)
    assert cells["cost"].to_pylist() == [f"${cost:.0f}" for cost in table.X[:, 0]]


@pytest.fixture(scope="module")
def encoding():
    return ColumnEncoding.from_dict(json.loads((LATER / "selection.json").read_text())["encoding"])


@pytest.mark.parametrize(
    ("name", "note"),
    [("total", "as totals"), ("upper", "'AGE'"), ("short_case", "'GEN' matched")],
)
def test_a_later_file_gives_the_same_rows(encoding, name, note):
    [batch] = read_batches(LATER / f"later_{name}.csv", encoding)
    assert_array_equal(batch.X, read_encoded(LATER / "later.csv", encoding).X)
    assert note in notes(batch)


def test_a_total_is_found_after_many_batches(write, monkeypatch):
    monkeypatch.setattr("grroor.io.files._BLOCK_BYTES", 1000)
    rows = "".join(f"r{at},{at}\n" for at in range(500))
    path = write("t.csv", f"name,x\n{rows}Total,{sum(range(500))}\n")
    assert read_encoded(path, ColumnEncoding.of_numbers(["x"])).X.ravel().tolist() == [*range(500)]


def test_blank_columns_digits_types_and_carried_columns(encoding):
    assert "Blank in every row" in notes(read_encoded(LATER / "later_empty_column.csv", encoding))
    [batch] = read_batches(LATER / "later_float_id.parquet", encoding)
    assert batch.columns["patient_id"][1].as_py() == batch.row_ids[1] == "30000000001"
    [batch] = read_batches(LATER / "later.csv", encoding.subset(["dose"]), carry=["visit*"])
    expected = {"patient_id": "00001", "dose": 5.1, "visit_date": "2024-01-01"}
    assert batch.typed.to_pylist()[0] == expected


def test_our_own_apostrophes_are_read_back(write):
    table = read_dataset(write("t.csv", "test,y\n-ve,0\n+ve,1\n@u0,1\n-ve,0\n"), "y")
    [batch] = read_batches(write("u.csv", "test\n'-ve\n'+ve\n'@u0\n'-ve\n"), table.encoding)
    assert_array_equal(batch.X, table.X)
    assert batch.columns["test"].to_pylist() == ["-ve", "+ve", "@u0", "-ve"]

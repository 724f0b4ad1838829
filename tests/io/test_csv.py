import bz2
import gzip
import unicodedata

import numpy as np
import pytest

from grroor.data import read_dataset
from tests.data.checks import CASES, assert_table, notes, refusal

CLEAN = "größe,city,a,b\n1.5,Zürich,1,0\n-2.25,Lyon,0,1\n1300,Zürich,1,1\n"
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1300", "1.300"),
    "thousands commas": CLEAN.replace("1300", '"1,300"'),
    "excel hint": "sep=;\n" + EUROPEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,,\n",
    "title": "Survey of cities\n\n" + CLEAN,
    "title with comma": "Survey, 2024\n" + CLEAN,
    "padded title": "Survey,,,\nExported,2024-01-31,,\n" + CLEAN,
    "group names": "Inputs,,Outputs,\n" + CLEAN,
    "footnote": CLEAN + "\nSource: a survey\n",
    "comments": "# made up\n" + CLEAN.replace("\n-2", "\n# more\n-2"),
    "joined files": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "pandas index": "\n".join([f",{HEADER}", *(f"{7 * at},{row}" for at, row in enumerate(ROWS))]),
    "saved twice": "\n".join([f"Unnamed: 0,{HEADER}", *(f"0,{row}" for row in ROWS)]),
    "R row names": "\n".join([HEADER, *(f'"{at}",{row}' for at, row in enumerate(ROWS, 1))]),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": "\n".join('"' + line.replace(",", '" , "') + '"' for line in (HEADER, *ROWS)),
    "closing delimiter": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("labels", [["a", "b"], -2])
@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_variants_give_the_clean_result(write, content, labels):
    table = read_dataset(write("t.csv", content), labels)
    X, Y = [[1.5, 1], [-2.25, 0], [1300, 1]], [[1, 0], [0, 1], [1, 1]]
    assert_table(table, X, Y, ["größe", "city=Zürich"], ["a", "b"])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1e-3", 0.001),
        ("+4", 4),
        ("\u22125.5", -5.5),
        ("(5.5)", -5.5),
        ("5.5-", -5.5),
        ("12.3%", 0.123),
        ("$1,200.50", 1200.5),
        ("-$3", -3),
        ("7 €", 7),
        ("1\u202f234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("\uff11\uff12", 12),
        ("1e150", 1e150),
        *((gap, np.nan) for gap in ("", "?", "NA", "n/a", "NaN", "None", "-", "#N/A")),
    ],
)
def test_spellings_of_numbers(write, cell, value):
    table = read_dataset(write("t.csv", f'x,y\n0.5,1\n"{cell}",0\n'), "y")
    assert_table(table, [[0.5], [value]], [[1], [0]])


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [("x;y\n1.234;1\n5;0\n", 1.234, 1234), ('x,y\n"1,234",1\n5,0\n', 1234, 1.234)],
)
def test_a_mark_that_reads_two_ways_needs_the_option(write, content, as_point, as_comma):
    path = write("t.csv", content)
    assert "row 1 (line 2), column 'x'" in refusal(path, "y")
    assert "`decimal" in refusal(path, "y")
    assert read_dataset(path, "y", decimal="point").X[0, 0] == as_point
    assert read_dataset(path, "y", decimal="comma").X[0, 0] == as_comma


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n1,1\n\noops,0\n3,1\n", "row 2 (line 4), column 'x': 'oops' is not a number"),
        ("x,y\n" + "".join(f"{at} kg,1\n" for at in range(9)), "'0 kg' is not a number"),
        ("x;y\n1,5;1\n2,5;0\n3.5;1\n", "'3.5' is not a number with a decimal comma"),
        ("x,y\n1,1\n-inf,0\n", "row 2 (line 3), column 'x': the value is infinite"),
        ("x,y\n1,1\n1e999,0\n", "infinite"),
        ("x,z,y\n1,2,1\n1,0\n", "line 3 has 2 cells and the header has 3"),
        ("x,z,y\n1,2,1\n1,5,2,0\n", "line 3 has 4 cells"),
        ('x,y\n"1,1\n2,0\n', "line 2: a quoted cell is not closed"),
        ("x,,y\n1,2,1\n", "column 2, which has no name"),
        ("1.5,2,1\n2.5,3,0\n", "`header_row"),
        ("x,y\n", "no rows"),
        ("\n\n", "no rows"),
        ("", "is empty"),
        ("x,y\n1\0,1\n", "line 2 has a NUL"),
        (gzip.compress(b"x,y\n1,1\n", mtime=0)[:-9], "not a sound compressed file"),
        ("é,y\n".encode() + "é,1\n".encode("cp1252"), "line 2: the file starts as UTF-8"),
    ],
)
def test_faults_are_named(write, content, cause):
    assert cause in refusal(write("t.csv", content), -1)


def test_an_unclear_code_page_needs_the_option(write):
    path = write("t.csv", "durée,y\n1,1\n".encode("mac_roman"))
    assert "'durée' in mac_roman" in refusal(path, "y")
    assert read_dataset(path, "y", encoding="mac_roman").feature_names == ["durée"]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["durée"], "cp1252"),
        (["температура воздуха", "скорость ветра", "количество осадков"], "cp1251"),
    ],
)
def test_a_guessed_code_page_is_reported(write, names, encoding):
    content = ",".join(names) + ",y\n" + "1," * len(names) + "1\n"
    table = read_dataset(write("t.csv", content.encode(encoding)), "y")
    assert table.feature_names == names
    assert encoding in notes(table)


def test_a_file_with_no_header(write):
    table = read_dataset(write("t.csv", "1.5,2,1\n2.5,3,0\n"), -1, header_row=0)
    assert_table(table, [[1.5, 2], [2.5, 3]], [[1], [0]], ["column_1", "column_2"])


def test_a_row_that_equals_a_numeric_header_is_data(write):
    table = read_dataset(write("t.csv", "0,1\n0,1\n5,0\n"), -1, header_row=1)
    assert_table(table, [[0], [5]], [[1], [0]])


def test_a_glob_that_matches_data_does_not_move_the_header(write):
    path = write("t.csv", "a,b,c\n1,2,yes\n3,4,no\n")
    assert "has no such column" in refusal(path, "y*")


def test_quoted_cells_hold_delimiters_quotes_and_line_ends(write):
    table = read_dataset(write("t.csv", 'k,y\n"a, ""b""\nc",1\nA,0\n'), "y")
    assert_table(table, [[1], [0]], [[1], [0]], ['k=a, "b" c'])


@pytest.mark.parametrize("name", ["savetxt.csv", "savetxt.txt"])
def test_numpy_writes_its_header_as_a_comment(name):
    assert_table(
        read_dataset(CASES / name, -2), [[1.5, 2], [2.5, 1]], np.eye(2), ["a", "b"], ["p", "q"]
    )


def test_a_commented_header_may_have_another_delimiter(tmp_path):
    np.savetxt(tmp_path / "t.csv", [[1.5, 1], [2.5, 0]], header="made up\na,p")
    assert_table(read_dataset(tmp_path / "t.csv", -1), [[1.5], [2.5]], [[1], [0]], ["a"], ["p"])


SHOP = "item,a,p,q\nx,1,1,0\ny,3,1,1\n{}x,5,1,1\n{}"


@pytest.mark.parametrize(
    ("middle", "end"),
    [
        ("", "Total,9,3,2\n"),
        ("", "Grand total:,9,,\n"),
        ("", ",9,3,2\n"),
        ("", "Sum,9,3,2\nMean,3,1,0.667\n"),
        ("Subtotal,4,2,1\n", "Subtotal,5,1,1\nTOTAL,9,3,2\n"),
    ],
)
def test_rows_of_totals_are_left_out_and_reported(write, middle, end):
    table = read_dataset(write("t.csv", SHOP.format(middle, end)), -2)
    assert_table(table, [[0, 1], [1, 3], [0, 5]], [[1, 0], [1, 1], [1, 1]], ["item=y", "a"])
    assert "Left out as totals" in notes(table)


@pytest.mark.parametrize("end", ["Total,2,0,1\n", "x,9,0,0\n"])
def test_a_row_that_only_resembles_a_total_is_data(write, end):
    assert len(read_dataset(write("t.csv", SHOP.format("", end)), -2).Y) == 4

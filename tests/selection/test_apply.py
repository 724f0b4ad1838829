import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from grroor import apply, read_dataset
from grroor.data import Preprocessing
from grroor.selection import saved as module
from grroor.selection.choosing import select_columns
from grroor.selection.settings import SelectionSettings
from grroor.selectors import ForwardLS

TRAINING = pd.DataFrame(
    {
        "row_id": [f"r{row}" for row in range(30)],
        "age": np.arange(30) * 7 % 11 + 20.5,
        "spare": np.arange(30) % 4 / 3,
        "ward": ["east", "north", "west"] * 10,
        "y": [0, 1] * 15,
    }
)
NEW = 'ward,other,age,row_id\nwest,x,061.50,007\nsouth,y,,=1+1\neast,z,-3,"a,b"\n'


@pytest.fixture(scope="module")
def selection_text(tmp_path_factory):
    folder = tmp_path_factory.mktemp("selection")
    TRAINING.to_csv(folder / "train.csv", index=False)
    table = read_dataset(folder / "train.csv", "y")
    settings = SelectionSettings(size=2, classifier="binary_relevance", n_folds=2, n_resamples=0)
    found = select_columns(table, ForwardLS(), np.array([3, 0, 1, 2, 4]), None, settings)
    fitted = Preprocessing.fit(table.X, "standardize")
    module.write_selection(folder / "selection.json", found, table.encoding, fitted)
    return (folder / "selection.json").read_text()


@pytest.fixture
def run(selection_text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("new.csv").write_text(NEW)

    def call(*arguments, **changes):
        Path("selection.json").write_text(json.dumps(json.loads(selection_text) | changes))
        return apply.main(["selection.json", *arguments]), *capsys.readouterr()

    return call


def test_cells_stay_as_they_are_and_an_unseen_category_is_named(run):
    status, out, err = run("new.csv")
    assert (status, out) == (0, 'row_id,ward,age\n007,west,061.50\n\'=1+1,south,\n"a,b",east,-3\n')
    assert "'ward'" in err and "'south'" in err


def test_flags_say_what_the_file_does_not(run):
    Path("new.csv").write_text("Export\nage;ward\n1,5;östra\n", "cp500")
    flags = ["--encoding", "cp500", "--header-row", "2", "--delimiter", "semicolon"]
    status, out, err = run("new.csv", *flags)
    assert (status, out) == (0, 'ward,age\nöstra,"1,5"\n') and "lacks the identifier" in err


def test_encoded_cells_have_the_training_statistics(run):
    assert run("new.csv", "--encoded", "-o", "out.parquet")[0] == 0
    found, age = pd.read_parquet("out.parquet"), TRAINING["age"]
    assert list(found) == ["row_id", "ward=east", "ward=north", "ward=west", "age"]
    assert found["row_id"].tolist() == ["007", "=1+1", "a,b"]
    expected = (np.array([61.5, age.mean(), -3]) - age.mean()) / age.std(ddof=0)
    np.testing.assert_allclose(found["age"], expected, atol=1e-12)
    np.testing.assert_allclose(found["ward=west"], np.array([2, -1, -1]) / np.sqrt(2))


@pytest.mark.parametrize(("source", "output"), [("a.parquet", "b.tsv.gz"), ("a.xlsx", "b.csv")])
def test_other_formats_are_read_and_written(run, source, output):
    (TRAINING.to_parquet if source.endswith("parquet") else TRAINING.to_excel)(source, index=False)
    assert run(source, "-o", output)[0] == 0
    found = pd.read_csv(output, sep="\t" if "tsv" in output else ",")
    assert found.equals(TRAINING[["row_id", "ward", "age"]])


def test_a_file_is_written_as_it_is_read_and_a_late_fault_costs_nothing(run, monkeypatch):
    read = module.read_batches

    def twice_then_fault(*arguments, **options):
        yield from read(*arguments, **options)
        assert len(list(Path().glob(".*.csv"))) == 1
        yield from read(*arguments, **options)
        if Path("out.csv").exists():
            raise module.InputError("A bad line.")

    monkeypatch.setattr(module, "read_batches", twice_then_fault)
    for status in (0, 2):
        assert run("new.csv", "-o", "out.csv")[0] == status
        assert len(pd.read_csv("out.csv")) == 6


def test_the_list_of_columns_may_be_shortened_by_hand(run):
    status, out, _ = run("new.csv", "--encoded", columns=["age"])
    assert status == 0 and out.startswith("row_id,age\n007,1")


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        (["less.csv", "-o", "out.csv"], {}, "lacks the column 'age'"),
        (["new.csv", "-o", "new.csv"], {}, "would replace"),
        (["new.csv", "-o", "out.docx"], {}, "end it in .csv"),
        (["new.csv", "--decimal", "dash"], {}, "--decimal is 'dash'"),
        (["gone.csv"], {}, "does not exist"),
        (["new.csv"], {"format_version": 2}, "upgrade grroor"),
        (["new.csv"], {"format": None}, "is no selection"),
        (["new.csv"], {"columns": ["spare"]}, "did not keep"),
        (["new.csv"], {"columns": "age"}, "altered"),
        (["new.csv"], {"encoding": None}, "altered"),
        (["new.csv"], {"preprocessing": {"method": "none", "means": [0]}}, "altered"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(run, arguments, changes, message):
    Path("less.csv").write_text("row_id,ward,Age_years\n1,east,4\n")
    status, out, err = run(*arguments, **changes)
    assert (status, out) == (2, "") and message in err
    assert Path("new.csv").read_text() == NEW and not list(Path().glob("out.*"))

"""Groups, times and columns that give a label away."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from grroor.data import Table, leak_warnings, read_dataset, read_split
from tests.data.checks import notes, refusal

rng = np.random.default_rng(0)
LABEL = rng.random(300) < 0.2


@pytest.fixture
def save(tmp_path):
    def to_file(name="t.csv", **columns):
        n_rows = len(next(iter(columns.values())))
        frame = pd.DataFrame(
            {"x": rng.normal(size=n_rows), "y": np.resize([0, 1], n_rows)} | columns
        )
        frame.to_parquet(tmp_path / name) if "parquet" in name else frame.to_csv(
            tmp_path / name, index=False
        )
        return tmp_path / name

    return to_file


@pytest.mark.parametrize(
    ("name", "form"), [("patient_id", "{}"), ("subject", "s{}"), ("c", "P{:04}")]
)
def test_a_repeated_identifier_is_reported_until_it_is_the_group(save, name, form):
    path = save(**{name: [form.format(row // 3) for row in range(90)]})
    assert f"set `group={name!r}" in notes(read_dataset(path, "y"))
    table = read_dataset(path, "y", group=name)
    assert "set `group" not in notes(table)
    assert (table.feature_names, table.id_column) == (["x"], name)
    assert table.row_groups[2:4].tolist() == [form.format(0), form.format(1)]


def test_a_test_file_that_shares_groups_or_times_is_reported(save):
    train, test = save(g=[1, 2], t=[5, 7]), save("b.csv", g=[2.0, 3.0], t=[6, 9])
    reported = notes(read_split(train, test, "y", group="g", time="t").train)
    assert "1 rows of b.csv have their 'g' in the training part" in reported
    assert "1 rows of b.csv are no later" in reported


@pytest.mark.parametrize(
    "times",
    [
        [10, 9, 11.5],
        ["2024-01-02", "2024-01-01 23:00", "2024-01-01T23:00:00-05:00"],
        ["01/02/2024", "31/01/2024", "01/01/2025 10:00"],
        ["2/1/24", "1/31/24", "1/1/25"],
        ["1 Feb 2024", "9 Jan 2024", "3 Apr 2024"],
        ["2024-W10", "2024-W9", "2025-W1"],
        pd.to_datetime(["2024-02-01", "2024-01-01", "2025-01-01"], utc=True),
    ],
)
def test_ways_to_write_times(save, times):
    table = read_dataset(
        save("t.csv" if isinstance(times, list) else "t.parquet", t=times), "y", time="t"
    )
    assert (np.argsort(table.row_times).tolist(), table.feature_names) == ([1, 0, 2], ["x"])


def test_unclear_groups_and_times_are_refused(save):
    path = save(t=["01/02/2024", "02/01/2024"], u=["2024-01-01", "soon"], g=["a", ""])
    assert "month or year first" in refusal(path, "y", time="t")
    assert np.diff(read_dataset(path, "y", time="t", time_format="%m/%d/%Y").row_times) > 0
    assert "row 2 (line 3), column 'u': 'soon'" in refusal(path, "y", time="u")
    assert "row 2 (line 3), column 'g': the group is missing" in refusal(path, "y", group="g")
    assert "`group` names 'gg'" in refusal(path, "y", group="gg")
    assert "is a label" in refusal(path, "y", group="y")


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("column", "is_leak"),
    [
        (LABEL * rng.lognormal(0, 3, 300), True),
        (-1.0 * LABEL + rng.normal(0, 0.1, 300), True),
        (np.where(LABEL, rng.normal(size=300), np.nan), True),
        (np.eye(4)[2 * LABEL + rng.integers(0, 2, 300)], True),
        (LABEL + rng.normal(0, 0.4, 300), False),
        (np.eye(300), False),
    ],
)
def test_a_column_that_gives_a_label_away(layout, column, is_leak):
    X = np.column_stack([rng.normal(size=(300, 20)), column])
    Y = np.column_stack([np.arange(300) == 0, np.where(np.arange(300) % 5, LABEL, np.nan)])
    sources = [f"x{at}" if at < 20 else "bill" for at in range(X.shape[1])]
    found = leak_warnings(Table(layout(X), Y, sources, ["rare", "ill"], feature_sources=sources))
    assert [warning[:27] for warning in found] == ["'bill' alone predicts 'ill'"] * is_leak

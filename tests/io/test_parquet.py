import numpy as np
import pandas as pd

from grroor.data import read_dataset
from tests.data.checks import assert_table, notes


def test_a_data_frame_with_every_kind_of_column(tmp_path):
    columns = {
        "count": pd.array([1, None, 3], dtype="Int64"),
        "live": [True, False, True],
        "zone": pd.Categorical([7, 8, 9]),
        "text": ["1.5", "2", None],
        "when": pd.date_range("2024-01-01", periods=3),
        "tags": [["r|b", "it's"], [], ["r|b"]],
    }
    pd.DataFrame(columns, index=[5, 3, 9]).to_parquet(tmp_path / "t.parquet")
    table = read_dataset(tmp_path / "t.parquet", "tags")
    X = [[1, 1, 1, 0, 0, 1.5], [np.nan, 0, 0, 1, 0, 2], [3, 1, 0, 0, 1, np.nan]]
    names = ["count", "live", "zone=7", "zone=8", "zone=9", "text"]
    assert_table(table, X, [[1, 1], [0, 0], [0, 1]], names, ["it's", "r|b"])
    assert "dates or times: 'when'" in notes(table)


def test_a_typed_list_is_not_parsed_as_text(tmp_path):
    tags = [["a]", "[a", "b, c"], ["b, c"], None, ["..."]]
    pd.DataFrame({"x": range(4), "tags": tags}).to_parquet(tmp_path / "t.parquet")
    table = read_dataset(tmp_path / "t.parquet", "tags", tag_separator="|")
    assert table.label_names == ["...", "[a", "a]", "b, c"]
    np.testing.assert_array_equal(table.Y[:, 3], [1, 1, np.nan, 0])

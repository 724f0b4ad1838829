import pytest

from grroor.report.chapters import assemble
from grroor.report.writing import write_report
from grroor.tracking import tags
from tests.report.fakes import FakeExperiment, items, run, values

FILE = {"dataset.source": "file"}


def selected(columns, method="m", dataset="a", score=0.8, size_range=None, value=0.5, **params):
    made = run(method, dataset, value, FILE | params, {"selection_size": len(columns)})
    saved = {
        "summary": f"Keep {len(columns)}.",
        "size": len(columns),
        "kept": [{"name": name} for name in columns],
        "classifier": "boosted_trees",
        "metric": "macro_roc_auc",
        "score": {"on": "test", "kept": {"value": score}, "all": {"value": 0.9}},
    }
    return made, saved | ({"size_range": size_range} if size_range else {})


def test_seeds_and_solvers_on_a_file_give_a_table_with_their_overlap():
    newest_first = [
        selected("abcd", "rfs"),
        selected("abc", seed="1", score=0.7, size_range=[2, 5]),
        selected("ab", size_range=[2, 3]),
        selected("z"),  # The same settings as the one before.
    ]
    saved = dict(newest_first)
    found = items(list(saved), saved)
    rows = {row[0]: [cell.value for cell in row[1:-1]] for row in found["selections"].rows}
    assert rows == {
        "m seed=0": [2, 2, 3, 0.8, 0.9, pytest.approx((2 / 3 + 2 / 4) / 2)],
        "m seed=1": [3, 2, 5, 0.7, 0.9, pytest.approx((2 / 3 + 3 / 4) / 2)],
        "rfs seed=0": [4, None, None, 0.8, 0.9, pytest.approx((2 / 4 + 3 / 4) / 2)],
    }
    assert values(found["overlap"])["m seed=1"] == [2 / 3, 1, 3 / 4]
    assert values(found["columns"]) == {"a": [3, 1], "b": [3, 2], "c": [2, 3], "d": [1, 4]}
    first, *_ = assemble(FakeExperiment(list(saved), saved)).chapters
    assert first.finding[0] == "On a, 3 selections keep 2 to 4 columns, and share 2."
    assert first.finding[-1].endswith("is 0.700 to 0.800.")


def test_a_selection_without_a_test_part_is_a_whole_report(tmp_path):
    saved = dict([selected(["<b>"], value=None), selected([], seed="1", score=None, value=None)])
    report = assemble(FakeExperiment(list(saved), saved))
    assert report.status == "No run is missing or failed."
    assert "&lt;b&gt;" in write_report("e", report, tmp_path).read_text("utf-8")
    assert (tmp_path / "selections-a/selections.csv").exists()


def test_files_are_averaged_only_when_asked():
    runs = [run(method, name, params=FILE) for method in "mn" for name in "ab"]
    apart = assemble(FakeExperiment(runs)).chapters
    assert [chapter.folder for chapter in apart] == ["none-mlknn-none-a", "none-mlknn-none-b"]
    assert not any("data sets" in chapter.finding[0] for chapter in apart)
    (pooled,) = assemble(FakeExperiment(runs), pool=True).chapters
    assert "over 2 data sets" in pooled.finding[0]


@pytest.mark.parametrize(("name", "words"), [("r2", "mean R²"), ("mixed_score", "mixed score")])
def test_numbers_are_compared_and_tuned_by_their_own_score(name, words):
    def tuned(role, lam, value):
        figures = {f"mean_{name}": value, f"val_mean_{name}": value}
        tagged = {"ROLE": role, "SELECT_ON": "validation"}
        return run("m", "a", None, {"solver.lam": lam}, figures, **tagged)

    points = [tuned(tags.POINT, lam, value) for lam, value in (("1", 0.2), ("2", 0.6), ("3", 0.5))]
    runs = [tuned(tags.BEST, "2", 0.6), *points, run("m", "b", SELECT_ON="validation")]
    report = assemble(FakeExperiment(runs), pool=True)
    labels, numbers, maps = report.chapters
    assert report.status == "No run is missing or failed." and "on b" in labels.finding[0]
    assert numbers.finding[0] == f"m has {words} 0.6000 on a."
    assert "other points has 0.5000" in numbers.finding[1] and "ACR" not in str(numbers.finding)
    (chart,) = maps.sections[0].items
    assert chart.title == f"m: validation {words} (higher is better)"
    assert list(chart.draw.args[0][0].winners.values()) == [(0, 1)]

"""Runs whose selectors saw different shares of the labels."""

import pytest

from grroor.report.chapters import assemble
from tests.report.fakes import FakeExperiment, items, run, values


def hidden(share, method, dataset, value, params=None, **tagged):
    params = {"dataset.hide_labels": str(share)} | (params or {})
    return run(method, dataset, value, params, **tagged)


STUDY = [
    hidden(share, method, dataset, level + start - slope * share)
    for share in (0.8, 0.0, 0.25)
    for method, start, slope in [("x", 0.5, 0.25), ("y", 0.4, 0.0)]
    for dataset, level in [("a", 0.0), ("b", 0.2)]
]


def test_shares_are_never_pooled():
    _, *chapters = assemble(FakeExperiment(STUDY)).chapters
    stems = [chapter.folder.removeprefix("none-mlknn-none") for chapter in chapters]
    assert stems == ["", "-hidden-25", "-hidden-80"]
    firsts = [values(chapter.sections[1].items[0])["x"][0] for chapter in chapters]
    assert firsts == pytest.approx([0.5, 0.4375, 0.3])


def test_the_table_the_figure_and_the_finding_follow_the_share():
    chapter = assemble(FakeExperiment(STUDY)).chapters[0]
    chart, table = (section.items[0] for section in chapter.sections)
    assert table.header == ["method", "0%", "25%", "80%"]
    assert values(table) == {"x": pytest.approx([0.6, 0.5375, 0.4]), "y": pytest.approx([0.5] * 3)}
    mean, _, on_b = (axes.lines[0] for axes in chart.draw().axes)
    assert list(mean.get_xdata()) == [0, 0.25, 0.8]
    assert list(on_b.get_ydata()) == pytest.approx([0.7, 0.6375, 0.5])
    assert "x leads at 0% and 25%; y leads at 80% of hidden" in chapter.finding[0]


def test_a_missing_run_does_not_look_like_an_effect():
    table = items(STUDY[1:])["hidden_coverage"]
    assert values(table)["y"] == pytest.approx([0.6] * 3)
    assert "leave out a," in " ".join(table.notes)


def test_other_settings_are_another_line():
    runs = [hidden(share, "x", "a", 0.5, {"solver.lam": str(share)}) for share in (0.0, 0.5)]
    assert sorted(map(str, values(items(runs)["hidden_acr"]).values())) == [
        "[0.5, None]",
        "[None, 0.5]",
    ]


def test_a_winner_at_one_share_does_not_stand_in_for_another():
    sweep = run("", "", None, ROLE="sweep", SELECT_ON="validation")
    common = {"dataset": "a", "method": "x", "preprocess": "none", "classifier": "mlknn"}
    plan = [common | {"hide_labels": share} for share in (0.0, 0.5)]
    best = hidden(0.0, "x", "a", 0.5, ROLE="best", SELECT_ON="validation")
    (row,) = items([sweep, best], {sweep: plan})["missing"].rows
    assert row[3].endswith("50% of the training labels hidden")


def test_the_published_figures_are_for_complete_labels():
    runs = [hidden(0.5, "rfs", "yeast", 0.7, {"dataset.source": "benchmark"})]
    assert not any(name.startswith("published") for name in items(runs))

import numpy as np

from grroor.plotting import run


def test_a_run_gets_the_figures_that_apply(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        run, "save_figure", lambda draw, paths, _: drawn.update({paths[0].name: draw()})
    )
    curves = {"coverage": np.array([3.0, np.nan, 1.0]), "macro_roc_auc": np.ones(3)}
    names = run.save_run_figures(tmp_path, "", ["a", "b"], np.array([2.0, -1]), curves, np.ones(0))
    assert names == list(drawn) == ["scores.png", "curves.png"]
    assert [bar.get_width() for bar in drawn["scores.png"].axes[0].patches] == [2, -1]
    coverage, auc = drawn["curves.png"].axes
    assert coverage.lines[0].get_xydata().tolist() == [[1, 3], [3, 1]]
    assert "lower" in coverage.get_title()
    assert "higher" in auc.get_title()

"""The sentences with which a report opens."""

import numpy as np
import pytest
from scipy import stats

from grroor.report.chapters import assemble
from grroor.report.statistics import fewest_datasets, signed_rank_tests
from tests.report.fakes import OF_LABELS, FakeExperiment, items, run, tuned, values


def finding(runs):
    return " ".join(assemble(FakeExperiment(runs)).chapters[0].finding)


def study(**figures):
    return [run(name, f"d{i}", v) for name, row in figures.items() for i, v in enumerate(row)]


def test_the_leader_its_margin_and_whom_it_beats():
    base = np.linspace(0.5, 0.6, 8)
    mixed = base + np.array([1, -2, 3, -4, 5, -6, -7, 2]) / 1000
    text = finding(study(low=0.8 * base, top=base, near=mixed))
    assert text.startswith("By average precision over 8 data sets, top leads with 0.5500, ahead")
    assert "ahead of near by 0.0010." in text
    assert "top beats near on 4 of the 8 data sets. That lead could be chance" in text
    assert "ahead of 1 of the 2 other methods, but not of near." in text
    assert "By ACR, low leads with 0.4400" in text


def test_few_data_sets_ties_and_single_splits_claim_nothing():
    assert "too few to rule out chance" in finding(study(x=[0.9] * 5, y=[0.1] * 5))
    assert "is significant (p = 0.031" in finding(study(x=[0.9] * 6, y=[0.1] * 6))
    assert "x and y tie at 0.5000" in finding(study(x=[0.5] * 6, y=[0.5] * 6))
    assert "cannot say how sure" in finding(study(x=[0.9], y=[0.1]))
    spread = run("x", value=0.6, metrics={"std_average_precision": 0.2})
    assert "within the standard deviation" in finding([spread, run("y")])


def test_a_lone_sweep_says_what_it_chose():
    points = [tuned("point", "a", lam, lam / 10) for lam in (1, 2, 3)]
    text = finding([tuned("best", "a", 1, 0.1), *points])
    assert "chose lam=1, with validation ACR 0.1000; the best of the 2 other points has 0.2" in text


def test_another_classifier_is_compared_by_auc_and_not_with_the_paper():
    settings = {"params": {"dataset.source": "benchmark"}, "CLASSIFIER": "SVC"}
    runs = [
        run(method, "yeast", 1 - auc, metrics={"mean_macro_roc_auc": auc}, **settings)
        for method, auc in [("rfs", 0.7), ("pmu", 0.6)]
    ]
    assert finding(runs).startswith("By macro ROC AUC on yeast, rfs leads with 0.7000")
    assert list(values(items(runs)["summary"])) == ["rfs", "pmu"]
    assert "classifier=SVC" in " ".join(items(runs)["published_coverage"].notes)


def test_runs_without_auc_get_no_empty_table():
    metrics = {metric.key: 0.5 for metric in OF_LABELS if "auc" not in metric.name}
    old = run("old", value=None, metrics=metrics)
    assert not any("auc" in name for name in items([old]))
    assert len(items([old])["curves_a"].draw().axes) == 7
    assert values(items([old, run("new")])["macro_pr_auc"]) == {"new": [0.5], "old": [None]}


def test_holms_correction_steps_down():
    margins = np.random.default_rng(0).normal([[0.3], [2.0], [0.9]], size=(3, 12))
    plain = stats.wilcoxon(margins, axis=1).pvalue
    assert plain[1] < plain[2] < plain[0]
    np.testing.assert_allclose(signed_rank_tests(margins), plain * [1, 3, 2])
    assert signed_rank_tests(-margins).tolist() == [1, 1, 1]


@pytest.mark.parametrize("count", [1, 3, 16])
def test_the_fewest_data_sets_are_just_enough(count):
    wins = np.tile(np.arange(1.0, fewest_datasets(count) + 1), (count, 1))
    assert signed_rank_tests(wins)[0] < 0.05 <= signed_rank_tests(wins[:, 1:])[0]

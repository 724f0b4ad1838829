import csv

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from grroor import InputError, evaluate_ranking
from grroor.evaluation import AUC_CURVES, CURVES, RandomForest, predict_scores
from tests.evaluation.literal import awkward_split, hide, literal_metrics, literal_mlknn
from tests.problems import random_problem


def sklearn_metrics(Y, scores):
    return {
        "hamming_loss": metrics.hamming_loss(Y, scores >= 0.5),
        "ranking_loss": metrics.label_ranking_loss(Y, scores),
        "coverage": metrics.coverage_error(Y, scores),
        "average_precision": metrics.label_ranking_average_precision_score(Y, scores),
        "macro_f1": metrics.f1_score(Y, scores >= 0.5, average="macro", zero_division=0),
        "micro_f1": metrics.f1_score(Y, scores >= 0.5, average="micro", zero_division=0),
    }


def paper_metrics(Y, scores):
    places = np.argsort(np.argsort(scores, axis=1, kind="stable"), axis=1)
    ranked = Y.any(axis=1) & ~Y.all(axis=1)
    return sklearn_metrics(Y, scores) | {
        "ranking_loss": metrics.label_ranking_loss(Y[ranked], scores[ranked]),
        "coverage": metrics.coverage_error(Y, places) - 1,
        "average_precision": metrics.label_ranking_average_precision_score(
            Y[ranked], places[ranked]
        ),
        "macro_f1": metrics.f1_score(Y, scores >= 0.5, average="macro", zero_division=1),
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("density", [0.15, 1.0])
@pytest.mark.parametrize(
    ("convention", "reference"), [("sklearn", sklearn_metrics), ("paper", paper_metrics)]
)
def test_mlknn_matches_a_literal_version(seed, density, convention, reference):
    X, Y, X_test, Y_test = split = awkward_split(seed, density)
    order = np.random.default_rng(seed).permutation(8)
    curves = evaluate_ranking(order, *split, convention=convention).curves
    for size in (0, 1, 4, 7):
        top = order[: size + 1]
        for name, value in reference(Y_test, literal_mlknn(X[:, top], Y, X_test[:, top])).items():
            assert curves[name][size] == pytest.approx(value, abs=1e-12), (name, size)


def test_yeast_matches_the_authors_program(benchmark_split, expected_file):
    split = benchmark_split("yeast")
    train, test = split.train, split.test
    curves = evaluate_ranking(np.arange(103), train.X, train.Y, test.X, test.Y).curves
    rows = list(csv.DictReader(expected_file("mlknn_yeast.csv").read_text().splitlines()))
    assert len(rows) == 3
    for row in rows:
        size = int(row.pop("n_features"))
        for name, value in row.items():
            assert curves[name][size - 1] == pytest.approx(float(value), abs=1e-6)


def test_binary_relevance_matches_scikit_learn():
    X, Y = random_problem(0, n=150, d=4)
    Y[:100, 4] = 0
    result = evaluate_ranking(
        range(4),
        *(X[:100], Y[:100], X[100:], Y[100:]),
        classifier="binary_relevance",
        convention="sklearn",
    )
    X = StandardScaler().fit(X[:100]).transform(X)
    for size in (1, 4):
        scores = np.zeros((50, 5))
        for label in range(4):
            model = LogisticRegression(tol=1e-10).fit(X[:100, :size], Y[:100, label])
            scores[:, label] = model.predict_proba(X[100:, :size])[:, 1]
        for name, value in sklearn_metrics(Y[100:], scores).items():
            assert result.curves[name][size - 1] == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(("d", "sizes"), [(40, 30), (7, 7)])
def test_redundancy_and_acr(d, sizes):
    X, Y = random_problem(1, d=d)
    result = evaluate_ranking(range(d), X[:40], Y[:40], X[40:], Y[40:])
    curves = result.curves
    assert np.isnan(curves["redundancy"][0])
    assert curves["redundancy"][4] == pytest.approx(
        (np.sum(np.corrcoef(X[:40, :5].T) ** 2) - 5) / 20
    )
    assert result.means["redundancy"] == pytest.approx(curves["redundancy"][1:].mean())
    assert result.acr_sizes == sizes
    assert result.acr == pytest.approx(
        sum(curves["hamming_loss"][:sizes]) + sum(curves["ranking_loss"][:sizes])
    )


@pytest.mark.parametrize(
    ("features", "labels"),
    [
        (sparse.csr_matrix, sparse.csr_matrix),
        (np.asfortranarray, lambda Y: 2 * Y - 1),
        (lambda X: X * 2.0**600, lambda Y: Y > 0),
        (lambda X: X * 2.0**-600, np.ndarray.tolist),
    ],
)
def test_the_form_of_the_input_and_the_threads_do_not_matter(features, labels):
    X, Y, X_test, Y_test = split = awkward_split(0, 0.3)
    with threadpool_limits(1):
        expected = evaluate_ranking(range(8), *split).curves
    with threadpool_limits(2):
        found = evaluate_ranking(range(8), features(X), labels(Y), features(X_test), labels(Y_test))
    np.testing.assert_equal(found.curves, expected)


@pytest.mark.parametrize(
    ("classifier", "hidden"),
    [
        ("mlknn", ""),
        ("mlknn", "test"),
        ("mlknn", "train test"),
        ("binary_relevance", "train test"),
        (RandomForest(3), "train test"),
        (GaussianNB(), ""),
    ],
)
def test_the_curves_are_the_metrics_of_each_prefixs_scores(classifier, hidden):
    X, Y, X_test, Y_test = awkward_split(1, 1.0)
    Y = hide(Y) if "train" in hidden else Y
    Y_test = hide(Y_test) if "test" in hidden else Y_test
    result = evaluate_ranking([3, 0, 6], X, Y, X_test, Y_test, classifier=classifier)
    assert (tuple(result.curves), tuple(result.auc_curves)) == (CURVES, AUC_CURVES)
    for top in ([3], [3, 0, 6]):
        expected = literal_metrics(Y_test, predict_scores(classifier, X, Y, X_test, top), "paper")
        for name, (overall, _) in expected.items():
            assert (result.curves | result.auc_curves)[name][len(top) - 1] == pytest.approx(overall)
        for name, curves in result.label_curves.items():
            np.testing.assert_allclose(curves[len(top) - 1], expected[f"macro_{name}"][1])


def test_a_ladder_interpolates_between_its_sizes_and_says_so():
    X, Y = random_problem(0, d=12, k=2)
    split = range(12), X[:40], Y[:40], X[40:], Y[40:]
    ladder, full = (
        evaluate_ranking(*split, classifier=GaussianNB(), sizes=sizes) for sizes in ("auto", "all")
    )
    assert ladder.sizes == (1, 2, 3, 4, 5, 6, 8, 10, 12)
    assert full.sizes == evaluate_ranking(*split).sizes == tuple(range(1, 13))
    assert evaluate_ranking(*split, sizes=[4, 99]).sizes == (1, 4, 12)
    found, exact = ladder.label_curves["roc_auc"], full.label_curves["roc_auc"]
    np.testing.assert_allclose(found[5:8], [exact[5], (exact[5] + exact[7]) / 2, exact[7]])
    np.testing.assert_array_equal(ladder.curves["redundancy"], full.curves["redundancy"])
    assert "9 of the 12 subset sizes" in ladder.notes[0]
    assert ladder.notes[1:] == full.notes


def test_dataframes_are_matched_by_name():
    split = awkward_split(0, 1.0)
    X, Y, X_test, Y_test = (pd.DataFrame(part).add_prefix("c") for part in split)
    expected = evaluate_ranking(range(3), *split).curves
    for test in ((X_test.iloc[:, ::-1], Y_test.iloc[:, ::-1]), map(pd.DataFrame, split[2:])):
        np.testing.assert_equal(evaluate_ranking(range(3), X, Y, *test).curves, expected)
    with pytest.raises(InputError, match=r"test labels lack 1 .* 'c2'"):
        evaluate_ranking(range(3), X, Y, X_test, Y_test.rename(columns={"c2": "other"}))


def test_classes_are_coded_alike_when_a_part_lacks_one():
    X, _, X_test, _ = awkward_split(0, 1.0)
    y, y_test = np.digitize(X[:, 0], [-1, 1]), np.digitize(X_test[:, 0], [1]) + 1
    expected = evaluate_ranking([0, 1], X, np.eye(3)[y], X_test, np.eye(3)[y_test]).curves
    words = np.array(["a", "b", "c"])
    for form in (list, lambda y: pd.Series(words[y]), lambda y: words[y][:, None]):
        found = evaluate_ranking([0, 1], X, form(y), X_test, form(y_test))
        np.testing.assert_equal(found.curves, expected)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, pd.DataFrame])
def test_a_missing_value_counts_as_the_training_mean(form):
    X, Y = random_problem(0, d=3)
    X[::7, 0] = np.nan
    filled = np.where(np.isnan(X), np.nanmean(X[:40], axis=0), X)
    expected = evaluate_ranking([1, 0], filled[:40], Y[:40], filled[40:], Y[40:])
    found = evaluate_ranking([1, 0], form(X[:40]), Y[:40], form(X[40:]), Y[40:])
    assert found.means == pytest.approx(expected.means)


def test_rows_without_labels_keep_the_papers_coverage_and_are_counted_in_a_note():
    X = np.arange(40.0)[:, None]
    Y = np.hstack([X >= 20, X >= 99])
    split = [0], X, Y, X[[0, 1, 2, 39]], Y[[0, 1, 2, 39]]
    result = evaluate_ranking(*split)
    assert result.curves["coverage"] == [-0.75]
    assert "3 of 4 test rows" in result.notes[0]
    assert "takes 0.75 off" in result.notes[0]
    assert evaluate_ranking(*split, convention="sklearn").notes == result.notes[1:]


def test_fewer_rows_than_neighbours():
    X, Y = random_problem(0)
    result = evaluate_ranking([0], X[:5], Y[:5], X[5:7], Y[5:7], convention="sklearn")
    expected = sklearn_metrics(Y[5:7], literal_mlknn(X[:5, :1], Y[:5], X[5:7, :1], count=4))
    assert {name: result.curves[name][0] for name in expected} == pytest.approx(expected)
    assert "4 neighbours" in result.notes[0]


def test_one_label_has_a_finite_acr_and_a_note():
    X, Y = random_problem(0, k=1)
    result = evaluate_ranking(range(3), X[:40], Y[:40], X[40:], Y[40:])
    assert result.acr == pytest.approx(result.curves["hamming_loss"].sum())
    assert "say nothing" in result.notes[0]


def test_a_large_part_is_sampled_by_seed_and_says_so():
    first, again, other = (
        evaluate_ranking(range(8), *awkward_split(0, 1.0), max_rows=60, seed=seed)
        for seed in (0, 0, 1)
    )
    assert first.notes[0] == "Evaluated on a seeded sample of 60 of 100 training rows."
    assert first.acr == again.acr != other.acr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": [0, 0]}, "different feature indices"),
        ({"order": range(1, 9)}, "not its ranking_"),
        ({"order": [0.5]}, "feature indices"),
        ({"X_test": np.full((50, 8), np.inf)}, "Feature 0 of the test part"),
        ({"X_test": np.ones((50, 7))}, "same columns"),
        ({"Y_train": np.ones((99, 6))}, "same rows"),
        ({"Y_test": np.full((50, 6), 2)}, "'2' is not a label value"),
        ({"convention": "mulan"}, "paper or sklearn"),
        ({"max_features": 0}, "at least 1"),
        ({"smoothing": 0}, "above 0"),
        ({"sizes": 5}, "a list of sizes"),
        ({"sizes": "some"}, "auto, all or ladder"),
        ({"X_test": np.full((50, 8), "a")}, "must be numbers"),
        ({"Y_test": np.full((50, 6), np.nan)}, "Only 0 test rows have a known label"),
        (
            {"Y_train": np.linspace(0, 1, 100), "Y_test": np.ones(50), "classifier": "mlknn"},
            "measurements",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    names = ("X_train", "Y_train", "X_test", "Y_test")
    arguments = dict(zip(names, awkward_split(0, 1.0), strict=True), order=range(8))
    with pytest.raises(InputError, match=message):
        evaluate_ranking(**arguments | change)

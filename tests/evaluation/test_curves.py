import csv

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from grroor import InputError, evaluate_ranking
from tests.problems import random_problem


def literal_mlknn(X, Y, X_test=None, count=10, smoothing=1.0):
    """The posteriors of the test rows, or else of each training row left out."""

    def votes(distances):
        return Y[np.argsort(distances, axis=1, kind="stable")[:, :count]].sum(axis=1)

    train = votes(cdist(X, X, "sqeuclidean") + np.diag(np.full(len(X), np.inf)))
    test = train if X_test is None else votes(cdist(X_test, X, "sqeuclidean"))
    scores = np.empty(test.shape)
    for label, truth in enumerate(Y.T.astype(bool)):
        prior = (smoothing + truth.sum()) / (2 * smoothing + len(Y))
        given = [
            (smoothing + np.bincount(train[rows, label], minlength=count + 1))
            / (smoothing * (count + 1) + rows.sum())
            for rows in (~truth, truth)
        ]
        scores[:, label] = (prior * given[1] / (prior * given[1] + (1 - prior) * given[0]))[
            test[:, label]
        ]
    return scores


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


def awkward_split(seed, density):
    """Tied distances, tied labels, an empty label, and rows with no and all labels."""
    X, Y = random_problem(seed, n=150, d=8, k=6, density=density)
    X = X.round()
    Y[:, 4], Y[:, 5] = Y[:, 0], 0
    Y[-1], Y[-2] = 0, seed % 2
    return X[:100], Y[:100], X[100:], Y[100:]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("density", [0.15, 1.0])
@pytest.mark.parametrize(
    ("convention", "reference"), [("sklearn", sklearn_metrics), ("paper", paper_metrics)]
)
def test_mlknn_matches_a_literal_version(seed, density, convention, reference):
    X, Y, X_test, Y_test = split = awkward_split(seed, density)
    order = np.random.default_rng(seed).permutation(8)
    curves = evaluate_ranking(order, *split, convention=convention).curves
    for size in range(8):
        top = order[: size + 1]
        for name, value in reference(Y_test, literal_mlknn(X[:, top], Y, X_test[:, top])).items():
            assert curves[name][size] == pytest.approx(value, abs=1e-12), (name, size)


def test_yeast_matches_the_authors_program(benchmark_split, reference_file):
    split = benchmark_split("yeast")
    train, test = split.train, split.test
    curves = evaluate_ranking(np.arange(103), train.X, train.Y, test.X, test.Y).curves
    rows = list(csv.DictReader(reference_file("expected/mlknn_yeast.csv").read_text().splitlines()))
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
    assert first.notes == ["Evaluated on a seeded sample of 60 of 100 training rows."]
    assert first.acr == again.acr != other.acr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": [0, 0]}, "different feature indices"),
        ({"order": range(1, 9)}, "not its ranking_"),
        ({"order": [0.5]}, "feature indices"),
        ({"X_test": np.full((50, 8), np.nan)}, "Feature 0 of the test part"),
        ({"X_test": np.ones((50, 7))}, "same columns"),
        ({"Y_train": np.ones((99, 6))}, "same rows"),
        ({"Y_test": np.full((50, 6), 2)}, "Label 0 of row 0 is 2"),
        ({"convention": "mulan"}, "paper or sklearn"),
        ({"max_features": 0}, "at least 1"),
        ({"smoothing": 0}, "above 0"),
    ],
)
def test_bad_input_is_named(change, message):
    names = ("X_train", "Y_train", "X_test", "Y_test")
    arguments = dict(zip(names, awkward_split(0, 1.0), strict=True), order=range(8))
    with pytest.raises(InputError, match=message):
        evaluate_ranking(**arguments | change)

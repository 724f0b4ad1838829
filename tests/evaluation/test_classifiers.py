import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.multiclass import OneVsRestClassifier, OutputCodeClassifier
from sklearn.multioutput import ClassifierChain, MultiOutputClassifier
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeClassifier
from skmultilearn.problem_transform import BinaryRelevance
from threadpoolctl import threadpool_limits

from grroor import InputError
from grroor.evaluation import CLASSIFIERS, RandomForest, get_metric, predict_scores
from tests.evaluation.literal import awkward_split, hide, label_by_label, literal_mlknn
from tests.problems import random_problem

X, COMPLETE = random_problem(0, n=120, d=4, k=3)
X, X_TEST, COMPLETE = X[:90], X[90:], COMPLETE[:90]
both_kinds = pytest.mark.parametrize("Y", [COMPLETE, hide(COMPLETE)], ids=["complete", "unknown"])


def test_mlknn_finds_each_labels_neighbours_where_it_is_known():
    X, Y, X_test, _ = awkward_split(0, 0.5)
    Y = hide(Y)
    Y[8:, 2] = np.nan

    def score(X, y):
        return literal_mlknn(X[:, [5, 1]], y[:, None], X_test[:, [5, 1]], min(10, len(y) - 1))

    found = predict_scores("mlknn", X, Y, X_test, [5, 1])
    np.testing.assert_allclose(found, label_by_label(score, X, Y))


@both_kinds
@pytest.mark.parametrize(
    ("classifier", "per_label"),
    [
        ("binary_relevance", make_pipeline(StandardScaler(), LogisticRegression(tol=1e-10))),
        (GaussianNB(), None),
        (KNeighborsClassifier(), None),
        (make_pipeline(SelectKBest(k=2), KNeighborsClassifier()), None),
        (make_pipeline(StandardScaler(copy=False), GaussianNB()), GaussianNB()),
        (MultiOutputClassifier(GaussianNB()), GaussianNB()),
        (OneVsRestClassifier(GaussianNB()), GaussianNB()),
        (BinaryRelevance(GaussianNB(), require_dense=[True, True]), GaussianNB()),
    ],
)
def test_probabilities_match_a_fit_per_label_on_its_known_rows(classifier, per_label, Y):
    def score(X, y):
        model = clone(classifier if per_label is None else per_label)
        return model.fit(X, y).predict_proba(X_TEST)[:, 1]

    found = predict_scores(classifier, X, Y, X_TEST)
    np.testing.assert_allclose(found, label_by_label(score, X, Y), atol=1e-5)


@both_kinds
def test_margins_keep_their_order_and_sign_and_bare_predictions_serve(Y):
    margins = label_by_label(
        lambda X, y: RidgeClassifier().fit(X, y).decision_function(X_TEST), X, Y
    )
    found = predict_scores(RidgeClassifier(), X, Y, X_TEST)
    np.testing.assert_array_equal(found.argsort(axis=None), margins.argsort(axis=None))
    np.testing.assert_array_equal(found >= 0.5, margins > 0)
    bare = OutputCodeClassifier(GaussianNB(), random_state=0)
    expected = label_by_label(lambda X, y: bare.fit(X, y).predict(X_TEST), X, Y)
    np.testing.assert_array_equal(predict_scores(bare, X, Y, X_TEST), expected)


def test_a_multi_label_estimator_is_fitted_once_with_the_seed():
    chain = ClassifierChain(GaussianNB())
    found = predict_scores(chain, X, COMPLETE, X_TEST)
    np.testing.assert_allclose(found, chain.fit(X, COMPLETE).predict_proba(X_TEST))
    tree = ExtraTreeClassifier()
    expected = ExtraTreeClassifier(random_state=3).fit(X, COMPLETE).predict(X_TEST)
    np.testing.assert_array_equal(predict_scores(tree, X, COMPLETE, X_TEST, seed=3), expected)
    assert tree.random_state is None


@pytest.mark.parametrize("classifier", [*CLASSIFIERS, LogisticRegression(), KNeighborsClassifier()])
def test_labels_that_never_vary_or_are_never_known(classifier):
    Y = np.column_stack([np.zeros(90), np.ones(90), np.full(90, np.nan), X[:, 0] > 0])
    scores = predict_scores(classifier, X, Y, X_TEST)
    assert scores[:, 0].max() < 0.5 < scores[:, 1].min()
    assert np.ptp(scores[:, 2]) == 0
    assert np.mean((scores[:, 3] >= 0.5) == (X_TEST[:, 0] > 0)) > 0.7


def test_no_columns_give_the_frequencies():
    Y = hide(COMPLETE)
    np.testing.assert_allclose(predict_scores("mlknn", X, Y, X_TEST, [])[7], np.nanmean(Y, axis=0))


@both_kinds
def test_the_forest_predicts_from_the_known_cells_of_its_leaves(Y):
    forest = RandomForest(5, random_state=0).fit(X, Y)
    labelled = (Y >= 0).any(axis=1)
    true, known = np.tile(np.nanmean(Y, axis=0), (30, 1)), np.ones((30, 3))
    for tree in forest.trees_:
        leaves = tree.apply(forest._ranks(X[labelled]))
        for row, leaf in enumerate(tree.apply(forest._ranks(X_TEST))):
            true[row] += np.mean(Y[labelled][leaves == leaf] == 1, axis=0)
            known[row] += np.mean(Y[labelled][leaves == leaf] >= 0, axis=0)
    np.testing.assert_allclose(forest.predict_proba(X_TEST), true / known)


def test_the_forest_does_not_take_unknown_for_false():
    X = np.random.default_rng(0).normal(size=(600, 2))
    Y = np.column_stack([np.where(X[:, 1] > 0, np.nan, 1), X[:, 0] > 0])
    forest = RandomForest(10, max_features=1.0, random_state=0).fit(X, Y)
    assert forest.feature_importances_[0] > 0.99
    np.testing.assert_allclose(forest.predict_proba(X)[:, 0], 1)


@pytest.mark.parametrize("n_labels", [3, 24])
def test_the_forest_learns_a_rare_label_whatever_the_units_and_threads(n_labels):
    X = np.random.default_rng(0).normal(size=(1200, 3))
    Y = np.column_stack([X[:, 0] > 2, *[np.abs(X[:, 1]) > 1] * (n_labels - 1)])
    with threadpool_limits(1):
        scores = predict_scores(RandomForest(10), X[:800], Y[:800], X[800:])
    assert get_metric("macro_roc_auc")(Y[800:], scores).per_label.min() > 0.95
    with threadpool_limits(2):
        skewed = np.exp(50 * X)
        again = predict_scores(RandomForest(10), skewed[:800], Y[:800], skewed[800:])
    np.testing.assert_array_equal(again, scores)


@pytest.mark.parametrize(
    ("classifier", "message"),
    [
        ("forest", "boosted_trees or a scikit-learn classifier"),
        (LinearRegression(), "LinearRegression cannot predict .* needs numbers"),
        (GaussianNB, r"an instance, GaussianNB\(\)"),
        (MultinomialNB(), "MultinomialNB failed .* Negative values"),
        (RandomForest(0), "`n_trees` is 0"),
    ],
)
def test_an_unusable_classifier_is_named(classifier, message):
    with pytest.raises(InputError, match=message):
        predict_scores(classifier, X, COMPLETE, X_TEST)

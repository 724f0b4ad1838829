"""The default and the forest preset on tables whose drivers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import cauchy, norm
from sklearn.metrics import roc_auc_score

from grroor import GRROOR, InputError, recommended_selector
from grroor.selectors.grroor import WITHOUT_ADDITIONS
from tests.generators.clinic import clinic

LABELS = {
    "linear": lambda first, second, noise: first + second + noise > 1,
    "U-shaped": lambda first, second, noise: first**2 + second**2 + noise > 2,
    "exclusive or": lambda first, second, noise: first * second + 0.3 * noise > 0,
    "rare exclusive or": lambda first, second, noise: first * second + 0.3 * noise > 1.8,
}


@pytest.fixture(params=["default", "forest"])
def selector(request):
    return (
        GRROOR() if request.param == "default" else recommended_selector(classifier="random_forest")
    )


def normal(seed, n, d):
    return np.random.default_rng(seed).normal(size=(n, d))


def assert_leading(fitted, drivers):
    drivers = list(drivers)
    assert sorted(fitted.order_[: len(drivers)]) == drivers
    assert fitted.scores_[drivers].min() > 0
    assert len(drivers) <= fitted.n_signal_ <= len(drivers) + 1
    assert np.all((fitted.scores_ > 0) == (fitted.ranking_ <= fitted.n_signal_))
    np.testing.assert_array_equal(np.argsort(-fitted.scores_, kind="stable"), fitted.order_)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rarest", [1.3, 2.5])
def test_no_label_is_lost(selector, seed, rarest):
    X = normal(seed, 2000, 50)
    assert_leading(selector.fit(X, X[:, :8] > [0, 0, 0, 0, 0.5, 0.5, 1, rarest]), range(8))


def test_a_feature_without_weight_comes_back_once_reoriented():
    X = normal(0, 2000, 50)
    Y = X[:, :8] > [0, 0, 0, 0, 0.5, 0.5, 1, 1.3]
    linear = GRROOR(**WITHOUT_ADDITIONS, score_by="coefficients", eta=1.0, tol=1e-3)
    assert linear.fit(X, Y).ranking_[7] == 50
    assert linear.set_params(reorient=True).fit(X, Y).ranking_[7] == 8


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("trouble", ["none", "heavy tails", "unknown labels"])
def test_every_driver_leads_all_noise(selector, kind, trouble):
    X, noise = np.split(normal(0, 3000, 106), [100], axis=1)
    Y = LABELS[kind](X[:, :6], X[:, 6:12], noise).astype(float)
    if trouble == "heavy tails":
        X = cauchy.ppf(norm.cdf(X))
    if trouble == "unknown labels":
        Y[normal(1, 3000, 6) + X[:, [50]] > 0.5] = np.nan  # Feature 50 only tells what is known.
    assert_leading(selector.fit(X, Y), range(12))
    if kind == "exclusive or":
        assert sorted(selector.pairs_) == [(first, first + 6) for first in range(6)]
    if kind == "linear":
        assert selector.pairs_ == []


def test_a_sparse_table_has_curves_too():
    X = normal(0, 3000, 60) * (normal(1, 3000, 60) > 1.3)
    assert_leading(GRROOR().fit(sparse.csr_array(X), np.abs(X[:, :3]) > 1), range(3))


def test_copies_follow_every_driver(selector):
    X = normal(0, 3000, 40)
    Y = np.column_stack(
        [X[:, 0] > 0, X[:, 0] + X[:, 1] > 0, X[:, 2] + 0.3 * normal(1, 3000, 1)[:, 0] > 2.4]
    )
    X[:, 10], X[:, 11] = np.exp(X[:, 0]), X[:, 0] + 0.1 * X[:, 11]
    X[:, 12] = X[:, 0] + 0.5 * X[:, 12]
    assert_leading(selector.fit(X, Y), range(3))
    assert sorted(selector.order_[-2:]) == [10, 11]


def test_a_score_is_the_share_of_variance_that_a_feature_adds():
    X = (normal(0, 4000, 8) > 0).astype(float)
    scores = GRROOR().fit(X, X[:, [0, 0, 0, 1]]).scores_
    np.testing.assert_allclose(scores[:2], [0.75, 0.25], atol=0.005)


def test_shuffled_labels_have_no_signal():
    found = 0
    for seed in range(20):
        X = normal(seed, 300, 40) * (normal(seed + 100, 300, 40) > np.linspace(-3, 2.5, 40))
        Y = normal(seed + 200, 300, 6) + normal(seed + 300, 300, 1) > np.linspace(0, 3, 6)
        found += GRROOR().fit(X, Y).n_signal_ > 0
    assert found <= 1


def test_a_strong_redundancy_weight_prefers_the_less_correlated_driver():
    X = normal(0, 3000, 6)
    X[:, 1] = (X[:, 0] + X[:, 1]) / np.sqrt(2)
    Y = (X[:, [0, 0, 0, 0, 0, 1, 1, 1, 2]] > 0).astype(int)
    assert list(GRROOR(row_weight=0).fit(X, Y).order_[:3]) == [0, 1, 2]
    assert list(GRROOR(row_weight=0, lam=1e5).fit(X, Y).order_[:3]) == [0, 2, 1]


@pytest.fixture(scope="module")
def frame():
    X = pd.DataFrame(normal(0, 800, 6), columns=["a", "b", "twin", "band 1", "band 2", "noise"])
    X["twin"], X["empty"] = X["a"] + 0.05 * X["twin"], 0.0
    colours = pd.get_dummies(np.random.default_rng(1).choice(["blue", "green", "red"], 800))
    return X.join(colours), np.column_stack(
        [X["a"] > 0, X["b"] + X["band 2"] / 2 > 0, colours["red"]]
    )


@pytest.mark.parametrize("score_by", ["forward", "coefficients"])
def test_a_group_enters_whole_with_one_score(frame, score_by):
    X, Y = frame
    groups = {"colour": ["blue", "green", "red", "empty"], "channel": ["band 1", 4]}
    fitted = GRROOR(feature_groups=groups, score_by=score_by).fit(X, Y)
    for members in ([6, 7, 8, 9], [3, 4]):
        assert np.ptp(fitted.ranking_[members]) == len(members) - 1
        assert np.ptp(fitted.scores_[members]) == 0
    assert fitted.ranking_[[4, 9]].max() < fitted.ranking_[5]
    fitted.set_params(n_features_to_select=int(fitted.ranking_[6:].min()))
    assert fitted.get_support()[6:].all()
    for same in ([[3, 4], [6, 7, 8, 9]], [0, 1, 2, 3, 3, None, 9, 9, 9, 9]):
        other = GRROOR(feature_groups=same, score_by=score_by).fit(X, Y)
        np.testing.assert_array_equal(other.order_, fitted.order_)


@pytest.mark.parametrize("score_by", ["forward", "coefficients"])
def test_forced_columns_come_first_and_the_rest_is_ranked_given_them(frame, score_by):
    X, Y = frame
    fitted = GRROOR(1, always=["noise", "empty", "twin"], score_by=score_by).fit(X, Y)
    assert list(fitted.order_[:3]) == [5, 6, 2]
    assert list(fitted.get_feature_names_out()) == ["twin", "noise", "empty"]
    assert fitted.ranking_[0] > fitted.ranking_[[1, 4, 9]].max()
    assert np.all(np.diff(fitted.scores_[fitted.order_]) <= 0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"always": ["twni"]}, "did you mean 'twin'"),
        ({"always": [10]}, "indices from 0 to 9"),
        ({"always": [True]}, "mask of 1"),
        ({"feature_groups": [0, 0, 1]}, "3 entries for 10 features"),
        ({"feature_groups": {"x": ["a"], "y": ["a"]}}, "both 'x' and 'y'"),
    ],
)
def test_bad_groups_and_forced_columns_are_refused(frame, given, words):
    with pytest.raises(InputError, match=words):
        GRROOR(**given).fit(*frame)


@pytest.mark.parametrize(("share", "kept"), [(0.3, 3), (0.25, 3), (0.01, 1), (1.0, 10), (1, 1)])
def test_a_share_of_the_features_can_be_kept(frame, share, kept):
    assert GRROOR(share).fit_transform(*frame).shape == (800, kept)


def test_unknown_labels_are_recovered_from_features_and_from_other_labels():
    X, unseen = normal(0, 1500, 10), normal(1, 1500, 1)[:, 0]
    Y = np.column_stack([X[:, 0] > 0, X[:, 1] ** 2 > 1, unseen > 0, unseen > 0.2])
    hidden = normal(2, 1500, 4) > 0.5
    chances = GRROOR().fit(X, np.where(hidden, np.nan, Y)).label_probabilities_
    np.testing.assert_array_equal(chances[~hidden], Y[~hidden])
    for label, cells in enumerate(hidden.T):
        assert roc_auc_score(Y[cells, label], chances[cells, label]) > 0.8
        assert chances[cells, label].mean() == pytest.approx(Y[cells, label].mean(), abs=0.05)
    assert GRROOR().fit(X, Y).label_probabilities_ is None
    as_zeros = GRROOR(unknown_labels="zero").fit(X, np.where(hidden, np.nan, Y))
    np.testing.assert_array_equal(as_zeros.scores_, GRROOR().fit(X, Y & ~hidden).scores_)


def test_the_clinics_ten_drivers_lead(selector):
    table, Y = clinic(0)
    X = pd.get_dummies(table.drop(columns=["patient_id", "visit_date"]), prefix_sep="=")
    columns = np.array([name.split("=")[0] for name in X])
    order = selector.set_params(feature_groups=columns).fit(X, Y).order_
    top = [name.split("_")[0] for name in dict.fromkeys(columns[order])][:12]
    drivers = "glucose sbp creatinine bmi age smoker sodium gene gene troponin"
    assert sorted(name for name in top if name in drivers.split()) == sorted(drivers.split())


def test_an_unknown_classifier_has_no_recommendation():
    with pytest.raises(InputError, match="'mlknn' or 'random_forest'"):
        recommended_selector(classifier="svm")

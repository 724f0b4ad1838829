"""Numbers, classes, weights and frames, from the metrics to the curves."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from grroor import InputError, evaluate_ranking
from grroor.data.targets import Targets
from grroor.evaluation import RandomForest, get_metric, predict_scores

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(300, 4))
NOISY = X + 0.5 * RANDOM.normal(size=X.shape)
Y = pd.DataFrame(
    {
        "sick": NOISY[:, 0] > 0,
        "pressure": np.where(X[:, 3] > 1.5, np.nan, 120 + 10 * NOISY[:, 1]),
        "stage": np.array(["a", "b", "c"])[np.digitize(NOISY[:, 2], [-0.5, 0.5])],
    }
)
WEIGHTS = RANDOM.uniform(0.1, 3, 300)


def evaluated(y=Y, **settings):
    return evaluate_ranking([0, 1, 2], X[:200], y[:200], X[200:], y[200:], **settings)


def test_the_mixed_score_counts_each_target_once_as_scikit_learn_measures_it():
    targets = Targets.of(Y)
    truth, scores = targets.values, np.nan_to_num(targets.values) + RANDOM.normal(size=(300, 5))
    known = targets.known[:, 1]
    r2 = r2_score(truth[known, 1], scores[known, 1], sample_weight=WEIGHTS[known])
    aucs = [
        roc_auc_score(truth[:, at], scores[:, at], sample_weight=WEIGHTS) for at in (0, 2, 3, 4)
    ]
    overall, each = get_metric("mixed_score")(targets, scores, WEIGHTS)
    np.testing.assert_allclose(each, [aucs[0], r2, *aucs[1:]])
    assert overall == pytest.approx((2 * aucs[0] - 1 + r2 + 2 * np.mean(aucs[1:]) - 1) / 3)
    auc = get_metric("macro_roc_auc")(targets, scores, WEIGHTS).overall
    assert auc == pytest.approx((aucs[0] + np.mean(aucs[1:])) / 2)
    assert np.isnan(get_metric("r2")([0.1] * 3, [0.1, 0.2, 0.3]).overall)


@pytest.mark.parametrize("classifier", ["auto", "binary_relevance", RandomForest(10)])
def test_each_kind_gains_from_its_own_column(classifier):
    result = evaluated(classifier=classifier, sample_weight=WEIGHTS[:200])
    r2, auc = result.score_curves["r2"], result.label_curves["roc_auc"]
    assert r2[0] < 0.1 and r2[1] > 0.6 and auc[0, 0] > 0.8 and auc[2, 2] > 0.8 > auc[1, 2]
    assert (np.diff(result.score_curves["mixed_score"]) > 0.1).all() and np.isfinite(result.acr)


def test_mlknn_scores_the_labels_of_a_mix_and_refuses_numbers_alone():
    result, labels = evaluated(classifier="mlknn"), evaluated(Y[["sick", "stage"]])
    assert result.acr == labels.acr and result.notes[0].values["targets"] == ["pressure"]
    assert not result.score_curves and np.isnan(evaluated(Y["pressure"]).acr)
    with pytest.raises(InputError, match="mlknn cannot predict 'pressure'"):
        evaluated(Y["pressure"], classifier="mlknn")


@pytest.mark.parametrize(
    ("name", "model"), [("sick", LogisticRegression(tol=1e-10)), ("pressure", Ridge())]
)
def test_linear_models_are_weighted_as_in_scikit_learn(name, model):
    known = Y[name].notna().to_numpy()
    x, y, weights = X[known], Y[name][known], WEIGHTS[known] / WEIGHTS[known].mean()
    scaled = StandardScaler().fit(x, sample_weight=weights).transform(x)
    model.fit(scaled, y, sample_weight=weights)
    expected = model.predict(scaled) if name == "pressure" else model.predict_proba(scaled)[:, 1]
    for classifier, features in (("binary_relevance", x), (make_pipeline(model), scaled)):
        found = predict_scores(classifier, features, y, features, sample_weight=9 * weights)
        np.testing.assert_allclose(found[:, 0], expected, atol=1e-5)


def test_test_weights_repeat_rows_and_an_unweighted_classifier_says_so():
    labels, counts = NOISY > 0, np.arange(100) % 3
    rows = np.repeat(np.arange(200, 300), counts)
    expected = evaluate_ranking([0, 1, 2], X[:200], labels[:200], X[rows], labels[rows])
    found = evaluated(labels, test_weight=counts, sample_weight=WEIGHTS[:200])
    assert found.means | found.auc_means == pytest.approx(expected.means | expected.auc_means)
    assert found.notes[0].code == "classifier_unweighted"


def test_a_text_column_of_a_frame_counts_as_one():
    frame = pd.DataFrame({"x": X[:, 0], "stage": Y["stage"]})
    labels = np.column_stack([Y["stage"] == "a", Y["stage"] == "c", X[:, 0] > 0])
    result = evaluate_ranking([1, 0], frame[:200], labels[:200], frame[200:], labels[200:])
    assert (result.label_curves["roc_auc"] > 0.95).tolist() == [[1, 1, 0], [1, 1, 1]]

"""What every selector owes scikit-learn, and awkward tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from grroor import GRROOR, InputError, selectors
from tests.problems import WEIGHTS_ARE_NO_COUNTS, random_problem

SPECIAL = {"RankingSelector", "MLkNNRefiner", "recommended_selector"}
SELECTORS = {name: getattr(selectors, name)() for name in selectors.__all__ if name not in SPECIAL}
SELECTORS["recommended"] = selectors.recommended_selector().set_params(n_shuffles=6, n_refined=4)
SELECTORS["ForestImportances"].set_params(n_trees=3)
SELECTORS["coefficients"] = GRROOR(score_by="coefficients")
for slow in ("MIFS", "SCMFS"):
    SELECTORS[slow].set_params(max_iter=30)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(params=SELECTORS)
def selector(request):
    return clone(SELECTORS[request.param])


# What these checks cover lies mostly in the base class, which a few selectors stand for.
USUAL = {"GRROOR", "recommended", "RFS", "SCLS"}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in USUAL else pytest.mark.slow) for name in SELECTORS],
)
def test_scikit_learns_checks(name):
    check_estimator(SELECTORS[name], expected_failed_checks=WEIGHTS_ARE_NO_COUNTS)


def awkward_tables():
    X, Y = random_problem(0, n=40, d=8, k=4)
    yield "one label", X, Y[:, :1]
    yield "one feature", X[:, :1], Y
    yield "two rows", X[:2], np.array([[0, 1], [1, 0]])
    yield "labels never and always true", X, np.column_stack([Y, 0 * Y[:, 0], 0 * Y[:, 0] + 1])
    yield "no label varies", X, 0 * Y
    yield "constant columns", np.column_stack([0 * X[:, 0] + 0.1, X, 0 * X[:, 0]]), Y
    yield "only constant columns", 0 * X + 3, Y
    yield "duplicate columns", np.column_stack([X, X]), Y
    yield "duplicate rows", np.tile(X[:4], (10, 1)), Y
    yield "far more columns than rows", *random_problem(0, n=8, d=300)
    yield "more labels than rows", *random_problem(0, n=8, k=30)
    yield "huge values", X * 1e150, Y
    yield "tiny values", X * 1e-150, Y


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_awkward_tables_get_a_whole_ranking(selector, layout):
    for name, X, Y in awkward_tables():
        selector.fit(layout(X), Y)
        assert sorted(selector.order_) == list(range(X.shape[1])), name
        assert np.isfinite(selector.scores_).all(), name
        assert np.all(np.diff(selector.scores_[selector.order_]) <= 0), name
        assert list(selector.ranking_[selector.order_]) == list(range(1, X.shape[1] + 1)), name
        constant = np.ptp(X, axis=0)[selector.order_] == 0
        assert list(constant) == sorted(constant), name


def test_label_codings_agree():
    X, Y = random_problem(0)
    expected = GRROOR().fit(X, Y).scores_
    for coded in (2 * Y - 1, Y > 0, Y.astype(float), sparse.csr_array(Y), pd.DataFrame(Y > 0)):
        np.testing.assert_array_equal(GRROOR().fit(X, coded).scores_, expected)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_a_class_vector_is_one_label_per_class(shape):
    X, _ = random_problem(0)
    codes = X[:, :3].argmax(axis=1)
    selector = GRROOR(degree=3, ridge=0.3)  # Which labels get, and classes may not.
    expected = selector.fit(X, np.eye(3)[codes]).scores_
    for classes in (codes, np.array(["a", "b", "c"])[codes]):
        np.testing.assert_allclose(selector.fit(X, classes.reshape(shape)).scores_, expected)


def test_labels_in_mixed_codings_are_refused():
    X, Y = random_problem(0)
    Y[3, 1] = -1
    with pytest.raises(InputError, match="mixes -1 and 0"):
        GRROOR().fit(X, Y)


def test_infinite_features_are_refused():
    X, Y = random_problem(0)
    X[0, 0] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        GRROOR().fit(X, Y)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_missing_feature_counts_as_its_mean_and_passes_through_transform(layout):
    X, Y = random_problem(0)
    X[:, 1], X[:, 2], X[::7, :3] = 0.1, np.nan, np.nan
    filled = np.column_stack(
        [np.nan_to_num(X[:, 0], nan=np.nanmean(X[:, 0])), 0 * Y[:, :2], X[:, 3:]]
    )
    fitted = selectors.MFSMCDM(X.shape[1]).fit(layout(X), Y)
    assert list(fitted.order_[-2:]) == [1, 2]
    plain = GRROOR(degree=None)
    np.testing.assert_array_equal(plain.fit(layout(X), Y).order_, plain.fit(filled, Y).order_)
    np.testing.assert_array_equal(sparse.csr_array(fitted.transform(layout(X))).toarray(), X)


def test_a_baseline_counts_unknown_labels_as_zero_and_says_so():
    X, Y = random_problem(0)
    frame = pd.DataFrame(Y).astype("Int8")
    frame.iloc[:5, 0], Y[:5, 0] = pd.NA, 0
    fitted = selectors.SCLS().fit(X, frame)
    np.testing.assert_array_equal(fitted.order_, selectors.SCLS().fit(X, Y).order_)
    assert "5 unknown cells count as 0" in fitted.notes_[0]


def test_labels_that_are_never_known_to_be_false_do_not_pass_silently():
    X, Y = random_problem(0)
    with pytest.warns(UserWarning, match="fill it with 0"):
        assert GRROOR().fit(X, np.where(Y, 1, np.nan)).n_signal_ == 0
    with pytest.raises(InputError, match="Every label is unknown"):
        GRROOR().fit(X, np.full(Y.shape, np.nan))


@pytest.mark.parametrize("columns", [0, slice(0, 2)])
def test_real_valued_targets_are_called_measurements(columns):
    X, _ = random_problem(0)
    with pytest.raises(InputError, match="look like measurements"):
        selectors.SCLS().fit(X, X[:, columns])


def test_feature_names_grid_search_and_pickle():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 6)), columns=list("abcdef"))
    pipeline = make_pipeline(GRROOR(), KNeighborsClassifier())
    search = GridSearchCV(pipeline, {"grroor__n_features_to_select": [1, 2, 6]}, cv=3)
    fitted = search.fit(X, X[["b", "e"]] > 0).best_estimator_[0]
    restored = pickle.loads(pickle.dumps(fitted)).set_output(transform="pandas")
    pd.testing.assert_frame_equal(restored.transform(X), X[["b", "e"]])

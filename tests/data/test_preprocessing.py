import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, StandardScaler

from grroor._utils.arrays import to_dense
from grroor.data import PREPROCESSING, Preprocessing, Split, Table, preprocess
from grroor.errors import InputError
from tests.data.checks import notes

X = np.random.default_rng(0).normal(1, 2, (60, 20)).clip(-1, None).round()
LAYOUTS = [np.array, sparse.csr_array]


def split_of(X, n_train, layout=np.array):
    table = Table(layout(X), np.ones((len(X), 1), np.int8), ["x"] * len(X[0]), ["y"])
    return Split(table.take(np.arange(n_train)), table.take(np.arange(n_train, len(X))))


@pytest.mark.parametrize("unit", [1, 1e150, 1e300, 1e-200])
@pytest.mark.parametrize(
    ("method", "layout", "scaler"),
    [
        ("standardize", np.array, StandardScaler()),
        ("standardize", sparse.csr_array, StandardScaler(with_mean=False)),
        ("minmax", np.array, MinMaxScaler()),
        ("minmax", sparse.csr_array, MaxAbsScaler()),
    ],
)
def test_scaling_matches_scikit_learn_in_any_unit(method, layout, scaler, unit):
    split = split_of(X * unit, 40, layout)
    result = preprocess(split, method)
    assert type(result.test.X) is type(split.test.X)
    assert_allclose(to_dense(result.test.X), scaler.fit(X[:40]).transform(X[40:]), atol=1e-12)
    assert_array_equal(to_dense(split.train.X), X[:40] * unit)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gaps_stay_unless_they_are_filled_with_training_means(layout):
    gapped = np.array([[0, np.nan], [4, np.nan], [np.nan, np.nan], [np.nan, 9]])
    split = split_of(gapped, 3, layout)
    assert_array_equal(to_dense(preprocess(split, "none").stacked().X), gapped)
    filled = Preprocessing.fit(split.train.X).transform(layout(gapped))
    assert to_dense(filled).tolist() == [[0, 0], [4, 0], [2, 0], [2, 9]]
    counted = notes(preprocess(split, "pca").train)
    assert "5 missing values with training means (4 in the training part, 1 in" in counted
    assert split.train.notes == []


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("method", ["none", "standardize", "minmax"])
def test_a_constant_column_with_a_gap_stays_constant(method, layout):
    column = np.array([[0.1]] * 10 + [[np.nan], [0.1]])
    fitted = Preprocessing.fit(layout(column[:11]), method)
    assert np.ptp(to_dense(fitted.transform(layout(column)))) == 0


@pytest.mark.parametrize("unit", [1, 1e150, 1e200])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_pca_projects_on_the_training_eigenvectors(layout, unit):
    result = preprocess(split_of(X * unit, 40, layout), "pca")
    axes = np.linalg.eigh(np.cov(X[:40].T))[1][:, ::-1][:, :19]
    expected = (X[40:] - X[:40].mean(axis=0)) @ axes
    assert_allclose(np.abs(result.test.X) / unit, np.abs(expected), atol=1e-9)
    assert result.test.feature_names[::18] == ["component_1", "component_19"]
    assert "ranking is of 19 principal components" in notes(result.train)


def test_pca_stops_at_the_rank():
    assert preprocess(split_of(X, 5), "pca").train.X.shape == (5, 4)
    assert preprocess(split_of(np.tile(X[:, :3], 4), 40), "pca").train.X.shape == (40, 3)


@pytest.mark.parametrize("method", PREPROCESSING)
def test_one_feature_and_no_test_part(method):
    result = preprocess(Split(split_of(X[:, :1], 40).train), method)
    assert (result.train.X.shape, result.test) == ((40, 1), None)


def test_an_unknown_method():
    with pytest.raises(InputError, match="standardize"):
        preprocess(split_of(X, 40), "zscore")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("method", PREPROCESSING)
def test_a_saved_subset_gives_those_features_of_new_rows(method, layout):
    gapped = np.where(np.eye(60, 20)[::-1], np.nan, X)
    expected = to_dense(preprocess(split_of(gapped, 40, layout), method).test.X)[:, [7, 2]]
    fitted = Preprocessing.fit(layout(gapped[:40]), method).subset([7, 2])
    loaded = Preprocessing.from_dict(json.loads(json.dumps(fitted.to_dict(), allow_nan=False)))
    new = gapped[40:] if method == "pca" else gapped[40:, [7, 2]]
    for new_layout in LAYOUTS:
        assert_allclose(
            to_dense(loaded.transform(new_layout(new), fill=False)), expected, atol=1e-12
        )


@pytest.mark.parametrize("change", [{"method": "pca"}, {"spread": [1]}, {"means": "x"}, {"z": 1}])
def test_an_altered_saved_preprocessing_is_refused(change):
    with pytest.raises(InputError, match="altered"):
        Preprocessing.from_dict(Preprocessing.fit(X, "minmax").to_dict() | change)

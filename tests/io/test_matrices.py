import h5py
import numpy as np
import pytest
from scipy import io

from grroor.data import read_dataset, read_split
from tests.data.checks import assert_table, notes, refusal
from tests.io.writers import write_hdf5_mat

X = np.arange(15.0).reshape(5, 3)
Y = np.array([[1, 0], [0, 1], [1, 1], [0, 0], [1, 0]])


@pytest.fixture(params=["v5.mat", "v73.mat", "t.npz"])
def save(request, tmp_path):
    def save(**variables):
        path = tmp_path / request.param
        if request.param == "v5.mat":
            cells = {k: np.array(v, object) for k, v in variables.items() if isinstance(v, list)}
            io.savemat(path, variables | cells)
        else:
            (np.savez if path.suffix == ".npz" else write_hdf5_mat)(path, **variables)
        return path

    return save


@pytest.mark.parametrize("features", [X, X.T])
@pytest.mark.parametrize("labels", [Y, Y.T])
def test_either_orientation(save, features, labels):
    assert_table(read_dataset(save(features=features, labels=labels)), X, Y)


@pytest.mark.parametrize(
    "names",
    ["train_data train_target test_data test_target", "X_train y_train X_test y_test", "X Y Xt Yt"],
)
def test_a_split_in_the_file(save, names):
    path = save(**dict(zip(names.split(), (X[:3], Y[:3].T, X[3:], Y[3:].T), strict=True)))
    assert_table(read_split(path).test, X[3:], Y[3:])
    assert_table(read_dataset(path), X, Y)
    assert "holds its own test part" in refusal(path, test_path=path)


def test_names(save):
    table = read_dataset(save(X=X, Y=Y, feature_names=["a", "größe", "c"], label_names=["p", "q"]))
    assert_table(table, X, Y, ["a", "größe", "c"], ["p", "q"])


def test_unusual_variables_need_the_option(save):
    path = save(A=X, B=Y)
    assert "`variables" in refusal(path)
    assert_table(read_dataset(path, variables=["A", "B"]), X, Y)


def test_shapes_that_do_not_fit(save):
    assert "X is 5 x 3, Y is 4 x 2" in refusal(save(X=X, Y=Y[:4]))


def test_square_matrices_need_the_option(tmp_path):
    io.savemat(path := tmp_path / "t.mat", {"X": X[:2], "Y": np.triu(np.ones((2, 2)))})
    assert "`transpose` to none or labels" in refusal(path)
    assert_table(read_dataset(path, transpose="labels"), X[:2], [[1, 0], [1, 1]])


def test_as_many_features_as_labels_are_read_with_more_rows_than_labels(tmp_path):
    io.savemat(path := tmp_path / "t.mat", {"X": X[:, :2].T, "Y": Y.T})
    assert_table(table := read_dataset(path), X[:, :2], Y)
    assert "read as 5 rows" in notes(table)


def test_pickled_arrays_are_refused(tmp_path):
    np.savez(tmp_path / "t.npz", X=X.astype(object), Y=Y)
    assert "is pickled" in refusal(tmp_path / "t.npz")


def test_claimed_sizes_are_refused_before_memory_is_taken(tmp_path):
    parts = {"X_data": [1.0], "X_indices": [0], "X_indptr": [0, 1], "X_shape": [1, 10**9]}
    np.savez(tmp_path / "t.npz", Y=[[1]], **parts)
    assert "claims 1,000,000,000 columns" in refusal(tmp_path / "t.npz")
    with h5py.File(tmp_path / "t.mat", "w") as store:
        store.create_dataset("X", (10**6, 10**6), float, chunks=(10, 10))
        store["Y"] = Y
    assert "which is the limit" in refusal(tmp_path / "t.mat")

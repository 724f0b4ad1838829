import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from grroor.neighbors import graph
from grroor.neighbors.graph import heat_kernel_laplacian, nearest_neighbors
from tests.problems import random_problem
from tests.solver.literal import Literal


def brute_force(X, count):
    distances = cdist(X, X, "sqeuclidean") + np.diag(np.full(len(X), np.inf))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return nearest, np.take_along_axis(distances, nearest, axis=1)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("density", [0.02, 0.3, 1.0])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_exact_neighbours_with_ties_duplicates_and_a_far_origin(layout, density, offset):
    X = random_problem(0, n=300, d=6, density=density)[0].round()
    X[:, 0] += offset
    found = nearest_neighbors(layout(X), 5)
    nearest, distances = brute_force(X, 5)
    np.testing.assert_array_equal(found.indices, nearest)
    np.testing.assert_array_equal(found.squared_distances, distances)
    assert found.note == ""


def test_neighbours_of_huge_values_and_of_few_rows():
    X = random_problem(0, n=4)[0]
    np.testing.assert_array_equal(nearest_neighbors(X * 1e200, 5).indices, brute_force(X, 3)[0])


@pytest.mark.parametrize("sigma2", [None, 7.0])
def test_laplacian_matches_the_dense_formula(sigma2):
    X, Y = random_problem(1)
    L = heat_kernel_laplacian(nearest_neighbors(X, 5), sigma2)
    np.testing.assert_allclose(L.toarray(), Literal(X, Y, None, sigma2=sigma2).L, atol=1e-12)


def test_roughness_is_the_quadratic_form_and_ignores_a_huge_mean(monkeypatch):
    monkeypatch.setattr(graph, "_BLOCK_ROWS", 7)
    X = random_problem(2)[0]
    L, V = heat_kernel_laplacian(nearest_neighbors(X, 5)), X[:, :3]
    assert graph.roughness(L, V + 1e7) == pytest.approx(np.trace(V.T @ L.toarray() @ V))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_tall_tables_get_an_approximate_graph_that_states_its_recall(layout, monkeypatch):
    monkeypatch.setattr(graph, "EXACT_ROWS", 2000)
    random = np.random.default_rng(0)
    X = random.normal(size=(2500, 12)) @ random.normal(size=(12, 140))
    found = nearest_neighbors(layout(X), 5)
    recall = np.mean(found.squared_distances <= brute_force(X, 5)[1][:, -1:] * (1 + 1e-12))
    assert recall > 0.9
    stated = int(found.note.split("%")[0].split()[-1]) / 100
    assert stated == pytest.approx(recall, abs=0.02)
    np.testing.assert_allclose(
        found.squared_distances[:, 0], np.sum((X - X[found.indices[:, 0]]) ** 2, axis=1)
    )
    assert nearest_neighbors(X, 5, "exact").note == ""

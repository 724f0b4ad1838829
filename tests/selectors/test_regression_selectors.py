"""The regression-based selectors against their objectives and optimality conditions."""

import numpy as np
import pytest
from scipy import linalg, optimize, sparse, stats
from scipy.sparse.csgraph import laplacian
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, Ridge
from sklearn.neighbors import kneighbors_graph

from grroor._utils.progress import listen_to_progress
from grroor.errors import InputError
from grroor.selectors import GLOCAL, MLMLFS
from grroor.selectors.grro import GRRO
from grroor.selectors.llsf import LLSF
from grroor.selectors.mcls import MCLS
from grroor.selectors.mdfs import MDFS
from grroor.selectors.mfs_mcdm import MFSMCDM
from grroor.selectors.mifs import MIFS
from grroor.selectors.rfs import RFS
from grroor.selectors.scmfs import SCMFS
from tests.problems import random_problem

SHAPES = [{"n": 40, "d": 6, "k": 4}, {"n": 12, "d": 20, "k": 4}]
ITERATIVE = [RFS, MIFS, SCMFS, MDFS, LLSF, MLMLFS, GLOCAL]
STOPPED_EARLY = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def l21(matrix):
    return np.linalg.norm(matrix, axis=1).sum()


def squared(matrix):
    return np.sum(matrix**2)


def assert_l21_stationary(W, gradient, weight, tol=1e-3):
    """A row in use balances the penalty exactly; the others pull less than it."""
    norms = np.linalg.norm(W, axis=1, keepdims=True)
    used = norms[:, 0] > 1e-4 * norms.max()
    np.testing.assert_allclose(-gradient[used], weight * (W / norms)[used], atol=tol)
    assert (np.linalg.norm(gradient[~used], axis=1) <= weight + tol).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_rfs_is_as_low_as_a_general_optimiser(shape):
    X, Y = random_problem(0, **shape)

    def objective(flat):
        W = flat.reshape(X.shape[1], -1)
        errors, rows = (
            np.sqrt(np.sum(M**2, axis=1, keepdims=True) + 1e-12) for M in (X @ W - Y, W)
        )
        return errors.sum() + 2 * rows.sum(), (X.T @ ((X @ W - Y) / errors) + 2 * W / rows).ravel()

    best = optimize.minimize(objective, np.zeros(X.shape[1] * 4), jac=True, method="BFGS").fun
    selector = RFS(gamma=2).fit(X, Y)
    assert selector.objective_[-1] == pytest.approx(l21(X @ selector.W_ - Y) + 2 * l21(selector.W_))
    assert selector.objective_[-1] == pytest.approx(best, rel=2e-4)


def test_rfs_intercept_is_a_column_of_ones():
    X, Y = random_problem(1, density=0.05)
    by_hand = RFS().fit(np.column_stack([X, np.ones(len(X))]), Y).W_[:-1]
    np.testing.assert_allclose(RFS(fit_intercept=True).fit(X, Y).W_, by_hand, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@STOPPED_EARLY
def test_mifs_reports_its_objective_and_solves_each_block(shape):
    X, Y = random_problem(2, **shape)
    fit = MIFS(alpha=2, beta=0.5, gamma=0.1, n_components=2, sigma2=30, tol=0, max_iter=200)
    W, V, B = fit.fit(X, Y).W_, fit.V_, fit.B_
    links = kneighbors_graph(X, 5).toarray()
    L = laplacian(np.maximum(links, links.T) * np.exp(-cdist(X, X, "sqeuclidean") / 30))
    objective = squared(X @ W - V) + 2 * squared(Y - V @ B) + np.trace(V.T @ L @ V) / 2
    assert fit.objective_[-1] == pytest.approx(objective + 0.1 * l21(W))
    np.testing.assert_allclose(V.T @ (V @ B - Y), 0, atol=1e-8)
    best_V = linalg.solve_sylvester(np.eye(len(X)) + L / 2, 2 * B @ B.T, X @ W + 2 * Y @ B.T)
    np.testing.assert_allclose(V, best_V, atol=1e-2 * np.abs(V).max())
    assert_l21_stationary(W, 2 * X.T @ (X @ W - V), 0.1, tol=0.02)


@STOPPED_EARLY
def test_scmfs_follows_the_multiplicative_updates():
    X, Y = random_problem(3, n=30, d=6, k=4)
    fit = SCMFS(alpha=0.2, beta=0.5, gamma=0.3, max_iter=20, tol=0, random_state=4).fit(X, Y)
    X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    random = np.random.RandomState(4)
    W, V, Q, B = (random.uniform(size=shape) for shape in [(6, 4), (30, 4), (4, 6), (4, 4)])
    for _ in range(20):
        D = np.diag(0.5 / np.linalg.norm(W, axis=1))
        W *= X.T @ V / (X.T @ X @ W + 0.3 * D @ W)
        V *= (X @ W + 0.2 * X @ Q.T + 0.5 * Y @ B.T) / (V + 0.2 * V @ Q @ Q.T + 0.5 * V @ B @ B.T)
        Q *= V.T @ X / (V.T @ V @ Q)
        B *= V.T @ Y / (V.T @ V @ B)
    np.testing.assert_allclose(fit.W_, W, atol=1e-10)
    objective = squared(X @ W - V) + 0.2 * squared(X - V @ Q) + 0.5 * squared(Y - V @ B)
    assert fit.objective_[-1] == pytest.approx(objective + 0.3 * l21(W))


@pytest.mark.parametrize("shape", SHAPES)
def test_mdfs_reaches_the_minimum_of_its_objective(shape):
    X, Y = random_problem(4, **shape)
    fit = MDFS(alpha=2, beta=0.3, gamma=1.5, tol=1e-13, max_iter=3000).fit(X, Y)
    W, identity, signs = fit.W_, np.eye(len(X)), 2 * Y - 1
    links = kneighbors_graph(X, 3).toarray()
    L, L0, H = laplacian((links + links.T) / 2), 4 * np.eye(4) - 1, identity - 1 / len(X)
    F = linalg.solve_sylvester(L + 2 * H + 2 * identity, 0.3 * L0, 2 * (H @ X @ W + signs))
    smoothness = np.trace(F.T @ L @ F) + 0.3 * np.trace(F @ L0 @ F.T)
    errors = squared(H @ (X @ W - F)) + squared(F - signs)
    assert fit.objective_[-1] == pytest.approx(smoothness + 2 * errors + 1.5 * l21(W))
    assert_l21_stationary(W, 4 * X.T @ H @ (X @ W - F), 1.5)


def test_llsf_without_coupling_is_the_lasso_on_unit_rows():
    X, Y = random_problem(5)
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    lasso = Lasso(alpha=1 / len(X), fit_intercept=False, tol=1e-12).fit(unit, Y)
    np.testing.assert_allclose(LLSF(alpha=0, beta=1).fit(X, Y).W_, lasso.coef_.T, atol=1e-3)


def test_llsf_stays_bounded_when_label_distance_dominates():
    fit = LLSF(alpha=100).fit(*random_problem(6))
    assert fit.objective_[-1] > 0
    assert len(fit.notes_) == 1
    assert "unbounded" in fit.notes_[0]


def test_llsf_orders_unused_features_by_their_pull():
    X, Y = random_problem(7)
    fit = LLSF(beta=1e6, normalize_rows=False).fit(X, Y)
    assert fit.order_.tolist() == np.argsort(-np.abs(X.T @ Y).max(axis=1)).tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_mfs_mcdm_with_entropy_weights(shape):
    X, Y = random_problem(8, **shape)
    M = Ridge(alpha=3, fit_intercept=False).fit(X, Y).coef_.T
    T = M / np.linalg.norm(M, axis=0) * stats.bernoulli(Y.mean(axis=0)).entropy()
    to_best, to_worst = cdist([T.max(axis=0), T.min(axis=0)], T)
    scores = MFSMCDM(lam=3, label_weights="entropy").fit(X, Y).scores_
    np.testing.assert_allclose(scores, to_worst / (to_best + to_worst))


@pytest.mark.parametrize("kind", ITERATIVE)
def test_objective_falls_and_an_early_stop_is_noted(kind):
    X, Y = random_problem(9)
    fit = kind().fit(sparse.csr_array(X), Y)
    assert fit.n_iter_ == len(fit.objective_) > 2
    assert (np.diff(fit.objective_) <= 0).all()
    assert not any("max_iter" in note for note in fit.notes_)
    rounds = []
    with (
        pytest.warns(ConvergenceWarning, match="`max_iter=2`") as caught,
        listen_to_progress(lambda *report: rounds.append(report)),
    ):
        assert kind(max_iter=2).fit(X, Y).notes_[-1] == str(caught[0].message)
    assert rounds[-1] == ("rounds", 2, 2)


@pytest.mark.parametrize(
    "selector",
    [
        *(kind(gamma=1e5) for kind in (RFS, MIFS, SCMFS, MDFS, MLMLFS)),
        RFS(gamma=40, fit_intercept=True),
        LLSF(beta=1e5),
    ],
    ids=repr,
)
def test_a_penalty_that_zeroes_every_coefficient_is_noted(selector):
    X, Y = random_problem(11)
    selector.fit(X / 10, Y)
    assert not selector.W_.any()
    assert not selector.scores_.any()
    assert "sets every coefficient to 0" in selector.notes_[-1]


@pytest.mark.parametrize("kind", [MDFS, RFS, MLMLFS])
def test_without_coefficients_the_first_feature_is_the_first_to_enter(kind):
    X, Y = random_problem(12)
    unused, used = 1e4, 1.0
    for _ in range(12):
        gamma = (unused * used) ** 0.5
        fit = kind(gamma=gamma).fit(X, Y)
        unused, used = (unused, gamma) if fit.W_.any() else (gamma, used)
    first = kind(gamma=0.95 * used).fit(X, Y).order_[0]
    orders = [kind(gamma=factor * unused).fit(X, Y).order_.tolist() for factor in (2, 100)]
    assert orders[0] == orders[1]
    assert orders[0][0] == first


def test_llsf_ignores_a_row_without_features():
    X, Y = random_problem(13)
    padded = LLSF(alpha=0).fit(np.vstack([X, 0 * X[:1]]), np.vstack([Y, 0 * Y[:1] + 1]))
    np.testing.assert_allclose(padded.W_, LLSF(alpha=0).fit(X, Y).W_, atol=1e-2)


def test_grro_keeps_a_binary_column_of_mostly_ones():
    X, Y = random_problem(14)
    X[:, 3] = Y[:, 0] = np.arange(len(X)) % 5 > 0
    assert GRRO(alpha=0, beta=0).fit(X, Y).W_[3, 0] == pytest.approx(stats.entropy([1, 4], base=2))


@pytest.mark.parametrize("seed", range(3))
def test_mcls_does_not_depend_on_the_order_of_repeated_rows(seed):
    X, Y = random_problem(seed)
    X, rows = np.tile(X[:20].round(), (3, 1)), np.random.default_rng(seed).permutation(60)
    np.testing.assert_allclose(MCLS().fit(X[rows], Y[rows]).scores_, MCLS().fit(X, Y).scores_)


@pytest.mark.parametrize("kind", [RFS, MIFS, MDFS, LLSF, GRRO, MCLS, MFSMCDM, MLMLFS, GLOCAL])
def test_work_beyond_memory_is_refused(kind, monkeypatch):
    X, Y = random_problem(10, n=300, d=300)
    monkeypatch.setenv("GRROOR_MEMORY_GB", "0.001")
    with pytest.raises(InputError, match="GB of memory"):
        kind().fit(X, Y)

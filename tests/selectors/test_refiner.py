from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import label_ranking_average_precision_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from threadpoolctl import threadpool_limits

from grroor import evaluate_ranking, recommended_selector
from grroor.neighbors.leave_one_out import GrowingSubset, prefix_neighbors
from grroor.selectors import ForwardLS, MLkNNRefiner, RandomRanking
from grroor.selectors.refinement.effects import best_order, fit_effects
from grroor.selectors.refinement.judge import Judge
from grroor.selectors.refinement.promotion import best_moves, promote
from grroor.selectors.refinement.teacher import calibrated_probabilities, leave_one_out_residuals
from grroor.solver.features import Features
from grroor.solver.forward import GrowingFit
from tests.evaluation.literal import literal_mlknn
from tests.neighbors.test_graph import brute_force
from tests.problems import random_problem


@pytest.mark.parametrize("density", [0.1, 1.0])
def test_both_searches_find_the_brute_force_neighbours(density):
    X = random_problem(0, n=300, d=7, density=density)[0].round()
    prefixes, subset = prefix_neighbors(X, 10), GrowingSubset(300, 10)
    for size in range(4):
        np.testing.assert_array_equal(prefixes[size], brute_force(X[:, : size + 1], 10)[0])
        for extra, found in enumerate(subset.neighbors(X.T[size:].copy()), start=size):
            np.testing.assert_array_equal(found, brute_force(X[:, [*range(size), extra]], 10)[0])
        subset.add(X[:, size].copy())


def test_merit_on_real_labels_is_built_on_scikit_learns_average_precision():
    X, Y = random_problem(0)
    scores, labelled = literal_mlknn(X, Y), Y.any(axis=1)
    expected = (
        labelled.sum() * label_ranking_average_precision_score(Y[labelled], scores[labelled])
        - 0.3 * np.sum((scores - Y) ** 2)
        - 0.15 * np.sum((scores >= 0.5) != Y)
    )
    merit = Judge(Y, [Y], 10).merits(prefix_neighbors(X, 10))[-1, 0]
    assert merit == pytest.approx(expected, abs=1e-4)


def test_merit_on_probabilities_matches_its_formula():
    X, Y = random_problem(0)
    targets = np.random.default_rng(0).random(Y.shape)
    scores, others = literal_mlknn(X, Y), 1 - np.eye(Y.shape[1])
    ahead = scores[:, None, :] >= scores[:, :, None]
    pairing = np.sum(Y @ others * Y) / np.sum(targets @ others * targets)
    precisions = (1 + pairing * np.einsum("ilm,im->il", ahead * others, targets)) / ahead.sum(2)
    expected = (
        np.sum(targets / targets.sum(axis=1, keepdims=True) * precisions)
        - 0.3 * np.sum((scores - targets) ** 2)
        - 0.15 * np.sum(np.abs((scores >= 0.5) - targets))
    )
    merit = Judge(Y, [Y, targets], 10).merits(prefix_neighbors(X, 10))[-1, 1]
    assert merit == pytest.approx(expected, abs=1e-4)


def test_leave_one_out_residuals_match_refitting():
    X, Y = random_problem(0, n=25)
    K = np.exp(-cdist(X, X) / 5)
    model = KernelRidge(alpha=0.5, kernel="precomputed")
    expected = Y - cross_val_predict(model, K, Y, cv=LeaveOneOut())
    found = leave_one_out_residuals(K.astype(np.float32), Y.astype(np.float32), 0.5)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_the_teacher_learns_signal_but_not_a_rows_own_noise(layout):
    X, Y = random_problem(0, n=400, d=6, k=2)
    Y[:, 0], Y[:, 1] = X[:, 0] > 0, np.random.default_rng(1).random(400) < 0.5
    predicted = calibrated_probabilities(layout(X), Y)
    assert predicted.mean() == pytest.approx(Y.mean())
    assert np.corrcoef(predicted[:, 0], Y[:, 0])[0, 1] > 0.8
    assert np.corrcoef(predicted[:, 1], Y[:, 1])[0, 1] < 0.2


def test_effects_are_recovered_from_noisy_merits():
    random = np.random.default_rng(0)
    effects = random.permutation(12).astype(float)
    shuffles = np.array([random.permutation(12)[:8] for _ in range(400)])
    merits = effects[shuffles].cumsum(axis=1) + random.normal(size=shuffles.shape)
    np.testing.assert_array_equal(
        best_order(fit_effects(shuffles, merits, 12)), np.argsort(-effects)
    )


def test_effects_by_size_find_a_column_that_helps_only_small_subsets():
    random = np.random.default_rng(0)
    effects = np.ones((9, 12))
    effects[:, 5] = np.linspace(4, -4, 9)
    shuffles = np.array([random.permutation(12)[:9] for _ in range(600)])
    merits = np.array([np.tril(effects[:, order]).sum(axis=1) for order in shuffles])
    found = fit_effects(shuffles, merits, 12, by_size=True)
    assert found[1].argmax() == found[-1].argmin() == 5
    overall = fit_effects(shuffles, merits, 12)
    assert overall[1].argmin() == overall[-1].argmin() == 5


@pytest.mark.parametrize(("n_sizes", "n_columns"), [(1, 1), (1, 2), (3, 6), (5, 5)])
def test_the_order_from_effects_is_the_best_of_all_orders(n_sizes, n_columns):
    effects = np.random.default_rng(n_sizes).normal(size=(n_sizes, n_columns))

    def total(order):
        return np.tril(effects[:, list(order[:n_sizes])]).sum()

    order = best_order(effects)
    assert sorted(order) == list(range(n_columns))
    assert total(order) == pytest.approx(max(map(total, permutations(range(n_columns)))))


def all_move_lists(place, n_sizes, window, n_columns):
    if place >= n_sizes:
        yield []
        return
    for distance in range(min(window, n_columns - place)):
        for rest in all_move_lists(place + distance + 1, n_sizes, window, n_columns):
            yield [(place, distance), *rest]


@pytest.mark.parametrize("seed", range(5))
def test_the_chosen_moves_are_the_best_of_all_lists_of_moves(seed):
    n_sizes, window, n_columns = 6, 4, 8
    worth = np.random.default_rng(seed).normal(size=2**n_columns)

    def total(moves):
        order = list(range(n_columns))
        for place, distance in moves:
            order.insert(place, order.pop(place + distance))
        return worth[np.cumsum(2 ** np.array(order[:n_sizes]))].sum()

    gains = np.full((n_sizes, window), -np.inf)
    for place in range(n_sizes):
        values = worth[2**place - 1 + 2 ** np.arange(place, min(place + window, n_columns))]
        gains[place, : len(values)] = values - values[0]
    best = max(map(total, all_move_lists(0, n_sizes, window, n_columns)))
    assert total(best_moves(gains)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_promotion_raises_the_total_over_the_prefixes(seed):
    X, Y = random_problem(seed, d=9)
    judge, bonuses = Judge(Y, [Y], 5), np.random.default_rng(seed).normal(size=(6, 9))

    def total(order):
        merits = judge.merits(prefix_neighbors(X[:, order[:6]], 5))
        return merits.sum() + np.tril(bonuses[:, order[:6]]).sum()

    order = promote(X, judge, bonuses, 4)
    assert sorted(order) == list(range(9))
    assert total(order) > total(np.arange(9))


def test_forward_gains_match_ridge_regression():
    X, Y = random_problem(0, d=5)
    features = Features(X)

    def loss(columns):
        Z = features.values[:, columns]
        model = Ridge(alpha=0.3).fit(Z, Y)
        return np.sum((Y - model.predict(Z)) ** 2) + 0.3 * np.sum(model.coef_**2)

    fit = GrowingFit(features, Y.astype(float), 5, ridge=0.3)
    fit.add(3, np.array([0, 1, 2, 4]))
    expected = [loss([3, 1]) - loss([3, 1, other]) for other in (0, 2, 4)]
    np.testing.assert_allclose(fit.add(1, np.array([0, 2, 4])), expected)


def test_it_finds_what_a_linear_selector_cannot():
    X = np.random.default_rng(0).normal(size=(700, 16))
    Y = np.column_stack([np.abs(X[:, 5]) > 1, np.abs(X[:, 9]) < 0.5, X[:, 2] > 0])
    split = X[:400], Y[:400], X[400:], Y[400:]
    refiner = MLkNNRefiner(ForwardLS(), n_shuffles=60).fit(*split[:2])
    assert set(refiner.order_[:3]) == {2, 5, 9}
    before, after = (
        evaluate_ranking(stage.order_, *split).curves["hamming_loss"][2]
        for stage in (refiner.selector_, refiner)
    )
    assert after < before / 2


def test_only_the_head_moves_and_threads_do_not_matter():
    X, Y = random_problem(0, n=100, d=30)
    refiner = MLkNNRefiner(RandomRanking(), n_refined=5, n_shuffles=20, max_rows=80)
    with threadpool_limits(1):
        order = refiner.fit(X, Y).order_
    with threadpool_limits(2):
        np.testing.assert_array_equal(refiner.fit(X, Y).order_, order)
    np.testing.assert_array_equal(order[10:], refiner.selector_.order_[10:])
    assert list(order[:10]) != list(refiner.selector_.order_[:10])
    assert refiner.notes_ == ["Refined on a seeded sample of 80 of 100 rows."]


def test_with_both_searches_off_the_order_stands():
    refiner = MLkNNRefiner(n_shuffles=0, window=1, denoise=0).fit(*random_problem(0))
    np.testing.assert_array_equal(refiner.order_, refiner.selector_.order_)


def test_the_config_is_the_recommended_selector():
    config = OmegaConf.load(Path(__file__).parents[2] / "conf/solver/grroor_best.yaml")
    inner = {f"selector__{key}": value for key, value in config.pop("selector").items()}
    given = {
        key: value for key, value in {**config, **inner}.items() if not key.endswith(("_", "name"))
    }
    parameters = recommended_selector().get_params()
    assert given == {key: parameters[key] for key in given}


def test_the_refine_config_has_a_key_for_each_setting_at_its_default():
    config = OmegaConf.load(Path(__file__).parents[2] / "conf/refine/mlknn.yaml")
    defaults = MLkNNRefiner().get_params()
    del defaults["selector"], defaults["n_features_to_select"]
    assert {key: config[key] for key in defaults} == defaults

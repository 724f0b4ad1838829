import numpy as np
import pytest
from scipy import sparse

from grroor.evaluation.curves import evaluate_ranking
from grroor.selectors.forward_ls import ForwardLS
from grroor.selectors.random import RandomRanking
from tests.problems import random_problem


@pytest.mark.parametrize("density", [1.0, 0.1])
def test_forward_ls_matches_refitting_every_candidate(density):
    X, Y = random_problem(0, n=100, density=density)

    def residual(columns):
        design = np.column_stack([np.ones(len(X)), X[:, columns]])
        return np.sum((Y - design @ np.linalg.lstsq(design, Y)[0]) ** 2)

    order = []
    for _ in range(12):
        order.append(min(set(range(12)) - set(order), key=lambda j: residual([*order, j])))
    assert ForwardLS().fit(sparse.csr_array(X), Y).order_.tolist() == order


def test_forward_ls_puts_copies_after_new_columns_and_constants_last():
    X, Y = random_problem(1, d=4)
    order = ForwardLS().fit(np.column_stack([np.ones(len(X)), X, X[:, 0]]), Y).order_
    assert order[-2:].tolist() == [5, 0]


def test_forward_ls_on_yeast(benchmark_split):
    split = benchmark_split("yeast")
    train, test = split.train, split.test
    order = ForwardLS().fit(train.X, train.Y).order_
    curves = evaluate_ranking(order, train.X, train.Y, test.X, test.Y).curves
    assert np.mean(curves["average_precision"]) == pytest.approx(0.752, abs=1e-3)


def test_random_ranking_depends_on_the_seed_alone():
    X, Y = random_problem(2)
    order = RandomRanking(random_state=1).fit(X, Y).order_.tolist()
    assert RandomRanking(random_state=1).fit(-X, 1 - Y).order_.tolist() == order
    assert RandomRanking(random_state=2).fit(X, Y).order_.tolist() != order

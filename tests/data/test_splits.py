import numpy as np
import pytest

from grroor.data import Table, holdout, stratified_folds
from grroor.errors import InputError


def numbered(Y):
    return Table(np.arange(len(Y), dtype=float)[:, None], np.array(Y, np.int8), ["row"], [])


def test_folds_share_out_rare_labels_across_blocks():
    rng = np.random.default_rng(0)
    Y = (rng.random((2003, 6)) < [0.5, 0.2, 0.1, 0.02, 0.005, 0.003]).astype(np.int8)
    folds = stratified_folds(Y, 5, seed=0)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(2003))
    for train, test in folds:
        assert len(test) in (400, 401)
        assert sorted([*train, *test]) == list(range(2003))
        # A random fold would be off by about sqrt(count / 6), and often miss a rare label.
        assert np.abs(Y[test].sum(axis=0) - Y.sum(axis=0) / 5).max() <= 3
        assert Y[test].any(axis=0).all()


def test_a_holdout_keeps_the_share_of_labels_that_occur_together(benchmark_split):
    table = benchmark_split("yeast").train
    shares = holdout(table, 0.3, seed=0).test.Y.sum(axis=0) / table.Y.sum(axis=0)
    assert np.abs(shares - 0.3).max() < 0.03


def test_the_seed_alone_decides_and_the_global_generator_is_restored():
    table = numbered(np.random.default_rng(0).random((100, 4)) < 0.3)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (holdout(table, 0.3, seed).test.X.ravel().tolist() for seed in (1, 1, 2))
    assert first == again != other
    assert len(first) == 30
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize("Y", [np.zeros((4, 1)), np.ones((4, 1)), np.eye(4, 9), np.ones((4, 9))])
def test_no_part_is_empty(Y):
    assert [len(test) for _, test in stratified_folds(Y.astype(np.int8), 4, 0)] == [1, 1, 1, 1]
    assert [len(holdout(numbered(Y), size, 0).test.Y) for size in (0.01, 0.99)] == [1, 2]


def test_impossible_splits():
    with pytest.raises(InputError, match="5 folds"):
        stratified_folds(np.ones((4, 1), np.int8), 5, 0)
    with pytest.raises(InputError, match="between 0 and 1"):
        holdout(numbered(np.ones((4, 1))), 30, 0)
    with pytest.raises(InputError, match="too few"):
        holdout(numbered(np.ones((2, 1))), 0.5, 0)

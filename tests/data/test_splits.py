from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from grroor.data import Table, hide_labels, holdout, stratified_folds
from grroor.errors import InputError
from tests.data.checks import notes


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


LABELS = (np.random.default_rng(0).random((600, 4)) < [0.5, 0.2, 0.05, 0.02]).astype(np.int8)
GROUPS = np.random.default_rng(1).integers(0, 150, 600)
TIMES = np.random.default_rng(2).integers(0, 100, 600)


def rows_tested(folds):
    return [test.tolist() for _, test in folds]


@pytest.mark.parametrize(
    "form", [lambda Y: 2 * Y - 1, pd.DataFrame, sparse.csr_array, np.ndarray.tolist, np.bool_]
)
def test_every_form_of_labels_gives_the_same_folds(form):
    Y = LABELS[:60]
    assert rows_tested(stratified_folds(form(Y), 3, 0)) == rows_tested(stratified_folds(Y, 3, 0))


@pytest.mark.parametrize("classes", [["a", "b", "c"], [0, 1, 2], [-1, 1, None], [0, 1, np.nan]])
def test_one_class_a_row(classes):
    for _, test in stratified_folds(classes * 6, 3, 0):
        assert np.bincount(test % 3).tolist() == [2, 2, 2]


def test_known_ones_and_known_zeros_are_both_shared_out():
    Y = hide_labels(LABELS, 0.9, seed=0)
    for _, test in stratified_folds(Y, 3, 0):
        for value in (0, 1):
            counts = (value == Y).sum(axis=0)
            assert np.abs((Y[test] == value).sum(axis=0) - counts / 3).max() <= 2


def test_a_larger_share_hides_the_same_cells_and_more():
    few, many = (hide_labels(LABELS, share, seed=3) for share in (0.25, 0.8))
    assert np.isnan([few, many]).mean(axis=(1, 2)) == pytest.approx([0.25, 0.8], abs=0.03)
    assert np.isnan(many[np.isnan(few)]).all()
    assert np.array_equal(few[~np.isnan(few)], LABELS[~np.isnan(few)])


@pytest.mark.parametrize("seed", range(3))
def test_groups_stay_together_and_labels_are_still_shared_out(seed):
    folds = stratified_folds(LABELS, 5, seed, groups=[f"p{group}" for group in GROUPS])
    assert sorted(np.concatenate(rows_tested(folds))) == list(range(600))
    for train, test in folds:
        assert not set(GROUPS[train]) & set(GROUPS[test])
        assert abs(len(test) - 120) <= 4
        assert np.abs(LABELS[test].sum(axis=0) - LABELS.sum(axis=0) / 5).max() <= 3
    assert rows_tested(folds) != rows_tested(stratified_folds(LABELS, 5, seed + 1, groups=GROUPS))


def test_uneven_groups_leave_no_part_empty():
    split = holdout(numbered(LABELS[:100]), 0.02, 0, groups=np.arange(100) < 40)
    assert len(split.test.Y) == 40


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_every_test_row_is_later_than_every_training_row(groups):
    table = replace(numbered(LABELS), row_times=TIMES, row_groups=groups)
    split = holdout(table, 0.3, 0)
    parts = tuple(part.X[:, 0].astype(int) for part in (split.train, split.test))
    assert len(parts[1]) / sum(map(len, parts)) == pytest.approx(0.3, abs=0.02)
    assert ("Left out" in notes(split.train)) == (groups is not None)
    dates = (np.datetime64("2024-01-01") + TIMES).astype(str)
    for train, test in [parts, *stratified_folds(LABELS, 4, 0, groups=groups, times=dates)]:
        assert TIMES[train].max() < TIMES[test].min()
        assert groups is None or not set(GROUPS[train]) & set(GROUPS[test])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"groups": [1, 1, 2, 2]}, "2 groups, too few for 3"),
        ({"groups": [1, 2, 3]}, "one value for each of 4 rows"),
        ({"groups": [1, None, 3, 4]}, "no value for row 1"),
        ({"times": [1, 1, 2, 3]}, "3 distinct times"),
        ({"times": ["1/2/2024"] * 4}, "ISO 8601"),
        ({"times": [1, 2, 3, 4], "groups": [1] * 4}, "both groups and time"),
    ],
)
def test_faulty_groups_and_times(given, cause):
    with pytest.raises(InputError, match=cause):
        stratified_folds(LABELS[:4], 3, 0, **given)

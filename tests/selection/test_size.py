from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, norm, rankdata
from sklearn.metrics import roc_auc_score

from grroor.selection.folds import ColumnOrder, Fold, labelled_sample
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import Curve, auc_change, ladder, z_scores


def ranks_of(scores):
    return (rankdata(scores, axis=0) - 0.5) / len(scores) - 0.5


def searched(strength, *, n_labels=4, orders=None, signals=(0, 0, 0, 0), **settings):
    """Search 100 columns, given how well a fold's top columns predict each label.

    The last label is rare. ``orders`` and ``signals`` are the final ranking's, then three folds'.
    """
    random = np.random.default_rng(0)
    Y = (random.random((1500, n_labels)) < [*[0.3] * (n_labels - 1), 0.02]).astype(np.int8)
    noise, rows, codes = random.normal(size=Y.shape), np.arange(1500), np.arange(100)
    pairs = zip(orders or [codes] * 4, signals, strict=True)
    final, *others = (ColumnOrder(codes, np.array(order), n) for order, n in pairs)
    validation = SimpleNamespace(
        settings=SelectionSettings(**settings),
        table=SimpleNamespace(Y=Y),
        clusters=rows,
        folds=[Fold(None, rows[at::3], None, order) for at, order in enumerate(others)],
        held_out_scores=lambda fold, size: norm.cdf(
            (noise + (Y - 0.5) * strength(set(fold.ranking.order[:size])))[fold.held_out]
        ),
    )
    curve = Curve(validation, final)
    curve.add(ladder(0, 100), "")
    return curve.search(), curve


def moved(column, place):
    return np.insert(np.delete(np.arange(100), column), place, column)


@pytest.mark.parametrize("n_columns", [1, 2, 5, 9, 33, 121, 5000])
@pytest.mark.parametrize("least", [0, 1, 5])
def test_the_ladder_runs_from_the_forced_columns_to_all_at_a_bounded_cost(least, n_columns):
    sizes = ladder(least, n_columns)
    assert (sizes[0], sizes[-1]) == (min(max(least, 1), n_columns), n_columns)
    assert sum(sizes) <= 2.4 * n_columns + 50


@pytest.mark.parametrize("metric", ["macro_roc_auc", "hamming_loss"])
@pytest.mark.parametrize("needed", [1, 5, 11, 100])
def test_the_search_refines_to_the_smallest_size_that_is_as_good(needed, metric):
    choice, curve = searched(lambda top: 2.0 * (len(top) >= needed), metric=metric)
    assert choice.size == needed and curve.beats_chance()


def test_a_wider_tolerance_keeps_fewer_and_gives_away_no_more_than_it_says():
    sizes = []
    for tolerance in (0.0, 0.005, 0.03):
        choice, curve = searched(lambda top: 2 - 2 / len(top), tolerance=tolerance)
        best = max(point.mean for point in curve.points.values())
        assert best - curve.points[choice.size].mean <= tolerance
        sizes.append(choice.size)
    assert sizes[0] == 100 > sizes[1] > sizes[2]


def test_a_rare_label_is_not_given_up_although_the_mean_hardly_shows_it():
    def strength(top):
        return np.append(np.full(29, 2.0 * (len(top) >= 3)), 3.0 * (13 in top))

    settings = {"n_labels": 30, "tolerance": 0.03}
    choice, _ = searched(strength, **settings)
    assert (choice.enough, choice.size, choice.protected) == (3, 14, [29])
    assert searched(strength, **settings, label_tolerance=1)[0].size == 3


def test_the_size_carries_over_to_the_final_ranking():
    def strength(top):
        return np.array([2, 2, 2, 3 * (9 in top)])

    late = [moved(9, 11), moved(9, 9), moved(9, 9), moved(9, 9)]
    assert searched(strength, orders=late, signals=(12, 10, 10, 10))[0].size == 12
    # Noise passed the test in one fold, and pushed the rare label's column back there alone.
    early = [moved(9, 9), moved(9, 9), moved(9, 12), moved(9, 9)]
    assert searched(strength, orders=early, signals=(10, 10, 13, 10))[0].size == 10
    assert searched(strength, orders=early)[0].size == 13


def test_chance_is_beaten_by_one_label_of_many_and_not_by_none():
    assert not searched(lambda top: 0.0, n_labels=60)[1].beats_chance()
    assert searched(lambda top: np.eye(60)[0] * 0.6, n_labels=60)[1].beats_chance()


def test_z_scores_are_those_of_mann_and_whitney():
    random = np.random.default_rng(1)
    y = random.random(500) < 0.3
    scores = random.normal(size=500) + 0.3 * y
    test = mannwhitneyu(scores[y], scores[~y], alternative="greater", use_continuity=False)
    found = z_scores((y - y.mean())[:, None], ranks_of(scores)[:, None], np.arange(500))
    np.testing.assert_allclose(found, norm.isf(test.pvalue), rtol=2e-3)


def test_z_scores_of_noise_are_standard_with_repeated_rows_and_labels():
    random, clusters, found = np.random.default_rng(2), np.repeat(np.arange(80), 4), []
    for _ in range(300):
        Y = (random.random(80) < 0.4)[clusters, None].repeat(3, axis=1)
        scores = random.normal(size=80)[clusters, None].repeat(3, axis=1)
        found.append(z_scores(Y - Y.mean(axis=0), ranks_of(scores), clusters))
    np.testing.assert_allclose(np.std(found, axis=0), 1, atol=0.12)


def test_the_change_in_auc_and_its_error_match_repeated_draws():
    random, found = np.random.default_rng(3), []
    y = np.arange(300) < 40
    for _ in range(200):
        before = random.normal(size=300) + 0.3 * y
        after = before + random.normal(size=300) + 0.5 * y
        change = (ranks_of(after) - ranks_of(before))[:, None]
        found.append(np.ravel(auc_change((y - y.mean())[:, None], change)))
    assert found[-1][0] == pytest.approx(roc_auc_score(y, after) - roc_auc_score(y, before))
    changes, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(changes.std(), rel=0.2)


def test_a_sample_is_seeded_keeps_a_rare_label_and_skips_unlabelled_rows():
    Y = np.column_stack([np.arange(5000) % 2, np.arange(5000) % 500 == 1]).astype(np.float32)
    Y[::10] = np.nan
    rows = labelled_sample(Y, 200, seed=1)
    assert len(set(rows)) == 200 and Y[rows, 1].sum() == 10
    assert (
        rows.tolist() == labelled_sample(Y, 200, 1).tolist() != labelled_sample(Y, 200, 2).tolist()
    )

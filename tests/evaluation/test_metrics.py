import numpy as np
import pytest

from grroor import InputError
from grroor.evaluation import METRICS, get_metric
from tests.evaluation.literal import awkward_split, hide, literal_metrics


def tied_scores(seed, share):
    Y = awkward_split(seed, 1.0)[3]
    scores = (0.3 * Y + 0.7 * np.random.default_rng(seed).random(Y.shape)).round(1)
    if share:
        Y = hide(Y, seed, share)
        Y[:, 3] = np.nan
    return Y, scores


@pytest.mark.parametrize("convention", ["paper", "sklearn"])
@pytest.mark.parametrize(("seed", "share"), [(1, 0), (1, 0.3), (2, 0.7)])
def test_each_metric_matches_a_plain_loop_over_known_cells(seed, share, convention):
    Y, scores = tied_scores(seed, share)
    expected = literal_metrics(Y, scores, convention)
    assert set(expected) == set(METRICS) - {"r2", "mixed_score"}
    for name, (overall, per_label) in expected.items():
        found = get_metric(name)(Y, scores, convention=convention)
        assert found.overall == pytest.approx(overall), name
        np.testing.assert_allclose(found.per_label, per_label, err_msg=name)


@pytest.mark.parametrize("metric", METRICS.values(), ids=METRICS)
def test_weights_repeat_rows_and_the_direction_is_right(metric):
    Y, scores = tied_scores(0, 0.3)
    weights = np.random.default_rng(0).poisson(size=(3, len(Y)))
    found = metric(Y, scores, weights)
    for counts, overall, per_label in zip(weights, *found, strict=True):
        expected = metric(Y.repeat(counts, axis=0), scores.repeat(counts, axis=0))
        assert overall == pytest.approx(expected.overall)
        np.testing.assert_allclose(per_label, expected.per_label)
    assert (metric(Y, scores).overall > metric(Y, 1 - scores).overall) == metric.greater_is_better


def test_bad_input_is_named():
    with pytest.raises(InputError, match="macro_pr_auc, r2 or mixed_score"):
        get_metric("auc")
    for scores, weights in (([[0.1, np.nan]], None), ([[0.1]], None), ([[0.1, 0.2]], [-1])):
        with pytest.raises(InputError, match="`weights`" if weights else "`scores`"):
            get_metric("coverage")([[0, 1]], scores, weights)

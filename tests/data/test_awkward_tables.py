"""Tables that are legal but degenerate, taken from a file all the way to the curves."""

import numpy as np
import pytest

from grroor import GRROOR, evaluate_ranking
from grroor.data import holdout, preprocess, read_dataset
from tests.io.writers import frame

rng = np.random.default_rng(0)
Y = np.tile([[1, 0], [0, 1]], (20, 1))
SIGNAL = Y[:, :1] + rng.normal(0, 0.01, (40, 1))
X = np.hstack([SIGNAL, rng.normal(size=(40, 3))])
TABLES = {
    "one label": (X, Y[:, :1]),
    "one feature": (SIGNAL, Y),
    "more labels than test rows": (X, np.tile(Y, 10)),
    "fewer rows than neighbours": (X[:10], Y[:10]),
    "labels never and always true": (X, np.hstack([Y, 0 * Y, 0 * Y + 1])),
    "constant and duplicate columns": (np.hstack([X, X[:, 1:], np.ones((40, 2))]), Y),
    "duplicate rows": (np.tile(X[:10], (8, 1)), np.tile(Y[:10], (8, 1))),
    "far more features than rows": (np.hstack([X, rng.normal(size=(40, 600))]), Y),
    "values near 1e150": (X * 1e150, Y),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_one_useful_feature_comes_first(tmp_path, name):
    frame(*TABLES[name]).to_csv(tmp_path / "t.csv", index=False)
    split = preprocess(holdout(read_dataset(tmp_path / "t.csv", "y*"), 0.25, 0), "standardize")
    train, test = split.train, split.test
    order = GRROOR(n_features_to_select=1).fit(train.X, train.Y).order_
    assert train.feature_names[order[0]] == "x0"
    loss = evaluate_ranking(order, train.X, train.Y, test.X, test.Y).curves["hamming_loss"]
    assert np.isfinite(loss).all()
    assert loss[0] == 0 or len(train.Y) < 10

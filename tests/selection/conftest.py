import numpy as np
import pandas as pd
import pytest

from grroor import RankingCV
from grroor.evaluation import BoostedTrees

HOSTILE = '<script>alert("$x$")</script>'
DRIVERS = {"ward", "bend", "rare", HOSTILE}
QUICK = {
    "classifier": BoostedTrees(15, learning_rate=0.3, max_depth=4),
    "cv": 3,
    "n_repeats": 1,
    "n_resamples": 0,
}


def planted(seed=0, n_rows=450):
    """Five columns drive five labels: one is present twice, one is text, and one label is rare."""
    random = np.random.default_rng(seed)
    dose, bend, rare, odd = random.normal(size=(4, n_rows))
    X = pd.DataFrame(random.normal(size=(n_rows, 6)).round(3)).add_prefix("noise_")
    X["dose"], X["dose_again"] = dose, 3 * dose + random.normal(0, 0.02, n_rows)
    X["ward"] = random.choice(["east", "north", "west"], n_rows)
    X["bend"], X["rare"], X[HOSTILE] = bend, rare, odd
    X.loc[::15, "noise_0"] = np.nan
    labels = [dose > 0, X["ward"] == "east", bend**2 > 1, rare > 1.6, odd > 0.3]
    names = ["y_dose", "y_ward", "y_bend", "y_rare", "y_<b>"]
    return X, pd.DataFrame(dict(zip(names, labels, strict=True))).astype(int)


@pytest.fixture(scope="session")
def fitted():
    return RankingCV(**QUICK | {"n_resamples": 8}).fit(*planted())

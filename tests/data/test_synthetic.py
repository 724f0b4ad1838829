import numpy as np
import pytest
from scipy import sparse

from grroor._utils.arrays import to_dense
from grroor.data import make_synthetic
from grroor.errors import InputError


@pytest.mark.parametrize("density", [None, 0.002])
def test_planted_features_carry_the_labels(density):
    table = make_synthetic(3000, 200, 8, 12, 6, density)
    assert sparse.issparse(table.X) == (density is not None)
    strength = np.abs(np.corrcoef(to_dense(table.X).T, table.Y.T)[:200, 200:]).max(axis=1)
    planted = np.array([not name.startswith("noise_") for name in table.feature_names])
    assert planted.sum() == 18
    assert not planted[:18].all()
    assert strength[planted].min() > 1.5 * strength[~planted].max()


def test_the_seed_decides_the_data():
    hashes = [make_synthetic(30, density=0.1, seed=seed).content_hash() for seed in (1, 1, 2)]
    assert hashes[0] == hashes[1] != hashes[2]


@pytest.mark.parametrize("density", [None, 0.5])
def test_the_smallest_size(density):
    assert make_synthetic(2, 1, 1, 1, 0, density).X.shape == (2, 1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"n_features": 5}, "n_features"),
        ({"density": 0}, "density"),
        ({"n_rows": 10**13}, "memory"),
    ],
)
def test_impossible_sizes(settings, cause):
    with pytest.raises(InputError, match=cause):
        make_synthetic(**settings)

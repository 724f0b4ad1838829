"""Small seeded problems."""

import numpy as np

# The checks of scikit-learn that our estimators fail on purpose, with the reason.
WEIGHTS_ARE_NO_COUNTS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "Sampling weights do not repeat rows."
    for kind in ("dense", "sparse")
}


def random_problem(seed, n=60, d=12, k=5, density=1.0):
    """Correlated features in mixed units, and labels that depend on some of them."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, d)) + 0.5 * random.normal(size=(n, 1))
    X *= random.random((n, d)) < density
    X[random.integers(n, size=d), np.arange(d)] += 1
    effects = random.normal(size=(d, k)) * (random.random((d, 1)) < 0.5)
    Y = X @ effects + random.normal(size=(n, k)) > 0.5
    return X * random.uniform(0.5, 3, size=d), Y.astype(np.int8)

"""Find pairs of features whose product explains what the features alone do not."""

import numpy as np
from scipy.special import chdtri

from grroor._utils.arrays import Floats, Integers
from grroor._utils.threads import map_blocks
from grroor.solver.features import Features
from grroor.solver.significance import marginal_evidence

MAX_SCREENED = 1000
_MAX_TARGETS = 32
_SHORTLIST = 256
# A column that is mostly one value has an effect of its own if it has one in a pair.
_MAX_KURTOSIS = 12.0


def screened_features(features: Features, n_linear: int, labels: Floats) -> tuple[Integers, int]:
    """Return the features whose pairs are to be tried, and how many there would be unbounded."""
    eligible = np.flatnonzero(features.kurtosis[:n_linear] <= _MAX_KURTOSIS)
    if len(eligible) <= MAX_SCREENED:
        return eligible, len(eligible)
    strongest = np.argsort(-marginal_evidence(features, labels)[eligible], kind="stable")
    return np.sort(eligible[strongest[:MAX_SCREENED]]), len(eligible)


def find_pairs(
    features: Features, screened: Integers, residual: Floats, level: float, max_pairs: int
) -> Integers:
    """Return the pairs, (at most ``max_pairs``, 2), that pass a test corrected for all pairs."""
    residual = residual - residual.mean(axis=0)
    spreads = residual.std(axis=0)
    residual = residual[:, spreads > 1e-3] / spreads[spreads > 1e-3]
    if residual.shape[1] == 0:
        return np.empty((0, 2), dtype=np.intp)
    U = (features.take(slice(None), screened) * np.sqrt(features.n_rows)).astype(np.float32)
    pairs = _shortlist(U, residual)
    n_tests = len(screened) * (len(screened) - 1) / 2 * residual.shape[1]
    products = np.multiply(U[:, pairs[:, 0]], U[:, pairs[:, 1]], dtype=np.float64)
    passed = _pass_in_turn(products, residual, chdtri(1, level / n_tests), max_pairs)
    return screened[pairs[passed]]


def _shortlist(U: Floats, residual: Floats) -> Integers:
    """Return the pairs whose product follows some label most closely: U' diag(r) U has them all."""
    n_targets = min(residual.shape[1], _MAX_TARGETS)
    folding = np.arange(residual.shape[1])[:, None] % n_targets == np.arange(n_targets)
    targets = (residual @ (folding / np.sqrt(folding.sum(axis=0)))).astype(np.float32)

    def strongest(start: int, stop: int) -> Floats:
        largest = np.zeros((U.shape[1], U.shape[1]), dtype=np.float32)
        for target in targets.T[start:stop]:
            # Two symmetric products cost half of one general product.
            rooted = U * np.sqrt(np.abs(target))[:, None]
            above, below = rooted[target > 0], rooted[target < 0]
            np.maximum(largest, np.abs(above.T @ above - below.T @ below), out=largest)
        return largest

    first, second = np.triu_indices(U.shape[1], 1)
    sums = np.max(map_blocks(strongest, n_targets, 4), axis=0)[first, second]
    best = np.sort(np.argpartition(-sums, min(_SHORTLIST, len(sums)) - 1)[:_SHORTLIST])
    return np.column_stack([first[best], second[best]])


def _pass_in_turn(products: Floats, residual: Floats, critical: float, most: int) -> list[int]:
    """Take the most significant product, remove it from the residual, and repeat."""
    products -= products.mean(axis=0)
    products /= np.maximum(np.linalg.norm(products, axis=0), 1e-3)
    noise = np.maximum((products**2).T @ residual**2, 1.0)
    overlap = products.T @ residual
    passed: list[int] = []
    while len(passed) < most:
        statistics = (overlap**2 / noise).max(axis=1)
        statistics[passed] = 0
        best = int(statistics.argmax())
        if statistics[best] <= critical:
            break
        passed.append(best)
        overlap -= np.outer(products[:, best] @ products, overlap[best])
    return passed

"""How often resamples choose a column, and which dropped columns could stand in for a kept one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.stats import rankdata

from grroor._utils.arrays import Floats, Integers, Mask, Matrix, fill_missing, to_dense
from grroor.selection.folds import ColumnOrder, CrossValidation

LEAST_SIMILARITY = 0.85
_RESAMPLED_SHARE = 0.8


class Stability(NamedTuple):
    """Shares of the resamples, by column: ``alone``, and ``together`` with its stand-ins.

    ``stand_ins`` has, for each kept column, the similarity of each of them, most similar first.
    """

    alone: Floats
    together: Floats
    stand_ins: list[dict[int, float]]
    n_resamples: int


def resampled_rankings(validation: CrossValidation) -> list[ColumnOrder]:
    """Return the folds' rankings, and then those of random sets of whole groups."""
    random, clusters = np.random.default_rng(validation.settings.seed), validation.clusters
    n_clusters = int(clusters.max()) + 1
    count = max(2, round(_RESAMPLED_SHARE * n_clusters))
    samples = [
        np.flatnonzero(random.permutation(n_clusters)[clusters] < count)
        for _ in range(validation.settings.n_resamples - len(validation.folds))
    ]
    refitted = [ranking for _, ranking in validation.refit("ranking resamples", samples)]
    return [fold.ranking for fold in validation.folds] + refitted


def measure_stability(
    X: Matrix, codes: Integers, kept: Integers, tops: list[Integers]
) -> Stability:
    """Count the columns in each resample's ``tops``. ``codes`` gives each feature's column."""
    n_columns = int(codes.max()) + 1
    chosen: Mask = np.array([np.isin(np.arange(n_columns), top) for top in tops])
    alone = chosen.mean(axis=0)
    together, stand_ins = alone.copy(), find_stand_ins(X, codes, kept)
    for column, others in zip(kept, stand_ins, strict=True):
        family = [column, *others]
        together[family] = np.maximum(together[family], chosen[:, family].any(axis=1).mean())
    return Stability(alone, together, stand_ins, len(tops))


def find_stand_ins(X: Matrix, codes: Integers, kept: Integers) -> list[dict[int, float]]:
    """Return, for each kept column, the dropped ones that explain most of its ranks.

    Between two plain columns, the similarity is the size of Spearman's correlation.
    """
    if not 0 < len(kept) <= codes.max():
        return [{} for _ in kept]
    bases = _orthonormal_ranks(X, codes)
    found = []
    for column in kept:
        own = bases[:, codes == column]
        explained = np.bincount(codes, ((own.T @ bases) ** 2).sum(axis=0))
        similarity = np.sqrt(explained / max(explained[column], 0.5)).clip(max=1)
        similarity[kept] = 0
        order = np.argsort(-similarity, kind="stable")[: (similarity >= LEAST_SIMILARITY).sum()]
        found.append(dict(zip(order.tolist(), similarity[order].tolist(), strict=True)))
    return found


def _orthonormal_ranks(X: Matrix, codes: Integers) -> Floats:
    """Return centred ranks, orthonormal within each column; zeros where a feature adds nothing."""
    ranks = rankdata(fill_missing(to_dense(X)), axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-12)
    for column in np.flatnonzero(np.bincount(codes) > 1):
        features = np.flatnonzero(codes == column)
        basis = linalg.orth(ranks[:, features], rcond=1e-8)
        ranks[:, features] = 0
        ranks[:, features[: basis.shape[1]]] = basis
    return ranks

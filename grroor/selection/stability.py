"""How often separate rows agree on a column, and which dropped columns could stand in for it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Mask, Matrix, fill_missing, to_dense
from grroor.selection.folds import CrossValidation
from grroor.selection.ordering import ColumnOrder, Findings

LEAST_SIMILARITY = 0.85
_CELLS_AT_ONCE = 4_000_000

StandIns = list[dict[int, float]]


class Stability(NamedTuple):
    """By column, the share of splits in which both halves choose it: ``alone``, or ``together``.

    The latter counts its near copies as the column. ``stand_ins`` has, for each kept column, the
    similarity of each, most similar first. With no split, the shares are of the folds' rankings.
    """

    alone: Floats
    together: Floats
    stand_ins: StandIns
    n_resamples: int
    n_splits: int = 0


def rankings_of_halves(validation: CrossValidation) -> list[ColumnOrder]:
    """Split the groups at random into two halves, several times, and rank on each half in turn."""
    random, clusters = np.random.default_rng(validation.settings.seed), validation.rows.clusters
    n_clusters, halves = int(clusters.max()) + 1, []
    for _ in range(validation.settings.n_resamples // 2):
        is_first = random.permutation(n_clusters)[clusters] < n_clusters // 2
        if 2 <= is_first.sum() <= len(clusters) - 2:
            halves += [np.flatnonzero(is_first), np.flatnonzero(~is_first)]
    return [ranking for _, ranking in validation.refit("ranking on halves", halves)]


def chosen_by(rankings: list[ColumnOrder], size: int, final: ColumnOrder) -> Mask:
    """Return rankings x columns: whether each has the column within the size."""
    columns = np.arange(len(final.order))
    return np.array([np.isin(columns, each.order[: each.top(size, final)]) for each in rankings])


def near_copies(column: int, stand_ins: dict[int, float]) -> list[int]:
    """Return a column with those of its stand-ins that would do as well."""
    return [column, *(at for at, alike in stand_ins.items() if alike >= LEAST_SIMILARITY)]


def measure_stability(
    chosen: Mask, kept: Integers, stand_ins: StandIns, *, halves: bool
) -> Stability:
    """Count the choices, rankings x columns. As ``halves``, they count only if both agree."""

    def share(choices: Mask) -> Floats:
        return (choices[::2] & choices[1::2] if halves else choices).mean(axis=0)

    alone = share(chosen)
    together = alone.copy()
    for column, others in zip(kept, stand_ins, strict=True):
        family = near_copies(column, others)
        any_member = np.asarray(chosen[:, family].any(axis=1))
        together[family] = np.maximum(together[family], share(any_member))
    return Stability(alone, together, stand_ins, len(chosen), halves * len(chosen) // 2)


def find_stand_ins(
    X: Matrix, codes: Integers, kept: Integers, findings: Findings | None = None
) -> StandIns:
    """Return, for each kept column, the dropped ones that explain most of its ranks.

    Between two plain columns, the similarity is the size of Spearman's correlation. A proxy that
    the kept column made idle is a stand-in whatever its similarity.
    """
    n_columns, found = int(codes.max()) + 1, []
    if not 0 < len(kept) < n_columns:
        return [{} for _ in kept]
    ranks = _ranks(X)
    means = np.asarray(ranks.mean(axis=0)).ravel()
    mixing = _orthonormalising(ranks, means, codes)
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    proxies = (findings and findings.proxies) or {}
    for part in np.array_split(kept, len(kept) * len(codes) // _CELLS_AT_ONCE + 1):
        own = np.flatnonzero(np.isin(codes, part))
        products = to_dense(ranks.T @ ranks[:, own]) - X.shape[0] * np.outer(means, means[own])
        cosines = (mixing.T @ products) @ mixing[own][:, own]
        by_column = members[part][:, own] @ (members @ cosines**2).T
        for column, explained in zip(part, by_column, strict=True):
            similarity = np.sqrt(explained / max(explained[column], 0.5)).clip(max=1)
            stands_in = similarity >= LEAST_SIMILARITY
            stands_in[[proxy for proxy, behind in proxies.items() if column in behind]] = True
            stands_in[kept] = False
            others = sorted(np.flatnonzero(stands_in).tolist(), key=lambda at: -similarity[at])
            found.append({at: float(similarity[at]) for at in others})
    return found


def _ranks(X: Matrix) -> Matrix:
    """Return each column's ranks less the rank of 0, which leaves a sparse table sparse."""
    columns = sparse.csc_array(fill_missing(X), dtype=np.float64, copy=True)
    columns.eliminate_zeros()
    for start, stop in zip(columns.indptr[:-1], columns.indptr[1:], strict=True):
        values = columns.data[start:stop]
        ordered, n_zeros = np.sort(values), X.shape[0] - len(values)
        doubled = ordered.searchsorted(values) + ordered.searchsorted(values, side="right")
        values[:] = doubled - 2 * ordered.searchsorted(0) + np.sign(values) * n_zeros
    return columns if sparse.issparse(X) else columns.toarray()


def _orthonormalising(ranks: Matrix, means: Floats, codes: Integers) -> Matrix:
    """Return the matrix that makes the centred ranks orthonormal within each column."""
    n_rows, is_plain = ranks.shape[0], np.bincount(codes)[codes] == 1
    squares = np.asarray((ranks * ranks).sum(axis=0)).ravel() - n_rows * means**2
    plain = np.flatnonzero(is_plain & (squares > 0.5))
    entries = [(squares[plain] ** -0.5, plain, plain)]
    for column in np.unique(codes[~is_plain]):
        own = np.flatnonzero(codes == column)
        block = ranks[:, own]
        gram = to_dense(block.T @ block) - n_rows * np.outer(means[own], means[own])
        values, axes = np.linalg.eigh(gram)
        axes /= np.sqrt(np.where(values > max(1e-10 * values[-1], 0.5), values, np.inf))
        entries.append((axes.ravel(), np.repeat(own, len(own)), np.tile(own, len(own))))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(codes), len(codes)))

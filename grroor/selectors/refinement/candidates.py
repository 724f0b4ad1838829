"""The head of a first ranking, as the candidates that the wrapper stage may reorder."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from grroor._utils.arrays import Floats, Integers, Mask, Matrix, squaring_factor, to_dense
from grroor.selectors.base import Ranking, RankingSelector

_COPY_THRESHOLD = 0.9
# Wide groups end the candidates early, once they hold this many features for each one wanted.
_FEATURES_PER_CANDIDATE = 10
_TIE_BREAK = 1e-3


class Candidates(NamedTuple):
    """Runs of features that move whole: a feature, a group, or a pair that matters together.

    Attributes
    ----------
    X : ndarray of shape (n_rows, n_features)
        The forced features and then the candidates', in single precision.
    features : ndarray of shape (n_features,)
        Their indices in the whole table.
    bounds : ndarray of shape (n_candidates + 1,)
        Candidate i has the columns from ``bounds[i]`` to ``bounds[i + 1]``.
    tiers : ndarray of shape (n_candidates,)
        No candidate may pass one of a lower tier.
    """

    X: Floats
    features: Integers
    bounds: Integers
    tiers: Integers

    def columns(self, order: Integers) -> tuple[Integers, Integers]:
        """List the forced columns and then these candidates', and where each candidate ends."""
        widths = np.diff(self.bounds)[order]
        ends = self.bounds[0] + widths.cumsum()
        shifts = np.repeat([0, *(self.bounds[1:][order] - ends)], [self.bounds[0], *widths])
        return np.arange(len(shifts)) + shifts, ends

    def reordered(self, order: Integers) -> "Candidates":
        columns, ends = self.columns(order)
        bounds = np.append(self.bounds[0], ends)
        return Candidates(self.X[:, columns], self.features[columns], bounds, self.tiers[order])


def candidate_bounds(first: RankingSelector, most: int, varying: Mask) -> Integers:
    """Return where each of at most ``most`` candidates starts in ``order_``, and the last ends."""
    groups = _groups(first)
    places = np.cumsum(_run_starts(groups[first.order_]))[first.ranking_ - 1]
    joined = [
        max(places[one], places[other])
        for one, other in getattr(first, "pairs_", ())
        if abs(places[one] - places[other]) == 1
    ]
    n_forced, n_signal = getattr(first, "n_always_", 0), getattr(first, "n_signal_", None) or 0
    starts = _run_starts(groups[first.order_]) & ~np.isin(places[first.order_], joined)
    useful = np.flatnonzero(np.isin(groups, groups[varying])[first.order_])
    stop = max(n_forced, useful.max(initial=-1) + 1)
    bounds = np.union1d(np.flatnonzero(starts), [n_forced, n_signal, stop])
    bounds = bounds[(n_forced <= bounds) & (bounds <= stop)][: most + 1]
    return bounds[bounds <= n_forced + _FEATURES_PER_CANDIDATE * most]


def gather_candidates(first: RankingSelector, X: Matrix, bounds: Integers) -> Candidates:
    """Return the candidates by tier: signal before noise, and within each, copies last."""
    features = first.order_[: bounds[-1]]
    values = to_dense(X[:, features]).astype(np.float64)
    values *= squaring_factor(values)
    # Single precision must not be spent on an offset. The median keeps sparse columns sparse.
    values -= np.median(values, axis=0)
    values = np.ldexp(values, 50 - np.frexp(np.abs(values).max())[1])
    is_noise = bounds[:-1] >= (getattr(first, "n_signal_", None) or 0)
    tiers = 2 * is_noise + _are_copies(values, bounds)
    candidates = Candidates(values.astype(np.float32), features, bounds, tiers)
    return candidates.reordered(np.argsort(tiers, kind="stable"))


def with_head(first: RankingSelector, head: Integers) -> Ranking:
    """Return the first ranking with these features leading, and its scores made to fall along it.

    Columns that now stand against the order of their scores share their mean.
    """
    groups, n_forced = _groups(first), getattr(first, "n_always_", 0)
    order = np.concatenate([head, first.order_[len(head) :]])
    before, after = (
        isotonic_regression(first.scores_[free[_run_starts(groups[free])]], increasing=False).x
        for free in (first.order_[n_forced:], order[n_forced:])
    )
    scores, free = first.scores_.copy(), order[n_forced:]
    scores[free] = (after + _TIE_BREAK * (before - after))[_run_starts(groups[free]).cumsum() - 1]
    return Ranking(scores, order)


def _groups(first: RankingSelector) -> Integers:
    return getattr(first, "group_codes_", np.arange(len(first.order_)))


def _run_starts(codes: Integers) -> Mask:
    return np.diff(codes, prepend=codes[:1] - 1) != 0


def _are_copies(values: Floats, bounds: Integers) -> Mask:
    """Mark the candidates whose every column nearly repeats one that stands before them."""
    columns = values - values.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    columns /= np.where(lengths > 0, lengths, 1.0)
    close = (columns[:, bounds[0] :].T @ columns) ** 2 >= _COPY_THRESHOLD
    earlier = np.arange(bounds[-1]) < np.repeat(bounds[:-1], np.diff(bounds))[:, None]
    repeats = (close & earlier).any(axis=1) | (lengths[bounds[0] :] == 0)
    return np.logical_and.reduceat(repeats, bounds[:-1] - bounds[0])

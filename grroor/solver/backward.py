"""Confirm the proposed blocks: drop each that fails beside those that came after it.

A label's chance bends near 0 and 1. Least squares cannot follow that with the drivers alone, so a
column that is correlated with them, or their product, seems to add something. Such blocks must
pass in a logistic regression too.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg.lapack import dtrtri

from grroor._utils.arrays import Floats, Integers, Mask
from grroor.data.rows import sample_rows
from grroor.solver.logistic import LogisticFit
from grroor.solver.shapes import CLOSE
from grroor.solver.signal import MAX_STEPS, Signal, is_likely, n_tests_of, tested_terms
from grroor.solver.terms import standardised

if TYPE_CHECKING:
    from grroor.solver.design import Design

_OVERLAP = 0.1  # The share of a block that the others must explain for it to be a possible proxy.
_LOGISTIC_ROWS, _LOGISTIC_TERMS, _LARGEST_BLOCK = 20_000, 96, 48
_ROWS_PER_TERM = 2  # Of the rarer value. A fit that separates the rows would find every block idle.
_MOST_TERMS = 3000
_SOME_EVIDENCE = 2.0  # In standard deviations.
_BEND_SHARE = 0.1  # About the most of a label's variance that is due to the bend.
_BEND_MARGIN = 2.0  # A sample gives the bend's part in a score only roughly.


def confirm_signal(design: "Design", signal: Signal, level: float) -> Signal:
    """Test the shapes and then the columns, the weakest first, each given all that are left."""
    chosen, first_shape = np.array(signal.proven, dtype=np.intp), design.blocks.n_columns
    too_many = len(chosen) > MAX_STEPS or len(design.blocks.members(chosen)[0]) > _MOST_TERMS
    if len(chosen) == len(design.forced) or too_many:
        return signal
    parents = {
        place: [signal.proven.index(each) for each in design.blocks.parents[block - first_shape]]
        for place, block in enumerate(signal.proven)
        if block >= first_shape
    }
    fit, n_tests = _ShrinkingFit(design, chosen, parents), n_tests_of(design)[chosen]
    strengths, places = np.linalg.norm(fit.evidence, axis=1), np.arange(len(chosen))
    proxies = {}
    # Rounding must not choose between a column and its copy: the later one goes.
    turns = np.lexsort((-places, strengths.astype(np.float32), chosen < first_shape)).tolist()
    for turn, place in enumerate(turns):
        # A difference has no term of its own, as its parents span it: they are tested for it.
        shapes = [at for at in parents if fit.own(at).size]
        is_held = chosen[place] in design.forced or any(place in parents[at] for at in shapes)
        if is_held or (place in parents and place not in shapes):
            continue
        expected = n_tests[place] * fit.chance(place, level / n_tests[place], place in parents)
        if expected < level:
            continue
        if place in parents:
            fit.remove(place)
        elif not is_likely(expected, n_tests[place]):
            proxies[int(chosen[place])] = fit.remove(place)
        elif turn < len(chosen):
            # It may pass once a copy has gone. Of such blocks, the latest is tried again first.
            turns[len(chosen) :] = sorted([*turns[len(chosen) :], place], reverse=True)
        else:
            fit.remove(place)
    for place, own in parents.items():
        fit.alive[place] &= fit.alive[own].all()
    columns = fit.alive & (chosen < first_shape)
    living = {proxy: chosen[at[columns[at]]].tolist() for proxy, at in proxies.items()}
    clear = [block for block in signal.clear if block not in proxies]
    living = {proxy: blocks for proxy, blocks in living.items() if blocks}
    return replace(signal, proven=chosen[fit.alive].tolist(), clear=clear, proxies=living)


class _ShrinkingFit:
    """A regression on the ``chosen`` blocks, which are numbered here by their place.

    With Z'Z = LL', a term's column of L^-1 points along what the term adds to all others.

    Attributes
    ----------
    evidence : ndarray of shape (blocks, targets)
        By how many standard deviations each block's chi-square exceeds its mean, at the start.
    """

    def __init__(self, design: "Design", chosen: Integers, parents: dict[int, list[int]]) -> None:
        self._design, self.alive = design, np.ones(len(chosen), dtype=bool)
        self._terms, self._starts = tested_terms(design, chosen)
        self._owners = np.repeat(np.arange(len(chosen)), np.diff(self._starts))
        self._gram = design.features.correlations(self._terms, self._terms)
        self._used = _independent(self._gram, self._unspanned_terms(chosen))
        self._axes = np.zeros((self._used.sum(), len(self._terms)))
        self._axes[:, self._used] = dtrtri(_root(self._gram[self._used][:, self._used]), lower=1)[0]
        self._fitted = self._axes @ design.overlap[self._terms]
        self._squares = np.einsum("ij,ij->j", design.centred, design.centred)
        self._test = design.test(self._terms, design.residual(chosen.tolist()))
        self._logistic: dict[tuple[int, ...], LogisticFit | None] = {}
        self._is_large = np.diff(self._starts) > _LARGEST_BLOCK
        statistics = map(self._statistics, range(len(chosen)))
        sums, freedoms = map(np.concatenate, zip(*statistics, strict=True))
        self.evidence = (sums[:, 1] - freedoms[:, 1:]) / np.sqrt(2 * freedoms[:, 1:] + 1)
        has_effect = self.evidence.max(axis=1) > _SOME_EVIDENCE
        self._pairs_of_drivers = {
            place for place, own in parents.items() if has_effect[np.unique(own)].sum() == 2
        }
        for place, own in parents.items():
            self.evidence[own] = np.maximum(self.evidence[own], self.evidence[place])

    def own(self, place: int) -> Integers:
        """Return a block's terms that are in the fit."""
        first, stop = self._starts[place : place + 2]
        return first + np.flatnonzero(self._used[first:stop])

    def chance(self, place: int, level: float, is_shape: bool) -> float:
        """Return a block's p-value, or any bound on it below ``level``."""
        sums, freedoms = self._statistics(place)
        chance, own = self._test.chances(sums, freedoms)[0], self.own(place)
        if chance >= level:
            return chance
        n_rows, (directions, unexplained) = self._design.features.n_rows, self._directions(own)
        overlap = 1 - unexplained - self._used.sum() / n_rows
        # With many rows, a small overlap is enough for the bend to pass as an effect.
        if not is_shape and overlap < min(_OVERLAP, sums[0, 1].max() / (_BEND_SHARE * n_rows)):
            return chance
        confirmed, scores = np.zeros_like(sums), directions.T @ self._fitted
        for target in np.argsort(-sums[0, 1], kind="stable"):
            compared: tuple[int, ...] = (target,)
            if place in self._pairs_of_drivers:
                compared = self._with_opposite_class(scores, target)
            ceiling = self._logistic_chi_square(own, compared, sums[0, 1, target])
            sums[..., target] = confirmed[..., target] = np.minimum(sums[..., target], ceiling)
            chance, bound = self._test.chances(np.vstack([sums, confirmed]), freedoms[[0, 0]])
            if chance >= level or bound < level:
                break
        return chance

    def remove(self, place: int) -> Integers:
        """Take a block out, and return the blocks that explain most of its first term."""
        own, correlations = self.own(place), self._gram[self._starts[place]]
        self.alive[place] = self._used[own] = False
        if own.size:
            directions = self._directions(own)[0]
            self._axes -= directions @ (directions.T @ self._axes)
            self._fitted -= directions @ (directions.T @ self._fitted)
        parts = np.bincount(self._owners, self._axes @ correlations @ self._axes * correlations)
        return np.argsort(-parts, kind="stable")[: np.count_nonzero(parts > _OVERLAP)]

    def _unspanned_terms(self, chosen: Integers) -> Integers:
        """Leave out each column that later ones span, as cities do their regions."""
        is_column = chosen < self._design.blocks.n_columns
        backwards = np.flatnonzero(is_column[self._owners])[::-1]
        needed = np.bincount(self._owners, _independent(self._gram, backwards)) > 0
        needed |= ~is_column | np.isin(chosen, self._design.forced)
        return np.flatnonzero(needed[self._owners])

    def _directions(self, own: Integers) -> tuple[Floats, float]:
        """Return what each term adds to the other blocks and to its own earlier terms.

        Also return the share of the first term that the other blocks leave.
        """
        directions, triangle = np.linalg.qr(self._axes[:, own[::-1]])
        lengths = triangle.diagonal()
        return (directions * np.sign(lengths))[:, ::-1], 1 / lengths[-1] ** 2

    def _statistics(self, place: int) -> tuple[Floats, Floats]:
        own, starts = self.own(place), self._starts[place : place + 2]
        counted = self._used[slice(*starts)]
        scores = np.zeros((len(counted), len(self._squares)))
        if own.size:
            scores[counted] = self._directions(own)[0].T @ self._fitted
        left = self._squares - np.sum(self._fitted**2, axis=0) + np.sum(scores**2, axis=0)
        freedom = max(self._design.features.n_rows - 1 - self._used.sum() + len(own), 1)
        variances = np.maximum(left, 1e-6 * np.maximum(self._squares, 1.0)) / freedom
        return self._test.statistics(scores, variances, starts, counted)

    def _with_opposite_class(self, scores: Floats, target: int) -> tuple[int, ...]:
        """Join one of several classes with the class whose ``scores`` point most the other way.

        Effects that add up in a multinomial regression do so between two classes, but not for one
        class against the rest.
        """
        owners = self._design.labels.targets.owners
        others = np.setdiff1d(np.flatnonzero(owners == owners[target]), target)
        if len(others) < 2:
            return (target,)
        return tuple(sorted((target, others[np.argmin(scores[:, target] @ scores[:, others])])))

    def _logistic_chi_square(
        self, own: Integers, compared: tuple[int, ...], linear: float
    ) -> float:
        """Test terms of this ``linear`` chi-square for one target, or between two classes."""
        if self._is_large[self._owners[own[0]]]:
            return np.inf
        if compared not in self._logistic:
            self._logistic[compared] = self._fit_logistic(list(compared))
        if (fit := self._logistic[compared]) is None:
            return np.inf
        fit.remove(np.flatnonzero(~self._used))
        found, scale = fit.chi_square(own), self._design.labels.counts[compared[0]] / fit.n_rows
        if len(compared) == 1 and scale > 1 and found < linear:
            # What the sample is too small to show still counts, unless the bend can explain it.
            beyond = np.sqrt(linear) - _BEND_MARGIN * np.sqrt(scale * fit.chi_square_of_bend(own))
            found = max(found, max(beyond, 0) ** 2)
        fit.release()
        return found

    def _fit_logistic(self, compared: list[int]) -> LogisticFit | None:
        """Fit the blocks that matter most to the target, as many as its rows can bear."""
        (rows, columns), labels, target = self._sample, self._design.labels, compared[0]
        known, fitted = np.flatnonzero(labels.targets.known[rows, target]), self._fitted[:, target]
        if len(compared) == 2:
            known = known[labels.targets.values[rows[known, None], compared].any(axis=1)]
            fitted = fitted - self._fitted[:, compared[1]]
        y = labels.as_shares(target, rows[known])
        most = min(min(y.sum(), (1 - y).sum()) / _ROWS_PER_TERM, _LOGISTIC_TERMS)
        if most < 1:
            return None
        of_copies = self._evidence_of_copies[:, compared]
        evidence = np.maximum(self.evidence[:, compared], of_copies).max(axis=1)
        evidence[~self.alive | self._is_large] = 0
        given = np.argsort(-evidence, kind="stable")[: np.count_nonzero(evidence > _SOME_EVIDENCE)]
        given = given[np.diff(self._starts)[given].cumsum() <= most]
        used = np.flatnonzero(self._used & np.isin(self._owners, given))
        weights = self._design.whitening.rows.take(rows[known]).weights
        weights = np.ones(len(known)) if weights is None else weights
        # Blocks with too many terms for this fit join it as their part in the linear one.
        large = self._is_large[self._owners]
        part = columns[:, large] @ (fitted @ self._axes[:, large])
        return LogisticFit(columns, known, used, y, weights, part)

    @cached_property
    def _evidence_of_copies(self) -> Floats:
        """Each block's evidence by its first term alone if it has a close copy, and else 0.

        Neither adds much to the other, yet a fit that lacks one cannot show the other to be idle.
        """
        firsts = self._starts[:-1]
        has_copy = np.count_nonzero(abs(self._gram[np.ix_(firsts, firsts)]) > CLOSE, axis=1) > 1
        alone = self._design.overlap[self._terms[firsts]] ** 2 / np.maximum(self._squares, 1e-12)
        return has_copy[:, None] * (alone * self._design.features.n_rows - 1) / np.sqrt(3)

    @cached_property
    def _sample(self) -> tuple[Integers, Floats]:
        rows = sample_rows(self._design.features.n_rows, _LOGISTIC_ROWS)
        if not self._design.whitening.mixes_rows:
            return rows, self._design.terms.columns(self._terms, rows)
        # A batch's level would confound the plain terms.
        columns, weights = (
            self._design.features.take(rows, self._terms),
            self._design.whitening.rows.weights,
        )
        columns = columns if weights is None else columns / np.sqrt(weights[rows, None])
        return rows, np.asfortranarray(standardised(columns))


def _independent(gram: Floats, terms: Integers) -> Mask:
    """Mark those of these terms that the ones before them do not span."""
    marked = np.zeros(len(gram), dtype=bool)
    marked[terms] = _root(gram[terms][:, terms]).diagonal() ** 2 > 1e-6
    return marked


def _root(gram: Floats) -> Floats:
    return np.linalg.cholesky(gram + 1e-10 * np.eye(len(gram)))

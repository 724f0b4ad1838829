"""Order the blocks by forward steps, and score each by what it adds.

Two regressions grow side by side. Plain least squares on the known labels says which blocks beat
chance, and by how much. A ridge regression on the targets says which of those comes next.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from grroor._utils.arrays import Floats, Integers, Mask
from grroor._utils.progress import report_progress
from grroor.solver.features import Features, least_squares_fit
from grroor.solver.labels import KnownLabels
from grroor.solver.least_squares import GrowingFit
from grroor.solver.significance import (
    BlockTest,
    marginal_evidence,
    variance_inflation,
)
from grroor.solver.terms import Blocks

MAX_CANDIDATES = 2048
_USUAL_STEPS = 100
_MAX_STEPS = 500
_SCREENINGS = 3
_TIE_BREAK = 1e-12  # Per place, so that sorting by score gives the order.
_UNIFORM_KURTOSIS = 1.8
_PAIR_MARGIN = 1.5  # A pair was picked from many, so it has to pass by more.


@dataclass(frozen=True)
class Criterion:
    """GRROOR's parameters of the same names, and the blocks that must come first."""

    ridge: float
    lam: float
    significance: float | None
    copy_threshold: float | None
    density_weight: float
    forced: Sequence[int] = ()


class Steps(NamedTuple):
    """All blocks but the pairs, best first, and the score at each place.

    The first ``n_signal`` are forced or beat chance. ``pairs`` are the rows of ``Blocks.parents``
    that brought a block in, and ``terms`` all those of the signal.
    """

    order: Integers
    scores: Floats
    n_signal: int = 0
    pairs: Sequence[int] = ()
    terms: Integers = np.empty(0, dtype=np.intp)
    notes: Sequence[str] = ()


def forward_steps(
    features: Features,
    blocks: Blocks,
    labels: KnownLabels,
    criterion: Criterion,
    targets: Floats | None = None,
) -> Steps:
    """Rank the blocks for ``targets``. Without any, only find those that beat chance.

    In a wide table the candidates are screened: by the labels, and then by what the signal found
    so far leaves of them, until a screening brings no more signal.
    """
    n_columns = len(blocks) - len(blocks.parents)
    if n_columns <= MAX_CANDIDATES:
        return _Search(features, blocks, labels, criterion, targets, np.arange(len(blocks))).run()
    held = {*criterion.forced, *blocks.parents.ravel()}
    residual, n_signal = labels.centred, 0
    for _ in range(_SCREENINGS):
        evidence = np.zeros(len(blocks))
        np.maximum.at(evidence, blocks.codes, marginal_evidence(features, residual))
        evidence[[*held]] = np.inf
        screened = np.argsort(-evidence[:n_columns], kind="stable")
        inside, outside = np.split(screened, [max(MAX_CANDIDATES, len(held))])
        candidates = np.append(np.sort(inside), np.arange(n_columns, len(blocks)))
        steps = _Search(features, blocks, labels, criterion, targets, candidates).run()
        if steps.n_signal <= n_signal:
            break
        n_signal = steps.n_signal
        held.update(steps.order[:n_signal])
        residual = labels.centred - least_squares_fit(features, steps.terms, labels.centred)
    scores = min(steps.scores[-1], 0.0) - _TIE_BREAK * np.arange(1, len(outside) + 1)
    note = (
        f"The forward steps chose among {len(inside):,} of {n_columns:,} columns. The others "
        "follow in order of what each explains by itself."
    )
    order = np.append(steps.order, outside)
    return steps._replace(order=order, scores=np.append(steps.scores, scores), notes=[note])


class _Search:
    """The steps among some candidate blocks, which are numbered here by their place."""

    def __init__(
        self,
        features: Features,
        blocks: Blocks,
        labels: KnownLabels,
        criterion: Criterion,
        targets: Floats | None,
        candidates: Integers,
    ) -> None:
        self.blocks, self.labels, self.criterion = blocks, labels, criterion
        self.candidates, self.parents = candidates, np.searchsorted(candidates, blocks.parents)
        self.n_columns = len(candidates) - len(blocks.parents)
        terms, self.starts = blocks.members(candidates)
        self.linear = terms < blocks.n_linear
        self.leading = self.linear | (blocks.codes[terms] >= len(blocks) - len(blocks.parents))

        overlap = features.transposed_times(labels.centred)[terms]
        self.plain = GrowingFit(features, terms, self.starts, overlap, np.zeros(len(terms)))
        self.unexplained = labels.squares.copy()
        self.inflation = variance_inflation(features, terms, labels.centred)
        level = (criterion.significance or 1.0) / len(blocks)  # Bonferroni's correction.
        self.test = BlockTest(features, labels, terms, self.starts, self.linear, level)
        self.ridge, self.penalties, self.chance_scale = None, np.zeros(len(terms)), 0.0
        if targets is not None:
            self.penalties = criterion.ridge * np.where(self.leading, 1.0, blocks.degrees[terms])
            overlap = features.transposed_times(targets)[terms]
            self.ridge = GrowingFit(features, terms, self.starts, overlap, self.penalties)
            if criterion.significance is not None:
                spread = np.vdot(targets, targets) - len(targets) * np.sum(targets.mean(0) ** 2)
                self.chance_scale = spread / (labels.squares.sum() or 1.0)
        self.discounts = np.ones(len(candidates))
        if criterion.density_weight:
            kurtosis = np.where(self.leading, features.kurtosis[terms], np.inf)
            rarity = np.minimum.reduceat(kurtosis, self.starts[:-1]) / _UNIFORM_KURTOSIS
            self.discounts = np.maximum(rarity, 1.0) ** -criterion.density_weight

        self.free = np.ones(len(candidates), dtype=bool)
        self.copied, self.redundancy = ~self.leading, np.zeros(len(terms))
        self.term_shares = blocks.shares[terms]
        self.order: list[int] = []
        self.gains: list[float] = []
        self.pairs: list[int] = []

    def run(self) -> Steps:
        tested = self.criterion.significance is not None
        columns = np.arange(len(self.free)) < self.n_columns
        for block in np.searchsorted(self.candidates, self.criterion.forced):
            self._take(block)
        while tested and (passing := self._beat_chance()).any():
            if len(self.order) >= _MAX_STEPS:
                self._list(passing & columns)
                break
            self._take(self._best_first(passing)[0])
        n_signal = len(self.order) if tested else self.n_columns
        signal = self.candidates[~self.free]
        while self.ridge is not None and len(self.order) < min(_USUAL_STEPS, self.n_columns):
            self._take(self._best_first(self.free & columns)[0], is_signal=not tested)
        self._list(self.free & columns)
        scores = _falling_scores(np.array(self.gains), len(self.criterion.forced), n_signal)
        terms = self.blocks.members(signal)[0]
        return Steps(self.candidates[self.order], scores, n_signal, self.pairs, terms)

    def _take(self, block: int, *, is_signal: bool = True) -> None:
        """Add a block to the regressions and to the order. A pair brings its parents."""
        if self.ridge is not None:
            planned = min(self.n_columns, max(_USUAL_STEPS, len(self.order) + 1))
            report_progress("Forward steps", len(self.order), planned)
        own, gain = slice(self.starts[block], self.starts[block + 1]), self._shares()[block]
        correlations = self.plain.correlations(block)
        if is_signal:
            self.unexplained -= self.plain.gains[own].sum(axis=0)
            self.plain.add(block, correlations)
        if self.ridge is not None:
            self.ridge.add(block, correlations)
        self.redundancy += self.term_shares[own] @ correlations**2 * self.term_shares
        if self.criterion.copy_threshold is not None:
            closest = np.abs(correlations[self.leading[own]]).max(axis=0)
            self.copied |= closest**2 >= self.criterion.copy_threshold - 1e-9
        self.free[block] = False
        if block < self.n_columns:
            self.order.append(block)
            self.gains.append(gain)
            return
        pair = int(block - self.n_columns)
        parents = np.unique(self.parents[pair])
        entering = parents[self._missing()[parents]]
        for parent in entering:
            self._take(parent)
        credited = entering if len(entering) else parents[~self.free[parents]]
        for parent in credited:
            self.gains[self.order.index(parent)] += gain / len(credited)
        self.pairs += [pair] * bool(len(entering))

    def _missing(self) -> Mask:
        """Mark the blocks that are not in the order yet, themselves or as a copy."""
        return self.free & ~np.logical_and.reduceat(self.copied, self.starts[:-1])

    def _list(self, chosen: Mask) -> None:
        """Put these blocks next, as they now compare, without further steps."""
        order = self._best_first(chosen)
        self.order += list(order)
        self.gains += list(self._shares()[order])
        self.free[order] = False

    def _shares(self) -> Floats:
        """The share of the weighted labels' variance that each block would explain next."""
        gains = self.plain.gains @ self.labels.weights**2
        return self._by_block(gains) / (self.labels.squares.sum() or 1.0)

    def _variances(self) -> Floats:
        """The noise of each label. What rounding leaves of a fully explained one is not signal."""
        n_rows = len(self.labels.centred)
        left = np.maximum(self.unexplained, 1e-6 * np.maximum(self.labels.squares, 1.0))
        return left / max(n_rows - 1 - self.plain.rank, 1)

    def _beat_chance(self) -> Mask:
        margins = self.test.margins(self.plain.gains, self._variances(), self.plain.pivots > 0)
        margins[self.n_columns :] /= _PAIR_MARGIN
        return self.free & (margins > 1)

    def _best_first(self, chosen: Mask) -> Integers:
        """Order blocks by their gain beyond chance, per column that they bring. Copies go last."""
        fit, missing = self.ridge or self.plain, self._missing()
        gains = fit.gains @ np.ones(fit.gains.shape[1])
        if self.chance_scale:
            noise = self.inflation @ (self._variances() * self.labels.weights**2)
            unpenalised = np.maximum(1 - self.penalties / np.maximum(fit.pivots, 1e-300), 0)
            gains -= self.chance_scale * noise * unpenalised * (fit.pivots > 0)
        curves = self._by_block(gains * ~self.leading)
        merits = self._by_block(gains * self.leading) + np.maximum(curves, 0)
        # The rise in lam t'At, with equal weights on the blocks so far and the next one.
        merits -= (
            2 * self.criterion.lam * self._by_block(self.redundancy) / (len(self.order) + 1) ** 2
        )
        merits = np.where(merits > 0, merits * self.discounts, merits)
        merits[self.n_columns :] /= np.maximum(missing[self.parents].sum(axis=1), 1e-3)
        blocks = np.flatnonzero(chosen)
        # Rounding must not choose between a column and its copy: the earlier one wins.
        return blocks[np.lexsort((-merits[blocks].astype(np.float32), ~missing[blocks]))]

    def _by_block(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])


def _falling_scores(gains: Floats, n_forced: int, n_signal: int) -> Floats:
    """Make gains fall along the order, by averaging those that do not.

    A forced block scores at least as much as any later one. The noise is measured down from its
    own best, so it never scores above 0.
    """
    forced, signal, noise = np.split(gains, [n_forced, n_signal])
    signal, noise = (isotonic_regression(part, increasing=False).x for part in (signal, noise))
    scores = np.concatenate([forced, signal, noise - noise[:1]])
    scores = np.maximum.accumulate(scores[::-1])[::-1]
    return scores + _TIE_BREAK * (n_signal - np.arange(len(scores)))

"""Find the blocks that beat chance: forward steps propose them, and a backward step confirms them.

Both test a block in a least-squares regression on the others. Near 0 and 1 a label bends, and a
correlated column or a product can fit the bend. So such blocks face a logistic regression too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask
from grroor.data.rows import sample_rows
from grroor.solver.least_squares import GrowingFit
from grroor.solver.logistic import LogisticFit
from grroor.solver.significance import BlockTest, marginal_evidence

if TYPE_CHECKING:
    from grroor.solver.design import Design

MAX_CANDIDATES = 2048
_MAX_STEPS = 500
_SCREENINGS = 3
# The part of the chance of a false pass that each of the three kinds of shape may use.
SHAPE_SHARE = 0.1
# A block is likely if noise would give fewer than this many as strong.
_LIKELY = 0.5
_OVERLAP = 0.1  # The share of a block that the others must explain for it to be a possible proxy.
_LOGISTIC_ROWS, _LOGISTIC_TERMS, _LOGISTIC_TARGETS = 20_000, 48, 4


@dataclass(frozen=True)
class Signal:
    """What the test found, as lists of blocks.

    ``proven`` are forced or beat chance, given each other. ``likely`` fall just short, and
    ``related`` beat chance alone. Each of the ``proxies`` passed until its list made it idle.
    ``candidates`` are those that were tested, and ``others`` the rest, by their own evidence.
    """

    candidates: Integers
    others: Integers
    proven: list[int] = field(default_factory=list)
    likely: list[int] = field(default_factory=list)
    related: list[int] = field(default_factory=list)
    proxies: dict[int, list[int]] = field(default_factory=dict)


def propose_signal(design: "Design", level: float | None, first: Sequence[int]) -> Signal:
    """Take the ``first`` blocks and then all that pass, which noise does with the chance ``level``.

    In a wide table the candidates are screened by what the signal found so far leaves of the
    targets, until a screening brings no more signal.
    """
    blocks, features = design.blocks, design.features
    signal = Signal(np.arange(len(blocks)), np.arange(0), list(first))
    for _ in range(_SCREENINGS):
        candidates, others, proven = signal.candidates, signal.others, signal.proven
        if blocks.n_columns > MAX_CANDIDATES:
            evidence = np.zeros(len(blocks))
            found = marginal_evidence(features, design.residual(proven))
            np.maximum.at(evidence, blocks.codes, found)
            evidence[held := [*{*proven, *blocks.parents.ravel()}]] = np.inf
            screened = np.argsort(-evidence[: blocks.n_columns], kind="stable")
            inside, others = np.split(screened, [max(MAX_CANDIDATES, len(held))])
            candidates = np.append(np.sort(inside), np.arange(blocks.n_columns, len(blocks)))
        if level is None:
            return Signal(candidates, others, proven)
        taken, n_passed, related = _forward(design, candidates, level, proven)
        lists = (
            candidates[each].tolist() for each in (taken[:n_passed], taken[n_passed:], related)
        )
        signal = Signal(candidates, others, *lists)
        if len(others) == 0 or n_passed <= len(proven):
            break
    return signal


def confirm_signal(design: "Design", signal: Signal, level: float) -> Signal:
    """Drop the blocks that no longer pass beside those that came after them."""
    if not len(design.forced) < len(signal.proven) <= _MAX_STEPS:
        return signal
    found = _Backward(design, signal.proven, level)
    likely = found.likely + signal.likely
    return replace(signal, proven=found.kept, likely=likely, proxies=found.proxies)


class Taken(NamedTuple):
    """Blocks in order of entry. The last of the first ``n_passed`` passed; the rest are likely."""

    taken: list[int]
    n_passed: int
    related: Mask


def take_in_turn(
    fit: GrowingFit,
    test: BlockTest,
    starts: Integers,
    targets: Floats,
    weights: Floats,
    n_tests: Floats,
    level: float,
    *,
    first: Sequence[int] = (),
    needs: Callable[[int], Sequence[int]] = lambda _: (),
    most: int = _MAX_STEPS,
) -> Taken:
    """Take the block that explains most of those that pass, or else the likeliest, and repeat.

    Going on past the level finds blocks that pass only together. Each counts as ``n_tests`` tries.
    """
    unexplained = np.einsum("ij,ij->j", targets, targets)
    floor, free = 1e-6 * np.maximum(unexplained, 1.0), np.ones(len(n_tests), dtype=bool)
    taken: list[int] = []

    def take(block: int) -> None:
        for each in (*needs(block), block):
            if free[each]:
                own = fit.scores[starts[each] : starts[each + 1]]
                unexplained[:] -= np.einsum("ij,ij->j", own, own)
                fit.add(each, fit.correlations(each))
                free[each] = False
                taken.append(int(each))

    def expected_by_chance() -> tuple[Floats, Floats]:
        # What rounding leaves of a fully explained target is not signal.
        variances = np.maximum(unexplained, floor) / max(len(targets) - 1 - fit.rank, 1)
        statistics = test.statistics(fit.scores, variances, starts, fit.pivots > 0)
        return np.where(free, n_tests * test.chances(*statistics), np.inf), variances

    related = expected_by_chance()[0] < level
    for block in first:
        take(block)
    n_passed = len(taken)
    while True:
        expected, variances = expected_by_chance()
        if len(passing := np.flatnonzero(expected < level)):
            gains = fit.gains @ weights**2 - (fit.pivots > 0) * (variances @ weights**2)
            # Rounding must not choose between a column and its copy: the earlier one wins.
            gains = np.add.reduceat(gains, starts[:-1])[passing].astype(np.float32)
            if len(taken) >= most:
                return Taken([*taken, *passing], len(taken) + len(passing), related)
            take(passing[gains.argmax()])
            n_passed = len(taken)
        elif expected.min() < _LIKELY and len(taken) < most:
            take(int(expected.astype(np.float32).argmin()))
        else:
            return Taken(taken, n_passed, related)


def _members(design: "Design", blocks: Integers) -> tuple[Integers, Integers]:
    """A block's rarest categories come first, so that each is compared with commoner ones."""
    terms, starts = design.blocks.members(blocks)
    rarity = np.where(terms < design.blocks.n_linear, design.features.kurtosis[terms], 0)
    return terms[np.lexsort((-rarity, np.repeat(np.arange(len(blocks)), np.diff(starts))))], starts


def _n_tests(design: "Design") -> Floats:
    of_columns = design.n_columns / (1 - 3 * SHAPE_SHARE)
    of_shapes = [shape.n_tried / SHAPE_SHARE for shape in design.terms.shapes]
    return np.append(np.full(design.blocks.n_columns, of_columns), of_shapes)


def _forward(design: "Design", candidates: Integers, level: float, first: list[int]) -> Taken:
    features, blocks = design.features, design.blocks
    terms, starts = _members(design, candidates)
    parents = np.searchsorted(candidates, blocks.parents)
    first_shape = len(candidates) - len(parents)
    overlap = features.transposed_times(design.centred)[terms]
    return take_in_turn(
        GrowingFit(features, terms, starts, overlap, np.zeros(len(terms))),
        design.test(terms, design.centred),
        starts,
        design.centred,
        design.labels.weights,
        _n_tests(design)[candidates],
        level,
        first=np.searchsorted(candidates, first).tolist(),
        needs=lambda block: parents[block - first_shape] if block >= first_shape else (),
    )


class _Backward:
    """Drop, shapes first and then the weakest first, each block that fails given the others.

    Blocks are numbered here by their place in ``chosen``.
    """

    def __init__(self, design: "Design", chosen: list[int], level: float) -> None:
        self._design, self._chosen = design, chosen
        self._terms, self._starts = _members(design, np.array(chosen))
        self._owners = np.repeat(np.arange(len(chosen)), np.diff(self._starts))
        self._gram = design.features.correlations(self._terms, self._terms)
        self._squares = np.einsum("ij,ij->j", design.centred, design.centred)
        self._alive = np.ones(len(chosen), dtype=bool)
        self._regress()
        self._test = design.test(self._terms, design.residual(chosen))
        self._fits: dict[int, LogisticFit] = {}
        self.likely: list[int] = []
        self.proxies: dict[int, list[int]] = {}

        first_shape, n_tests = design.blocks.n_columns, _n_tests(design)[chosen]
        parents = {
            place: [chosen.index(parent) for parent in design.blocks.parents[block - first_shape]]
            for place, block in enumerate(chosen)
            if block >= first_shape
        }
        statistics = [self._statistics(place) for place in range(len(chosen))]
        sums, freedoms = map(np.concatenate, zip(*statistics, strict=True))
        self._excess = (sums[:, 1] - freedoms[:, 1:]) / np.sqrt(2 * freedoms[:, 1:] + 1)
        for place, own in parents.items():
            self._excess[own] = np.maximum(self._excess[own], self._excess[place])
        strength = np.linalg.norm(self._excess, axis=1).astype(np.float32)
        places = np.arange(len(chosen))
        for place in np.lexsort((-places, strength, np.array(chosen) < first_shape)).tolist():
            # A difference has no term of its own, as its parents span it: they are tested for it.
            shapes = [at for at in parents if self._alive[at] and self._own(at).size]
            if chosen[place] in design.forced or any(place in parents[at] for at in shapes):
                continue
            if place in parents and place not in shapes:
                continue
            chance = self._chance(place, level / n_tests[place], place in parents)
            if chance * n_tests[place] >= level:
                self._drop(place, chance * n_tests[place] < _LIKELY)
        for place, own in parents.items():
            self._alive[place] &= self._alive[own].all()
        self.kept = [block for block, alive in zip(chosen, self._alive, strict=True) if alive]
        for proxy, blocks in self.proxies.items():
            self.proxies[proxy] = [block for block in blocks if block in self.kept]
        self.proxies = {proxy: blocks for proxy, blocks in self.proxies.items() if blocks}

    def _regress(self) -> None:
        """Fit all terms, less each that those before it span."""
        pivots = np.linalg.cholesky(self._gram + 1e-11 * np.eye(len(self._gram))).diagonal() ** 2
        self._used = np.flatnonzero(pivots > 1e-7)
        overlap = self._design.features.transposed_times(self._design.centred)
        overlap = overlap[self._terms[self._used]]
        self._inverse = np.linalg.inv(self._gram[np.ix_(self._used, self._used)])
        self._slopes = self._inverse @ overlap
        self._left = self._squares - np.einsum("ij,ij->j", self._slopes, overlap)

    def _remove(self, place: int) -> None:
        own, others = self._own(place), self._owners[self._used] != place
        for fit in self._fits.values():
            fit.remove(self._used[own])
        root = np.linalg.cholesky(np.linalg.inv(self._inverse[np.ix_(own, own)]))
        pull, scores = self._inverse[:, own][others] @ root, root.T @ self._slopes[own]
        self._inverse = self._inverse[others][:, others] - pull @ pull.T
        self._slopes = self._slopes[others] - pull @ scores
        self._left += np.einsum("ij,ij->j", scores, scores)
        self._used, self._alive[place] = self._used[others], False

    def _own(self, place: int) -> Integers:
        return np.flatnonzero(self._owners[self._used] == place)

    def _statistics(self, place: int) -> tuple[Floats, Floats]:
        own, starts = self._own(place), self._starts[place : place + 2]
        root = np.linalg.cholesky(np.linalg.inv(self._inverse[np.ix_(own, own)]))
        counted = np.isin(np.arange(*starts), self._used)
        scores = np.zeros((len(counted), len(self._left)))
        scores[counted] = root.T @ self._slopes[own]
        left = self._left + np.einsum("ij,ij->j", scores, scores)
        left = np.maximum(left, 1e-6 * np.maximum(self._squares, 1.0))
        variances = left / max(self._design.features.n_rows - 1 - len(self._used) + len(own), 1)
        return self._test.statistics(scores, variances, starts, counted)

    def _chance(self, place: int, level: float, is_shape: bool) -> float:
        """Return the p-value, or any bound on it below ``level``."""
        sums, freedoms = self._statistics(place)
        chance, own = self._test.chances(sums, freedoms)[0], self._own(place)
        if not own.size or (not is_shape and self._explained(own) < _OVERLAP):
            return chance
        confirmed = np.zeros_like(sums)
        for target in np.argsort(-sums[0, 1], kind="stable")[:_LOGISTIC_TARGETS]:
            if chance >= level or self._test.chances(confirmed, freedoms)[0] < level:
                break
            ceiling = self._logistic_test(own, target)
            sums[..., target] = confirmed[..., target] = np.minimum(sums[..., target], ceiling)
            chance = self._test.chances(sums, freedoms)[0]
        return chance

    def _explained(self, own: Integers) -> float:
        """The share of a block's first term that the other blocks explain, beyond chance."""
        left = np.linalg.inv(self._inverse[np.ix_(own, own)])[0, 0]
        return 1 - left - len(self._used) / self._design.features.n_rows

    def _logistic_test(self, own: Integers, target: int) -> float:
        """Return a block's chi-square beside the blocks that matter most to this target."""
        (rows, columns), labels = self._sample, self._design.labels
        known = np.flatnonzero(labels.targets.known[rows, target])
        if target not in self._fits:
            relevance = np.where(self._alive, self._excess[:, target], 0)
            given = np.argsort(-relevance, kind="stable")[: np.count_nonzero(relevance > 2)]
            given = given[np.diff(self._starts)[given].cumsum() <= _LOGISTIC_TERMS]
            used = self._used[np.isin(self._owners[self._used], given)]
            if len(known) <= len(used) + len(own):
                return np.inf
            weights = self._design.whitening.rows.take(rows[known]).weights
            weights = np.ones(len(known)) if weights is None else weights
            y = labels.as_shares(target, rows[known])
            self._fits[target] = LogisticFit(columns, known, used, y, weights)
        return labels.counts[target] / len(known) * self._fits[target].chi_square(self._used[own])

    @cached_property
    def _sample(self) -> tuple[Integers, Floats]:
        rows = sample_rows(self._design.features.n_rows, _LOGISTIC_ROWS)
        return rows, self._design.terms.columns(self._terms, rows)

    def _drop(self, place: int, is_likely: bool) -> None:
        block, first = self._chosen[place], self._starts[place]
        self._remove(place)
        if block >= self._design.blocks.n_columns:
            return
        if is_likely:
            self.likely.insert(0, block)
        elif self._alive.any():
            slopes = self._inverse @ self._gram[self._used, first]
            parts = np.bincount(self._owners[self._used], slopes * self._gram[self._used, first])
            behind = np.argsort(-parts, kind="stable")[: np.count_nonzero(parts > _OVERLAP)]
            self.proxies[block] = [self._chosen[at] for at in behind]

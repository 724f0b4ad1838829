"""The merit of a feature subset: how well leave-one-out ML-kNN predicts on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grroor._utils.arrays import Floats, Integers, PartialLabels, has_unknown, known_cells
from grroor._utils.jit import kernel, summing_kernel
from grroor._utils.threads import map_blocks
from grroor.data.targets import Targets
from grroor.evaluation.mlknn import posteriors

_LEADING_LABELS = 8
_SQUARED_ERROR_WEIGHT = 0.3
_MISTAKE_WEIGHT = 0.15
# Rows are scored this many at a time, along the last axis, so that every loop vectorises.
_BLOCK = 128
_UNKNOWN = 2


class _Targets(NamedTuple):
    """values : (t, blocks, k, rows); leading, shares : (t, blocks, few, rows); pairing : (t,)."""

    values: Floats
    leading: Integers
    shares: Floats
    pairing: Floats


class Merit:
    """ML-kNN learns from the labels Y, and is scored against each table of ``targets``.

    A subset's merit, summed over the rows, is the expected average precision, less small multiples
    of the squared error and of the expected mistakes. Only cells that are known in Y count.
    """

    def __init__(
        self, Y: PartialLabels, targets: Sequence[Floats | PartialLabels], n_neighbors: int
    ) -> None:
        self.n_neighbors = n_neighbors
        known, true = known_cells(Y), Y == 1
        self._states = np.where(known, true, _UNKNOWN).astype(np.uint8)
        # A byte per label, so that adding 64-bit words counts eight labels' votes at once.
        flags = np.hstack([true, known]) if has_unknown(Y) else true
        self._words = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 8))).copy("C").view(np.uint64)
        frequencies = Targets.of(Y).means()
        self._usual_votes = np.floor(n_neighbors * frequencies + 0.5).astype(np.uint8)
        self._has_unknown = has_unknown(Y)

        values = np.where(known, targets, 0).astype(np.float32)
        leading = np.argsort(-values, kind="stable")[..., :_LEADING_LABELS]
        shares = np.take_along_axis(values, leading, axis=2)
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-9)
        # Labels are not independent: this scales the targets' pairs to the number of real ones.
        pairing = _count_pairs(true) / np.maximum([_count_pairs(table) for table in values], 1e-9)
        self._targets = _Targets(
            _in_blocks(values),
            _in_blocks(leading.astype(np.uint32)),
            _in_blocks(shares),
            pairing.astype(np.float32),
        )

    def __call__(self, neighbors: Integers) -> Floats:
        """Return merits : (subsets, targets), given neighbors : (subsets, n, count)."""
        return np.concatenate(
            map_blocks(lambda start, stop: self._merits(neighbors[start:stop]), len(neighbors), 6)
        )

    def _merits(self, neighbors: Integers) -> Floats:
        n_subsets, _, count = neighbors.shape
        sums = np.empty((n_subsets, *self._words.shape), dtype=np.uint64)
        _add_words(neighbors, self._words, sums)
        votes = sums.view(np.uint8)
        if self._has_unknown:
            _scale_votes(votes, self._usual_votes, count)
        histograms = np.zeros((n_subsets, self._states.shape[1], 3, count + 1), dtype=np.int32)
        _count_cells(votes, self._states, histograms)
        # An unknown cell scores 0 against a target of 0: no error, and behind every known label.
        table = np.zeros(histograms.shape, dtype=np.float32)
        table[:, :, :_UNKNOWN] = posteriors(histograms[:, :, :_UNKNOWN], 1.0)[:, :, None]
        return _sum_merits(votes, self._states, table, *self._targets)


def _in_blocks(tables: NDArray[Any]) -> NDArray[Any]:
    """Turn (t, n, width) into (t, blocks, width, rows of a block), padded with zeros."""
    padded = np.pad(tables, ((0, 0), (0, -tables.shape[1] % _BLOCK), (0, 0)))
    return padded.reshape(len(tables), -1, _BLOCK, tables.shape[2]).swapaxes(2, 3).copy()


def _count_pairs(targets: PartialLabels) -> float:
    """Count the ordered pairs of labels that share a row, as if each were drawn by itself."""
    chances = targets.astype(np.float64)
    return float(np.sum(chances.sum(axis=1) ** 2) - np.sum(chances**2))


@kernel
def _add_words(neighbors: Integers, words: Integers, sums: Integers) -> None:
    """words : (n, w); sums : (subsets, n, w)."""
    n_subsets, n_rows, count = neighbors.shape
    for subset in range(n_subsets):
        for row in range(n_rows):
            for word in range(words.shape[1]):
                total = np.uint64(0)
                for place in range(count):
                    total += words[neighbors[subset, row, place], word]
                sums[subset, row, word] = total


@kernel
def _scale_votes(votes: Integers, usual: Integers, count: int) -> None:
    """Make each label's votes its share of the known neighbours, out of ``count``.

    votes : (subsets, n, 2k or more), the true neighbours per label and then the known ones.
    """
    n_labels = len(usual)
    for subset in range(votes.shape[0]):
        for row in range(votes.shape[1]):
            for label in range(n_labels):
                true, known = votes[subset, row, label], votes[subset, row, n_labels + label]
                scaled = np.float32(count * true) / np.float32(max(known, 1)) + np.float32(0.5)
                votes[subset, row, label] = np.uint8(scaled) if known else usual[label]


@kernel
def _count_cells(votes: Integers, states: Integers, histograms: Integers) -> None:
    """states : (n, k), false, true or unknown; histograms : (subsets, k, 3, count + 1)."""
    for subset in range(len(votes)):
        for row in range(states.shape[0]):
            for label in range(states.shape[1]):
                histograms[subset, label, states[row, label], votes[subset, row, label]] += 1


@summing_kernel
def _sum_merits(
    votes: Integers,
    states: Integers,
    table: Floats,
    targets: Floats,
    leading: Integers,
    shares: Floats,
    pairing: Floats,
) -> Floats:
    """table : (subsets, k, 3, count + 1), the scores; the last four are a ``_Targets``."""
    n_kinds, n_blocks, n_labels, width = targets.shape
    one, zero = np.float32(1), np.float32(0)
    merits = np.zeros((len(votes), n_kinds))
    scores = np.empty((n_labels, width), dtype=np.float32)
    own = np.empty(shares.shape[2:], dtype=np.float32)
    rank, ahead = np.empty_like(own), np.empty_like(own)
    for subset in range(len(votes)):
        for block in range(n_blocks):
            first = np.uint64(block * width)
            n_rows = min(width, len(states) - block * width)
            for label in range(n_labels):
                for lane in range(n_rows):
                    row = first + np.uint64(lane)
                    state, vote = states[row, label], votes[subset, row, label]
                    scores[label, lane] = table[subset, label, state, vote]
                for lane in range(n_rows, width):
                    scores[label, lane] = 0
            for kind in range(n_kinds):
                target, share = targets[kind, block], shares[kind, block]
                n_places = 0
                while n_places < len(share) and share[n_places].any():
                    for lane in range(width):
                        label = leading[kind, block, n_places, lane]
                        own[n_places, lane] = scores[label, lane]
                        rank[n_places, lane], ahead[n_places, lane] = 0, -target[label, lane]
                    n_places += 1
                for label in range(n_labels):
                    loss = zero
                    for lane in range(width):
                        score, chance = scores[label, lane], target[label, lane]
                        mistakes = one - chance if score >= np.float32(0.5) else chance
                        loss += np.float32(_SQUARED_ERROR_WEIGHT) * (score - chance) ** 2
                        loss += np.float32(_MISTAKE_WEIGHT) * mistakes
                    merits[subset, kind] -= loss
                    for place in range(n_places):
                        for lane in range(width):
                            is_ahead = one if scores[label, lane] >= own[place, lane] else zero
                            rank[place, lane] += is_ahead
                            ahead[place, lane] += is_ahead * target[label, lane]
                for place in range(n_places):
                    precision = zero
                    for lane in range(width):
                        hits = one + pairing[kind] * ahead[place, lane]
                        precision += share[place, lane] * hits / rank[place, lane]
                    merits[subset, kind] += precision
    return merits

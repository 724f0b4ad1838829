"""Score a feature subset by how well leave-one-out ML-kNN predicts on it."""

from collections.abc import Sequence

import numpy as np

from grroor._utils.arrays import Floats, Integers, Labels
from grroor._utils.jit import kernel, summing_kernel
from grroor._utils.threads import map_blocks
from grroor.evaluation.mlknn import LabelSets, count_votes, label_sets, posteriors

_LEADING_LABELS = 8
_SQUARED_ERROR_WEIGHT = 0.3
_MISTAKE_WEIGHT = 0.15


class Judge:
    """ML-kNN learns from the labels Y, and is marked against each table of ``targets``.

    A subset's merit, summed over the rows, is the expected average precision, less small multiples
    of the squared error and of the expected mistakes.
    """

    def __init__(self, Y: Labels, targets: Sequence[Floats | Labels], n_neighbors: int) -> None:
        self.Y, self.sets, self.n_neighbors = Y, label_sets(Y), n_neighbors
        self.targets = np.array(targets, dtype=np.float32, order="C")
        self.leading = np.argsort(-self.targets, kind="stable")[..., :_LEADING_LABELS].copy()
        shares = np.take_along_axis(self.targets, self.leading, axis=2)
        self.shares = shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-9)
        # Labels are not independent: this scales the targets' pairs to the number of real ones.
        pairs = np.array([_count_pairs(table) for table in self.targets])
        self.pairing = _count_pairs(Y) / np.maximum(pairs, 1e-9)

    def merits(self, neighbors: Integers) -> Floats:
        """Return merits : (subsets, targets), given neighbors : (subsets, n, count)."""
        return np.concatenate(
            map_blocks(lambda start, stop: self._merits(neighbors[start:stop]), len(neighbors), 10)
        )

    def _merits(self, neighbors: Integers) -> Floats:
        n_subsets, _, count = neighbors.shape
        votes = np.empty((n_subsets, *self.Y.shape), dtype=np.uint8)
        histograms = np.zeros((n_subsets, self.Y.shape[1], 2, count + 1), dtype=np.int32)
        _collect_votes(neighbors, self.Y, self.sets, votes, histograms)
        table = posteriors(histograms, 1.0).astype(np.float32)
        return _mark(votes, table, self.targets, self.leading, self.shares, self.pairing)


def _count_pairs(targets: Floats | Labels) -> float:
    """Count the ordered pairs of labels that share a row, as if each were drawn by itself."""
    chances = targets.astype(np.float64)
    return float(np.sum(chances.sum(axis=1) ** 2) - np.sum(chances**2))


@kernel
def _collect_votes(
    neighbors: Integers, Y: Labels, sets: LabelSets, votes: Integers, histograms: Integers
) -> None:
    """votes : (subsets, n, k); histograms : (subsets, k, 2, count + 1)."""
    for subset in range(len(neighbors)):
        for row in range(len(Y)):
            count_votes(neighbors[subset, row], sets, votes[subset, row])
            for label in range(Y.shape[1]):
                histograms[subset, label, np.uint8(Y[row, label]), votes[subset, row, label]] += 1


@summing_kernel
def _mark(
    votes: Integers,
    table: Floats,
    targets: Floats,
    leading: Integers,
    shares: Floats,
    pairing: Floats,
) -> Floats:
    """table : (subsets, k, count + 1); targets : (t, n, k); leading, shares : (t, n, few)."""
    n_subsets, n_rows, n_labels = votes.shape
    merits = np.zeros((n_subsets, len(targets)))
    scores = np.empty(n_labels, dtype=np.float32)
    for subset in range(n_subsets):
        for row in range(n_rows):
            for label in range(n_labels):
                scores[label] = table[subset, label, votes[subset, row, label]]
            for kind in range(len(targets)):
                error = mistakes = np.float32(0)
                for label in range(n_labels):
                    score, target = scores[label], targets[kind, row, label]
                    error += (score - target) * (score - target)
                    mistakes += np.float32(1) - target if score >= 0.5 else target
                merit = -_SQUARED_ERROR_WEIGHT * error - _MISTAKE_WEIGHT * mistakes
                for place in range(leading.shape[2]):
                    if shares[kind, row, place] == 0:
                        break
                    own = leading[kind, row, place]
                    score, rank, ahead = scores[own], np.int32(0), -targets[kind, row, own]
                    for label in range(n_labels):
                        rank = np.int32(rank + (scores[label] >= score))
                        ahead += np.float32(scores[label] >= score) * targets[kind, row, label]
                    merit += shares[kind, row, place] * (1 + pairing[kind] * ahead) / rank
                merits[subset, kind] += merit
    return merits

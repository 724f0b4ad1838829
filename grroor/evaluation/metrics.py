"""All six classification metrics, from one pass over the label scores."""

from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Floats, Integers, Labels
from grroor._utils.jit import inline_kernel, kernel

# Columns of a tally's sums. Among tied labels, FIRST leads with the higher index and LAST puts
# each behind all the others.
_MISORDERED, _DEPTH_FIRST, _DEPTH_LAST, _PRECISION_FIRST, _PRECISION_LAST = range(5)


@dataclass
class Tally:
    """Sums over test rows, per subset size.

    sums : (sizes, 5); hits and predictions : (sizes, labels), the true and all positives.
    """

    sums: Floats
    hits: Integers
    predictions: Integers

    @classmethod
    def empty(cls, n_sizes: int, n_labels: int) -> "Tally":
        counts = np.zeros((2, n_sizes, n_labels), dtype=np.int64)
        return cls(np.zeros((n_sizes, 5)), *counts)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.sums + other.sums, self.hits + other.hits, self.predictions + other.predictions
        )

    def add_scores(self, size: int, scores: Floats, Y: Labels) -> None:
        """Count the label probabilities of some test rows under the ``size``-th subset."""
        _tally_rows(scores, Y, self.sums[size], self.hits[size], self.predictions[size])

    def curves(self, Y: Labels, convention: str) -> dict[str, Floats]:
        """Turn the sums over all rows of Y into metrics. docs/method.md has the conventions."""
        n_rows, n_ranked = len(Y), count_rankable_rows(Y)
        paper = convention == "paper"
        rows = n_ranked if paper and n_ranked else n_rows
        precision = self.sums[:, _PRECISION_FIRST if paper else _PRECISION_LAST]
        depth = self.sums[:, _DEPTH_FIRST if paper else _DEPTH_LAST]
        twice_hits, both = 2 * self.hits, self.predictions + Y.sum(axis=0)

        def f1(numerators: Integers, denominators: Integers) -> Floats:
            undefined = np.full(numerators.shape, float(paper))
            return np.divide(numerators, denominators, out=undefined, where=denominators > 0)

        return {
            "hamming_loss": (both - twice_hits).sum(axis=1) / Y.size,
            "ranking_loss": self.sums[:, _MISORDERED] / rows,
            "coverage": depth / n_rows - paper,
            "average_precision": (precision + (rows - n_ranked)) / rows,
            "macro_f1": f1(twice_hits, both).mean(axis=1),
            "micro_f1": f1(twice_hits.sum(axis=1), both.sum(axis=1)),
        }


def count_rankable_rows(Y: Labels) -> int:
    """Count the rows that have both a true and a false label."""
    per_row = Y.sum(axis=1)
    return int(np.count_nonzero((per_row > 0) & (per_row < Y.shape[1])))


@inline_kernel
def tally_row(
    scores: Floats, true_labels: Integers, sums: Floats, hits: Integers, predictions: Integers
) -> None:
    """Add one row: scores, hits, predictions : (k,); true_labels lists indices; sums : (5,)."""
    n_labels, n_true = len(scores), len(true_labels)
    for label in range(n_labels):
        predictions[label] += scores[label] >= 0.5
    misordered = depth_first = depth_last = 0
    precision_first = precision_last = 0.0
    for label in true_labels:
        score = scores[label]
        hits[label] += score >= 0.5
        rank_last = ties_behind = 0
        for other in range(n_labels):
            rank_last += scores[other] >= score
            ties_behind += (scores[other] == score) & (other < label)
        true_last = true_behind = 0
        for other in true_labels:
            true_last += scores[other] >= score
            true_behind += (scores[other] == score) & (other < label)
        misordered += rank_last - true_last
        depth_first = max(depth_first, rank_last - ties_behind)
        depth_last = max(depth_last, rank_last)
        precision_first += (true_last - true_behind) / (rank_last - ties_behind)
        precision_last += true_last / rank_last
    sums[_DEPTH_FIRST] += depth_first
    sums[_DEPTH_LAST] += depth_last
    if 0 < n_true < n_labels:
        sums[_MISORDERED] += misordered / (n_true * (n_labels - n_true))
        sums[_PRECISION_FIRST] += precision_first / n_true
        sums[_PRECISION_LAST] += precision_last / n_true


@kernel
def _tally_rows(
    scores: Floats, Y: Labels, sums: Floats, hits: Integers, predictions: Integers
) -> None:
    for row in range(len(Y)):
        tally_row(scores[row], np.flatnonzero(Y[row]), sums, hits, predictions)

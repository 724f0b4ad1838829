"""Kernels for the row-wise metrics: where a row's true labels rank among its labels."""

import numpy as np

from grroor._utils.arrays import Floats, Integers, Labels
from grroor._utils.jit import inline_kernel, kernel
from grroor.evaluation.metrics import (
    DEPTH_FIRST,
    DEPTH_LAST,
    MISORDERED,
    PRECISION_FIRST,
    PRECISION_LAST,
)


@inline_kernel
def add_row_terms(scores: Floats, true_labels: Integers, n_known: int, sums: Floats) -> None:
    """Add one row to sums : (5,). scores : (k,), -inf where a label is unknown."""
    n_labels, n_true = len(scores), len(true_labels)
    misordered = depth_first = depth_last = 0
    precision_first = precision_last = 0.0
    for label in true_labels:
        score = scores[label]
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
    sums[DEPTH_FIRST] += depth_first
    sums[DEPTH_LAST] += depth_last
    if 0 < n_true < n_known:
        sums[MISORDERED] += misordered / (n_true * (n_known - n_true))
        sums[PRECISION_FIRST] += precision_first / n_true
        sums[PRECISION_LAST] += precision_last / n_true


@kernel
def fill_row_terms(scores: Floats, true: Labels, n_known: Integers, terms: Floats) -> None:
    """scores, true : (n, k); n_known : (n,); terms : (n, 5), zero on entry."""
    for row in range(len(true)):
        add_row_terms(scores[row], np.flatnonzero(true[row]), n_known[row], terms[row])

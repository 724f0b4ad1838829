"""Bin features, and measure entropy and mutual information, in bits, from bit-packed counts."""

from functools import cached_property
from typing import Any

import numpy as np
from numba.extending import intrinsic
from scipy import sparse
from scipy.special import xlogy

from grroor._utils.arrays import Floats, Integers, Labels, Matrix, to_dense
from grroor._utils.cache import cached
from grroor._utils.jit import kernel, summing_kernel
from grroor._utils.memory import require_memory
from grroor._utils.threads import map_blocks

_BLOCK_FEATURES = 1024


def discretize(X: Matrix, n_bins: int, strategy: str) -> Integers:
    """Return each column's bin numbers as a row: shape (n_features, n_rows).

    ``strategy`` is ``frequency`` or ``width``. A column with at most ``n_bins`` values keeps
    them, and a column that varies never ends up in one bin.

    Examples
    --------
    >>> discretize(np.array([[0.1, 1], [0.2, 1], [0.3, 1], [9.0, 0]]), 2, "frequency").tolist()
    [[0, 0, 1, 1], [1, 1, 1, 0]]
    """
    n_rows, n_features = X.shape
    require_memory(2.0 * n_rows * n_features, "Binning the features", "use fewer rows or features")
    columns = sparse.csr_array(X.T) if sparse.issparse(X) else X.T
    codes = np.empty((n_features, n_rows), dtype=np.uint8)
    block = max(1, 1_000_000 // n_rows)
    for start in range(0, n_features, block):
        values = np.ascontiguousarray(to_dense(columns[start : start + block]))
        for index, column in enumerate(values, start):
            codes[index] = np.searchsorted(_cut_points(np.sort(column), n_bins, strategy), column)
    return codes


def _cut_points(ordered: Floats, n_bins: int, strategy: str) -> Floats:
    """Return the upper ends, inclusive, of every bin but the last."""
    below_top = ordered[:-1][ordered[:-1] != ordered[1:]]
    if len(below_top) < n_bins:
        return below_top
    steps = np.arange(1, n_bins)
    if strategy == "frequency":
        cuts = ordered[(2 * steps * len(ordered) + n_bins) // (2 * n_bins) - 1]
    else:
        cuts = ordered[0] * (1 - steps / n_bins) + ordered[-1] * (steps / n_bins)
    # A cut at the maximum separates nothing: move it just below.
    return np.unique(np.minimum(cuts, below_top[-1]))


class Variables:
    """Discrete variables, given as rows of codes, with one bit mask over the samples per level.

    Variable j owns ``masks[starts[j]:starts[j + 1]]``, its most frequent level first.
    """

    def __init__(self, codes: Integers) -> None:
        self.n_samples = codes.shape[1]
        masks = []
        for row in codes:
            counts = np.bincount(row)
            levels = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            masks.append(_pack(row == levels[:, None].astype(row.dtype)))
        self.masks = np.concatenate(masks)
        self.starts = np.cumsum([0, *map(len, masks)])
        self.everyone = np.arange(len(codes))
        sizes = np.arange(self.n_samples + 1)
        # Entropy is log2(n) less the sum of these terms over the cells' counts.
        self.terms = xlogy(sizes, sizes) / (np.log(2) * self.n_samples)

    @cached_property
    def entropies(self) -> Floats:
        """H of each variable."""
        counts = np.bitwise_count(self.masks).sum(axis=1)
        return self.terms[-1] - np.add.reduceat(self.terms[counts], self.starts[:-1])

    def information(self, chosen: Integers, other: "Variables", index: int) -> Floats:
        """Return I(f; a) for the ``chosen`` variables f, where a is ``other``'s ``index``-th."""
        levels = other.masks[other.starts[index] : other.starts[index + 1]]
        joint = self.terms[-1] - _joint_terms(self.masks, self.starts, chosen, levels, self.terms)
        return self.entropies[chosen] + other.entropies[index] - joint

    def information_table(self, other: "Variables") -> Floats:
        """Return I(f; a) with a row for each variable f here and a column for each a there."""
        return np.column_stack(
            [self.information(self.everyone, other, index) for index in other.everyone.tolist()]
        )


class Interactions:
    """Sums over labels y of I(f; a; y) = I(f; y) + I(a; y) - I((f, a); y)."""

    def __init__(self, features: Variables, Y: Labels) -> None:
        self.features = features
        self.labels = Variables(Y.T)
        self.relevance = features.information_table(self.labels)
        # A first label that is always true makes the same loops count whole cells.
        self._words = np.ascontiguousarray(_pack(np.vstack([np.ones(len(Y), bool), Y.T > 0])).T)
        self._margins = _count_labels(features.masks, self._words)

    def with_feature(self, chosen: Integers, index: int) -> Floats:
        """Return the sum over all labels y of I(f; s; y), where s is feature ``index``."""
        joint = self._joint_information(chosen, self.features, index, len(self.labels.everyone))
        return self.relevance[chosen].sum(axis=1) + self.relevance[index].sum() - joint

    def with_label_pairs(self) -> Floats:
        """Return, for every feature f, the sum over label pairs l < m of I(f; y_l; y_m)."""

        def add_up() -> dict[str, Floats]:
            total = np.zeros(len(self.relevance))
            for label in self.labels.everyone[1:]:
                total += self.relevance[:, :label].sum(axis=1)
                total += self.labels.information(np.arange(label), self.labels, label).sum()
                total -= self._joint_information(self.features.everyone, self.labels, label, label)
            return {"total": total}

        inputs = (self.features.masks, self.features.starts, self._words)
        return cached("interactions", inputs, add_up)["total"]

    def _joint_information(
        self, chosen: Integers, other: Variables, index: int, n_labels: int
    ) -> Floats:
        """Return the sum over the first ``n_labels`` labels y of I((f, a); y)."""
        levels = other.masks[other.starts[index] : other.starts[index + 1]]
        features = (self.features.masks, self.features.starts, self._margins)
        partner = (levels, _count_labels(levels, self._words))
        labels = (self._words, n_labels + 1, self.features.terms)
        remaining = map_blocks(
            lambda start, stop: _conditional_entropies(
                chosen[start:stop], *features, *partner, *labels
            ),
            len(chosen),
            _BLOCK_FEATURES,
        )
        return self.labels.entropies[:n_labels].sum() - np.concatenate(remaining)


def _pack(flags: Any) -> Integers:
    """Pack each row of booleans into 64-bit words."""
    packed = np.zeros((len(flags), -(-flags.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1)
    return packed.view(np.uint64)


def _population_count(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


_count_bits: Any = intrinsic(_population_count)


@kernel
def _count_labels(masks: Integers, words: Integers) -> Integers:
    """masks : (m, w); words : (w, k). Return the (m, k) counts of each label within each mask."""
    counts = np.zeros((len(masks), words.shape[1]), dtype=np.uint64)
    for level in range(len(masks)):
        for word in range(len(words)):
            mask = masks[level, word]
            if mask != 0:
                for label in range(words.shape[1]):
                    counts[level, label] += _count_bits(mask & words[word, label])
    return counts


@kernel
def _joint_terms(
    masks: Integers, starts: Integers, chosen: Integers, levels: Integers, terms: Floats
) -> Floats:
    """Sum ``terms`` over the cells of each chosen variable's table with ``levels`` : (b, w)."""
    totals = np.zeros(len(chosen))
    for place, variable in enumerate(chosen):
        for own in range(starts[variable], starts[variable + 1]):
            for level in range(len(levels)):
                count = np.uint64(0)
                for word in range(masks.shape[1]):
                    count += _count_bits(masks[own, word] & levels[level, word])
                totals[place] += terms[count]
    return totals


@summing_kernel
def _conditional_entropies(
    chosen: Integers,
    masks: Integers,
    starts: Integers,
    margins: Integers,
    levels: Integers,
    level_margins: Integers,
    words: Integers,
    width: int,
    terms: Floats,
) -> Floats:
    """Return the sum of H(y | f, a) over label columns 1 to ``width`` - 1 of ``words`` : (w, k).

    Only cells of two minority levels are counted, and their empty words skipped, so sparse
    variables cost little. The other cells follow from ``margins`` and ``level_margins``.
    """
    totals = np.zeros(len(chosen))
    cells = np.empty((len(levels), width), dtype=np.uint64)
    unassigned = np.empty_like(cells)
    for place, variable in enumerate(chosen):
        for level in range(len(levels)):
            for label in range(width):
                unassigned[level, label] = level_margins[level, label]
        for own in range(starts[variable] + 1, starts[variable + 1]):
            for label in range(width):
                cells[0, label] = margins[own, label]
            for level in range(1, len(levels)):
                cells[level] = 0
                for word in range(len(words)):
                    both = masks[own, word] & levels[level, word]
                    if both != 0:
                        for label in range(width):
                            cells[level, label] += _count_bits(both & words[word, label])
                for label in range(width):
                    cells[0, label] -= cells[level, label]
            unassigned -= cells
            totals[place] += _cell_entropies(cells, terms)
        totals[place] += _cell_entropies(unassigned, terms)
    return totals


@summing_kernel
def _cell_entropies(cells: Integers, terms: Floats) -> float:
    """cells : (b, 1 + k), each cell's size and then its count of each label."""
    total = 0.0
    for cell in range(len(cells)):
        size = cells[cell, 0]
        if size != 0:
            for label in range(1, cells.shape[1]):
                total += terms[size] - terms[cells[cell, label]] - terms[size - cells[cell, label]]
    return total

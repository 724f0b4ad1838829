"""Kernels that grow and apply boosted trees, a level at a time, on binned columns.

Targets lie in blocks of ``LANES``, whose lane 0 is kept free for the rows' weights. A split moves
the rows whose bin is in a range at one end, and the bin with the code 0 always stays. So the
search visits only stored cells, and sparse columns are cheap.
"""

from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask, Matrix
from grroor._utils.jit import inline_kernel, kernel
from grroor.evaluation.bins import MISSING, MOST_BINS
from grroor.evaluation.lanes import LANES, add_product, add_scaled, clear, squared_length

DISTRUST = 3.0
SLOTS = MOST_BINS + 1  # The last is for missing values.
# A split's entries. It moves the codes from FIRST to LAST, counting on from 127 to -128, so that
# the missing values may join either end.
FEATURE, FIRST, LAST = range(3)
NO_SPLIT = (0, MISSING - 1, MISSING - 1)


class Cells(NamedTuple):
    """Binned columns: column j's stored cells are from ``starts[j]`` to ``starts[j + 1]``."""

    starts: Integers
    rows: Integers
    codes: Integers

    @classmethod
    def of(cls, binned: Matrix) -> "Cells":
        return cls(binned.indptr.astype(np.uint64), binned.indices.astype(np.uint32), binned.data)


class Draws(NamedTuple):
    """All that is random.

    rows : (trees, n), those that a tree learns from; features : (trees, depth, m), those that a
    level may split on, up to a -1; signs : (trees, blocks, LANES), which mix the residuals' blocks.
    """

    rows: Mask
    features: Integers
    signs: Floats


class Trees(NamedTuple):
    """splits : (trees, 2**depth, 3), root at 1; leaves : (trees, 2**depth, blocks, LANES)."""

    splits: Integers
    leaves: Floats


class Scratch(NamedTuple):
    """Rows of lanes: one per training row, per node and slot, and per node; and two ``parts``.

    leaf_sums, leaf_weights : (leaves, 2, blocks, LANES), of the rows not drawn and those drawn.
    """

    mixed: Floats
    histograms: Floats
    totals: Floats
    leaf_sums: Floats
    leaf_weights: Floats
    parts: Floats


@kernel
def grow(
    cells: Cells,
    residuals: Floats,
    cell_weights: Floats,
    weights: Floats,
    draws: Draws,
    least_weight: float,
    damping: float,
    rate: float,
    trees: Trees,
    scratch: Scratch,
) -> None:
    """Fill ``trees``. residuals, cell_weights : (n, blocks, LANES), both times the row's weight."""
    n_rows, n_blocks = residuals.shape[:2]
    n_leaves, depth = trees.splits.shape[1], draws.features.shape[1]
    mixed, histograms, totals, leaf_sums, leaf_weights, parts = scratch
    lowest, highest = _code_ranges(cells)
    spread, places = _room_to_spread(cells, trees, n_rows)
    nodes, gains = np.empty(n_rows, dtype=np.uint32), np.empty(n_leaves)
    for tree in range(len(trees.splits)):
        splits, leaves, drawn = trees.splits[tree], trees.leaves[tree], draws.rows[tree]
        for row in range(n_rows):
            nodes[row] = 0
            clear(mixed, row)
            for block in range(n_blocks):
                at = row * n_blocks + block
                add_product(mixed, row, residuals, at, draws.signs, tree * n_blocks + block)
        for row in range(n_rows):
            mixed[row, 0] = weights[row]
        for row in range(n_rows):
            add_scaled(mixed, row, mixed, row, np.float32(drawn[row]) - np.float32(1))
        for level in range(depth):
            n_nodes = 1 << level
            for node in range(n_nodes):
                gains[node] = 1e-6
                clear(totals, node)
            for row in range(n_rows):
                add_scaled(totals, nodes[row], mixed, row, 1.0)
            for feature in draws.features[tree, level]:
                if feature < 0:
                    break
                low, high = lowest[feature], highest[feature]
                for entry in range(cells.starts[feature], cells.starts[feature + 1]):
                    row, slot = cells.rows[entry], min(cells.codes[entry] - low, SLOTS - 1)
                    add_scaled(histograms, nodes[row] * SLOTS + slot, mixed, row, 1.0)
                for node in range(n_nodes):
                    best = _best_split(histograms, totals, parts, node, low, high, least_weight)
                    if best[0] > gains[node]:
                        gains[node], split = best[0], n_nodes + node
                        splits[split, FEATURE] = feature
                        splits[split, FIRST], splits[split, LAST] = best[1:]
            _descend(cells, spread, places, splits, n_nodes, nodes)
        for row in range(n_rows):
            for block in range(n_blocks):
                at, part = row * n_blocks + block, (2 * nodes[row] + drawn[row]) * n_blocks + block
                add_scaled(leaf_sums, part, residuals, at, 1.0)
                add_scaled(leaf_weights, part, cell_weights, at, 1.0)
        _fit_leaves(leaf_sums, leaf_weights, damping, -rate, leaves)
        for row in range(n_rows):
            for block in range(n_blocks):
                at, leaf = row * n_blocks + block, nodes[row] * n_blocks + block
                add_product(residuals, at, cell_weights, at, leaves, leaf)
        for leaf in range(n_leaves * n_blocks):
            add_scaled(leaves, leaf, leaves, leaf, -2.0)  # They were negated, for the subtraction.
        for part in range(2 * n_leaves * n_blocks):
            clear(leaf_sums, part)
            clear(leaf_weights, part)


@inline_kernel
def _fit_leaves(sums: Floats, weights: Floats, damping: float, rate: float, leaves: Floats) -> None:
    """Take the drawn rows' means, but less for a target on which the other rows contradict them."""
    for block in range(leaves.shape[1]):
        for lane in range(1, LANES):
            agreement = square = 0.0
            for leaf in range(len(leaves)):
                mean = sums[leaf, 1, block, lane] / (weights[leaf, 1, block, lane] + damping)
                agreement += mean * sums[leaf, 0, block, lane]
                square += mean * mean * weights[leaf, 0, block, lane]
                leaves[leaf, block, lane] = mean
            trust = min(max(1 + DISTRUST * agreement / square, 0.0), 1.0) if square > 0 else 1.0
            for leaf in range(len(leaves)):
                leaves[leaf, block, lane] *= rate * trust


@kernel
def add_leaves(cells: Cells, trees: Trees, sums: Floats) -> None:
    """Add to sums : (n, blocks, LANES) the leaf that each row reaches in each tree."""
    n_rows, n_blocks = sums.shape[:2]
    nodes = np.empty(n_rows, dtype=np.uint32)
    spread, places = _room_to_spread(cells, trees, n_rows)
    for tree in range(len(trees.splits)):
        splits, leaves, n_nodes = trees.splits[tree], trees.leaves[tree], 1
        for row in range(n_rows):
            nodes[row] = 0
        while n_nodes < len(splits):
            _descend(cells, spread, places, splits, n_nodes, nodes)
            n_nodes *= 2
        for row in range(n_rows):
            for block in range(n_blocks):
                add_scaled(sums, row * n_blocks + block, leaves, nodes[row] * n_blocks + block, 1.0)


@kernel
def _code_ranges(cells: Cells) -> tuple[Integers, Integers]:
    lowest = np.zeros(len(cells.starts) - 1, dtype=np.int64)
    highest = np.zeros(len(lowest), dtype=np.int64)
    for feature in range(len(lowest)):
        for entry in range(cells.starts[feature], cells.starts[feature + 1]):
            if cells.codes[entry] != MISSING:
                lowest[feature] = min(lowest[feature], cells.codes[entry])
                highest[feature] = max(highest[feature], cells.codes[entry])
    return lowest, highest


@inline_kernel
def _best_split(
    histograms: Floats,
    totals: Floats,
    parts: Floats,
    node: int,
    lowest: int,
    highest: int,
    least_weight: float,
) -> tuple[float, int, int]:
    """Return the gain and the entries of a node's best split, and empty its histogram."""
    missing = node * SLOTS + SLOTS - 1
    n_ways = 2 if histograms[missing, 0] > 0 else 1
    best = (_gain(histograms, missing, totals, node, least_weight), MISSING, MISSING)
    for step in (1, -1):
        clear(parts, 0)
        clear(parts, 1)
        add_scaled(parts, 1, histograms, missing, 1.0)
        for code in range(lowest if step > 0 else highest, 0, step):
            slot = node * SLOTS + code - lowest
            if histograms[slot, 0] > 0:
                for way in range(n_ways):
                    add_scaled(parts, way, histograms, slot, 1.0)
                    gain = _gain(parts, way, totals, node, least_weight)
                    if gain > best[0]:
                        first, last = (
                            (MISSING + 1 - way, code) if step > 0 else (code, MISSING - 1 + way)
                        )
                        best = (gain, first, last)
                clear(histograms, slot)
    clear(histograms, missing)
    return best


@inline_kernel
def _gain(sums: Floats, part: int, totals: Floats, node: int, least_weight: float) -> float:
    """The fall in the sum of squares if this part of a node gets its own mean."""
    weight, total = sums[part, 0], totals[node, 0]
    if min(weight, total - weight) < least_weight:
        return 0.0
    share = weight / total
    return squared_length(sums, part, totals, node, -share) / (share * (total - weight))


@kernel
def _room_to_spread(cells: Cells, trees: Trees, n_rows: int) -> tuple[Integers, Integers]:
    """Return room for a dense copy of each feature that is split on, and its place there, or -1.

    The last place counts those in use.
    """
    n_features, (n_trees, n_leaves) = len(cells.starts) - 1, trees.splits.shape[:2]
    places = np.full(n_features + 1, -1)
    places[-1] = 0
    return np.empty((min(n_features, n_trees * n_leaves), n_rows), dtype=np.int8), places


@kernel
def _descend(
    cells: Cells,
    spread: Integers,
    places: Integers,
    splits: Integers,
    n_nodes: int,
    nodes: Integers,
) -> None:
    """Take each row from its node on this level to one on the next."""
    level = np.empty((n_nodes, 3), dtype=np.uint32)
    for node in range(n_nodes):
        feature, first, last = splits[n_nodes + node]
        if places[feature] < 0:
            places[feature], column = places[-1], spread[places[-1]]
            places[-1] += 1
            for row in range(len(nodes)):
                column[row] = 0
            for entry in range(cells.starts[feature], cells.starts[feature + 1]):
                column[cells.rows[entry]] = cells.codes[entry]
        level[node, 0], level[node, 1], level[node, 2] = (
            places[feature],
            first & 255,
            (last - first) & 255,
        )
    for row in range(len(nodes)):
        at = nodes[row]
        nodes[row] = 2 * at + ((spread[level[at, 0], row] - level[at, 1]) & 255 <= level[at, 2])

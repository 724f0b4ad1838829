"""Improve an order by moving columns forward, where that raises the total over all prefixes."""

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor.neighbors.leave_one_out import GrowingSubset
from grroor.selectors.refinement.judge import Judge

_PASSES = 3


def promote(X: Floats, judge: Judge, bonuses: Floats, window: int) -> Integers:
    """Return a better order of X's columns, by the judge's one merit plus the columns' bonuses.

    bonuses : (sizes, columns), what a column adds by being in the prefix of each size.
    """
    columns = np.ascontiguousarray(X.T)
    order = list(range(len(columns)))
    known: dict[frozenset[int], float] = {}
    for _ in range(_PASSES):
        subset = GrowingSubset(len(X), judge.n_neighbors)
        gains = np.full((len(bonuses), window), -np.inf)
        for size, bonus in enumerate(bonuses):
            rivals = order[size : size + window]
            subsets = {rival: frozenset([*order[:size], rival]) for rival in rivals}
            if new := [rival for rival in rivals if subsets[rival] not in known]:
                merits = judge.merits(subset.neighbors(columns[new]))[:, 0]
                known.update(zip(map(subsets.__getitem__, new), merits, strict=True))
            values = bonus[rivals] + [known[subsets[rival]] for rival in rivals]
            gains[size, : len(rivals)] = values - values[0]
            subset.add(columns[order[size]])
        moves = best_moves(gains)
        if not moves:
            break
        for place, distance in moves:
            order.insert(place, order.pop(place + distance))
    return np.array(order)


def best_moves(gains: Floats) -> list[tuple[int, int]]:
    """Return the moves, as (new place, distance), that do not overlap and gain most in total.

    gains[p, j] is the change if the prefix that ends at place p ends with column p + j instead.
    A column that moves forward replaces the end of each prefix that it passes.
    """
    n_sizes, window = gains.shape
    totals, distances = np.zeros(n_sizes + window), np.zeros(n_sizes, dtype=int)
    for place in reversed(range(n_sizes)):
        passed = np.fliplr(gains[place:])
        options = [
            passed.trace(window - 1 - distance) + totals[place + distance + 1]
            for distance in range(window)
        ]
        distances[place], totals[place] = np.argmax(options), max(options)
    moves, place = [], 0
    while place < n_sizes:
        if distances[place]:
            moves.append((place, int(distances[place])))
        place += distances[place] + 1
    return moves

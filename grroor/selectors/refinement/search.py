"""Two searches over the order of the candidate columns. Both return positions in ``X``."""

import numpy as np
from scipy.optimize import nnls

from grroor.arrays import Floats, Integers
from grroor.selectors.refinement.judge import Judge
from grroor.selectors.refinement.leave_one_out import GrowingSubset, prefix_neighbors
from grroor.threads import map_blocks

# Each round shuffles the best order so far, by this much noise in log(place + _HEAD).
_SPREADS = (0.6, 0.45, 0.35, 0.3, 0.3, 0.3)
_HEAD = 4.0
_SHRINKAGE = 0.1
_LOYALTY = 0.05


def order_by_effect(
    X: Floats,
    judge: Judge,
    n_sizes: int,
    n_neighbors: int,
    n_shuffles: int,
    random: np.random.Generator,
) -> Integers:
    """Judge every prefix of many slightly shuffled orders, and sort the columns by their effect.

    A single subset's merit is mostly the luck of which rows are neighbours. A regression over
    thousands of subsets averages that out.
    """
    n_columns = X.shape[1]
    order, places = np.arange(n_columns), np.log(np.arange(n_columns) + _HEAD)
    shuffles = np.empty((n_shuffles, n_sizes), dtype=np.intp)
    merits = np.empty(shuffles.shape)
    rounds = np.array_split(np.arange(n_shuffles), len(_SPREADS))
    for batch, spread in zip(rounds, _SPREADS, strict=True):
        if len(batch) == 0:
            break
        noise = spread * random.standard_normal((len(batch), n_columns))
        shuffles[batch] = order[np.argsort(places + noise, axis=1)[:, :n_sizes]]
        merits[batch] = _judge_prefixes(X, shuffles[batch], judge, n_neighbors)
        done = batch[-1] + 1
        effects = fit_effects(shuffles[:done], merits[:done], n_columns)
        order = np.argsort(-effects, kind="stable")
    return order


def fit_effects(shuffles: Integers, merits: Floats, n_columns: int) -> Floats:
    """Regress the merits on which columns each prefix holds; both arguments are (trials, sizes).

    Effects fade as a subset grows, and shrink towards a curve that falls along the given order.
    """
    n_trials, n_sizes = shuffles.shape
    held = np.zeros((n_trials, n_sizes, n_columns))
    held[np.arange(n_trials)[:, None], np.arange(n_sizes), shuffles] = 1
    held = held.cumsum(axis=1) * np.sqrt(20 / (np.arange(n_sizes) + 10))[:, None]
    design = (held - held.mean(axis=0)).reshape(-1, n_columns)
    response = (merits - merits.mean(axis=0)).ravel()
    places = np.arange(n_columns) + _HEAD
    curves = np.column_stack([-np.log(places), 1 / places])
    prior = curves @ nnls(design @ curves, response)[0] - 1e-6 * places
    gram = design.T @ design
    gram += _SHRINKAGE * max(np.median(gram.diagonal()), 1.0) * np.eye(n_columns)
    return prior + np.linalg.solve(gram, design.T @ (response - design @ prior))


def order_greedily(
    X: Floats, judge: Judge, n_sizes: int, n_neighbors: int, window: int
) -> Integers:
    """Take the best of the next ``window`` columns; to jump the queue, one must beat the noise."""
    columns = np.ascontiguousarray(X.T)
    subset = GrowingSubset(len(X), n_neighbors)
    handicaps = _LOYALTY * np.sqrt(len(X)) * np.log1p(np.arange(window))
    taken, waiting = [], list(range(len(columns)))
    for _ in range(n_sizes):
        merits = judge.merits(subset.neighbors(columns[waiting[:window]]))
        taken.append(waiting.pop(int(np.argmax(merits - handicaps[: len(merits)]))))
        subset.add(columns[taken[-1]])
    return np.array(taken + waiting)


def _judge_prefixes(X: Floats, orders: Integers, judge: Judge, n_neighbors: int) -> list[Floats]:
    return map_blocks(
        lambda index, _: judge.merits(prefix_neighbors(X[:, orders[index]], n_neighbors)),
        len(orders),
        1,
    )

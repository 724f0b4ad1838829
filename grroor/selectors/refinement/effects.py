"""Estimate what each candidate column adds to a subset, from many shuffled orders."""

import numpy as np
from scipy.optimize import nnls

from grroor.arrays import Floats, Integers
from grroor.selectors.refinement.judge import Judge
from grroor.selectors.refinement.leave_one_out import prefix_neighbors
from grroor.threads import map_blocks

# Each round shuffles the best order so far, by this much noise in log(place + _HEAD).
_SPREADS = (0.6, 0.45, 0.35, 0.3, 0.3, 0.3)
_HEAD = 4.0
_SHRINKAGE = 0.1


def fading(n_sizes: int) -> Floats:
    """Return how much of a column's effect is left in a subset of each size."""
    return np.sqrt(20 / (np.arange(n_sizes) + 10))


def estimate_effects(
    X: Floats,
    judge: Judge,
    weights: Floats,
    n_sizes: int,
    n_shuffles: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return each column's effect on the judge's merits mixed by ``weights``, and on its last.

    A single subset's merit is mostly the luck of which rows are neighbours. A regression over
    every prefix of many slightly shuffled orders averages that out.
    """
    n_columns = X.shape[1]
    effects: Floats = np.zeros(n_columns)
    places = np.log(np.arange(n_columns) + _HEAD)
    if n_shuffles == 0:
        return effects, effects
    shuffles = np.empty((n_shuffles, n_sizes), dtype=np.intp)
    merits = np.empty((n_shuffles, n_sizes, len(weights)))
    rounds = np.array_split(np.arange(n_shuffles), min(n_shuffles, len(_SPREADS)))
    for batch, spread in zip(rounds, _SPREADS, strict=False):
        order = np.argsort(-effects, kind="stable")
        noise = spread * random.standard_normal((len(batch), n_columns))
        shuffles[batch] = order[np.argsort(places + noise, axis=1)[:, :n_sizes]]
        merits[batch] = _judge_prefixes(X, shuffles[batch], judge)
        done = batch[-1] + 1
        effects = fit_effects(shuffles[:done], merits[:done] @ weights, n_columns)
    return effects, fit_effects(shuffles, merits[..., -1], n_columns)


def fit_effects(shuffles: Integers, merits: Floats, n_columns: int) -> Floats:
    """Regress the merits on which columns each prefix holds; both arguments are (trials, sizes).

    Effects fade as a subset grows, and shrink towards a curve that falls along the given order.
    """
    n_trials, n_sizes = shuffles.shape
    held = np.zeros((n_trials, n_sizes, n_columns))
    held[np.arange(n_trials)[:, None], np.arange(n_sizes), shuffles] = 1
    held = held.cumsum(axis=1) * fading(n_sizes)[:, None]
    design = (held - held.mean(axis=0)).reshape(-1, n_columns)
    response = (merits - merits.mean(axis=0)).ravel()
    places = np.arange(n_columns) + _HEAD
    curves = np.column_stack([-np.log(places), 1 / places])
    prior = curves @ nnls(design @ curves, response)[0] - 1e-6 * places
    gram = design.T @ design
    gram += _SHRINKAGE * max(np.median(gram.diagonal()), 1.0) * np.eye(n_columns)
    return prior + np.linalg.solve(gram, design.T @ (response - design @ prior))


def _judge_prefixes(X: Floats, orders: Integers, judge: Judge) -> list[Floats]:
    return map_blocks(
        lambda index, _: judge.merits(prefix_neighbors(X[:, orders[index]], judge.n_neighbors)),
        len(orders),
        1,
    )

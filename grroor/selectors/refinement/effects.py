"""Estimate what each candidate column adds to a subset, from many shuffled orders."""

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from grroor._utils.arrays import Floats, Integers
from grroor._utils.threads import map_blocks
from grroor.neighbors.leave_one_out import prefix_neighbors
from grroor.selectors.refinement.judge import Judge
from grroor.selectors.ridge import Ridge

# Each round shuffles the best order so far, by this much noise in log(place + _HEAD).
_SPREADS = (0.6, 0.45, 0.35, 0.3, 0.3, 0.3)
_HEAD = 4.0
_SHRINKAGE = 0.1
# As shares of the largest size. Effects change fastest among small subsets.
_KNOTS = (0.0, 0.125, 0.375, 1.0)


def try_shuffles(
    X: Floats,
    judge: Judge,
    weights: Floats,
    n_sizes: int,
    n_shuffles: int,
    random: np.random.Generator,
) -> tuple[Integers, Floats]:
    """Return shuffled orders, (trials, sizes), and their prefixes' merits, (trials, sizes, kinds).

    A single subset's merit is mostly the luck of which rows are neighbours. A regression over
    every prefix of many slightly shuffled orders averages that out. ``weights`` mixes the kinds.
    """
    n_columns = X.shape[1]
    order: Integers = np.arange(n_columns)
    places = np.log(order + _HEAD)
    shuffles = np.empty((n_shuffles, n_sizes), dtype=np.intp)
    merits = np.empty((n_shuffles, n_sizes, len(weights)))
    rounds = np.array_split(np.arange(n_shuffles), min(n_shuffles, len(_SPREADS)))
    for batch, spread in zip(rounds, _SPREADS, strict=False):
        if done := batch[0]:
            effects = fit_effects(shuffles[:done], merits[:done] @ weights, n_columns)
            order = best_order(effects)
        noise = spread * random.standard_normal((len(batch), n_columns))
        shuffles[batch] = order[np.argsort(places + noise, axis=1)[:, :n_sizes]]
        merits[batch] = _judge_prefixes(X, shuffles[batch], judge)
    return shuffles, merits


def fit_effects(
    shuffles: Integers, merits: Floats, n_columns: int, *, by_size: bool = False
) -> Floats:
    """Regress the merits on which columns each prefix holds; both arguments are (trials, sizes).

    Return the effects, (sizes, columns). They fade as a subset grows, and shrink towards a curve
    that falls along the given order. ``by_size`` lets each column fade in its own way.
    """
    n_trials, n_sizes = shuffles.shape
    held = np.zeros((n_trials, n_sizes, n_columns))
    held[np.arange(n_trials)[:, None], np.arange(n_sizes), shuffles] = 1
    held = held.cumsum(axis=1)
    held -= held.mean(axis=0)
    fading = np.sqrt(20 / (np.arange(n_sizes)[:, None] + 10))
    design = (held * fading).reshape(-1, n_columns)
    response = (merits - merits.mean(axis=0)).ravel()
    places = np.arange(n_columns) + _HEAD
    curves = np.column_stack([-np.log(places), 1 / places])
    prior = curves @ nnls(design @ curves, response)[0] - 1e-6 * places
    penalty = _SHRINKAGE * max(np.median(np.einsum("ij,ij->j", design, design)), 1.0)
    overall = prior + _ridge(design, response - design @ prior, penalty)
    if not by_size:
        return fading * overall
    shapes = fading * _hat_functions(n_sizes)
    shaped = (held[:, :, None, :] * shapes[:, :, None]).reshape(len(design), -1)
    departures = _ridge(shaped, response - design @ overall, penalty)
    return fading * overall + shapes @ departures.reshape(-1, n_columns)


def best_order(effects: Floats) -> Integers:
    """Return the order whose prefixes hold the most effect in all; effects : (sizes, columns)."""
    # The column at a place counts in that place's prefix and in every longer one.
    worth = effects[::-1].cumsum(axis=0)[::-1]
    head = linear_sum_assignment(worth, maximize=True)[1]
    rest = np.argsort(-effects[-1], kind="stable")
    return np.concatenate([head, rest[~np.isin(rest, head)]])


def _hat_functions(n_sizes: int) -> Floats:
    knots = np.unique(np.round(np.multiply(_KNOTS, n_sizes - 1)))
    sizes = np.arange(n_sizes)
    return np.column_stack([np.interp(sizes, knots, peak) for peak in np.eye(len(knots))])


def _ridge(design: Floats, response: Floats, penalty: float) -> Floats:
    slack = np.full(design.shape[1], 1 / penalty)
    return Ridge(design).solve(response[:, None], slack)[:, 0]


def _judge_prefixes(X: Floats, orders: Integers, judge: Judge) -> list[Floats]:
    return map_blocks(
        lambda index, _: judge.merits(prefix_neighbors(X[:, orders[index]], judge.n_neighbors)),
        len(orders),
        1,
    )

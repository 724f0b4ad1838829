"""Estimate what each candidate adds to a subset, from many shuffled orders."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from grroor._utils.arrays import Floats, Integers
from grroor._utils.progress import report_progress
from grroor._utils.threads import map_blocks
from grroor.neighbors.leave_one_out import prefix_neighbors
from grroor.selectors.refinement.candidates import CLEAR, COPY, DECISIVE, OTHER, WEAK, Candidates
from grroor.selectors.refinement.merit import Merit
from grroor.selectors.ridge import Ridge

# Each round shuffles the best order so far, by this much noise in log(place + _HEAD).
_SPREADS = (0.6, 0.45, 0.35, 0.3, 0.3, 0.3)
_HEAD = 4.0
_SHRINKAGE = 0.1
# The luck of one prefix's neighbours mostly carries over to the next, with this correlation. So
# an order is measured only at every few sizes, as long as that leaves enough sizes and orders.
_CARRY_OVER = 0.85
_STRIDE, _FEWEST_SIZES, _FEWEST_ORDERS = 4, 12, 24
# As shares of the largest size. Effects change fastest among small subsets.
_KNOTS = (0.0, 0.125, 0.375, 1.0)
_REPORT_EVERY = 20


class Trials(NamedTuple):
    """Shuffled orders, (trials, sizes), and the places at which the measured prefixes end.

    ``places``, (trials, measured), rises in equal steps.
    """

    orders: Integers
    places: Integers


def try_shuffles(
    candidates: Candidates,
    merit: Merit,
    weights: Floats,
    n_sizes: int,
    n_shuffles: int,
    random: np.random.Generator,
) -> tuple[Trials, Floats]:
    """Return the trials, and their prefixes' merits, (trials, measured, kinds).

    A single subset's merit is mostly the luck of which rows are neighbours. A regression over
    the prefixes of many slightly shuffled orders averages that out. ``weights`` mixes the kinds.
    """
    # Effects compare only candidates that trade places, so all but the copies do.
    tiers = (candidates.tiers == COPY).astype(np.intp)
    order: Integers = np.arange(len(tiers))
    positions = np.log(order + _HEAD)
    stride = max(1, min(_STRIDE, n_sizes // _FEWEST_SIZES, n_shuffles // _FEWEST_ORDERS))
    steps = stride * np.arange(n_sizes // stride)
    places = steps + np.arange(n_shuffles)[:, None] % (n_sizes - steps[-1])
    orders = np.empty((n_shuffles, n_sizes), dtype=np.intp)
    merits = np.empty((*places.shape, len(weights)))

    def measure(trial: int) -> None:
        columns, ends = candidates.columns(orders[trial])
        found = prefix_neighbors(candidates.X[:, columns], ends[places[trial]], merit.n_neighbors)
        merits[trial] = merit(found)

    def measure_all(trials: Integers) -> None:
        report_progress("Shuffled orders", int(trials[0]), n_shuffles)
        map_blocks(lambda index, _: measure(trials[index]), len(trials), 1)

    rounds = np.array_split(np.arange(n_shuffles), min(n_shuffles, len(_SPREADS)))
    for batch, spread in zip(rounds, _SPREADS, strict=False):
        if done := batch[0]:
            so_far = Trials(orders[:done], places[:done])
            order = best_order(fit_effects(so_far, merits[:done] @ weights, len(tiers)), tiers)
        keys = positions + spread * random.standard_normal((len(batch), len(tiers)))
        orders[batch] = order[np.lexsort((keys, np.broadcast_to(tiers, keys.shape)))[:, :n_sizes]]
        for start in range(0, len(batch), _REPORT_EVERY):
            measure_all(batch[start : start + _REPORT_EVERY])
    report_progress("Shuffled orders", n_shuffles, n_shuffles)
    return Trials(orders, places), merits


def fit_effects(
    trials: Trials, merits: Floats, n_candidates: int, *, by_size: bool = False
) -> Floats:
    """Regress the merits, (trials, measured), on which candidates each prefix holds.

    Return the effects, (sizes, candidates). They fade as a subset grows, and shrink towards a
    curve that falls along the given order. ``by_size`` lets each fade in its own way.
    """
    (n_trials, n_sizes), places = trials.orders.shape, trials.places
    entries = np.full((n_trials, n_candidates), n_sizes)
    np.put_along_axis(entries, trials.orders, np.arange(n_sizes), axis=1)
    held = (entries[:, None, :] <= places[:, :, None]).astype(np.float64)
    fading = np.sqrt(20 / (np.arange(n_sizes)[:, None] + 10))
    design = _whitened(held * fading[places], places)
    response = _whitened(merits[:, :, None], places)[:, 0]
    positions = np.arange(n_candidates) + _HEAD
    curves = np.column_stack([-np.log(positions), 1 / positions])
    prior = curves @ nnls(design @ curves, response)[0] - 1e-6 * positions
    penalty = _SHRINKAGE * max(np.median(np.einsum("ij,ij->j", design, design)), 1.0)
    overall = prior + _ridge(design, response - design @ prior, penalty)
    if not by_size:
        return fading * overall
    shapes = fading * _hat_functions(n_sizes)
    shaped = (held[:, :, None, :] * shapes[places][..., None]).reshape(*places.shape, -1)
    departures = _ridge(_whitened(shaped, places), response - design @ overall, penalty)
    return fading * overall + shapes @ departures.reshape(-1, n_candidates)


def settled_tiers(effects: Floats, tiers: Integers) -> Integers:
    """Return tiers that no candidate may leave, by moving up the best CLEAR and WEAK ones.

    Of each kind, as many move as raise the total effect. The remaining WEAK ones join OTHER.
    """
    by_effect = np.argsort(-effects.sum(axis=0), kind="stable")

    def total(option: Integers) -> float:
        order = by_effect[np.argsort(option[by_effect], kind="stable")]
        return np.tril(effects[:, order[: len(effects)]]).sum()

    settled = np.where(tiers == WEAK, CLEAR, tiers)
    for kind, raised, left in ((CLEAR, DECISIVE, CLEAR), (WEAK, CLEAR, OTHER)):
        movable = by_effect[tiers[by_effect] == kind]
        options = np.tile(settled, (len(movable) + 1, 1))
        options[:, movable] = np.where(np.tri(len(movable) + 1, len(movable), -1), raised, left)
        settled = max(options[::-1], key=total)
    return settled


def best_order(effects: Floats, tiers: Integers) -> Integers:
    """Return the order whose prefixes hold the most effect in all, among those that keep the tiers.

    effects : (sizes, candidates); tiers : (candidates,).
    """
    # The candidate at a place counts in that place's prefix and in every longer one.
    worth = effects[::-1].cumsum(axis=0)[::-1]
    allowed = np.sort(tiers)[: len(effects), None] == tiers
    head = linear_sum_assignment(np.where(allowed, worth, -np.inf), maximize=True)[1]
    rest = np.lexsort((-effects[-1], tiers))
    return np.concatenate([head, rest[~np.isin(rest, head)]])


def _whitened(values: Floats, places: Integers) -> Floats:
    """Remove each size's mean and what carries over; (trials, measured, c) becomes (rows, c)."""
    centred = values.copy()
    for place in np.unique(places):
        centred[places == place] -= values[places == place].mean(axis=0)
    carried = _CARRY_OVER ** (places[0, 1] - places[0, 0]) if places.shape[1] > 1 else 0.0
    centred[:, 1:] -= carried * centred[:, :-1]
    centred[:, 0] *= np.sqrt(1 - carried**2)
    return centred.reshape(places.size, -1)


def _hat_functions(n_sizes: int) -> Floats:
    knots = np.unique(np.round(np.multiply(_KNOTS, n_sizes - 1)))
    sizes = np.arange(n_sizes)
    return np.column_stack([np.interp(sizes, knots, peak) for peak in np.eye(len(knots))])


def _ridge(design: Floats, response: Floats, penalty: float) -> Floats:
    slack = np.full(design.shape[1], 1 / penalty)
    return Ridge(design).solve(response[:, None], slack)[:, 0]

"""GRROOR's objective, and the alternation over its four blocks.

    |H(X diag(t) W - V)|^2 + alpha |Y - VB|^2 + eta tr(V'LV) + lam t'At + beta tr(R B'B)

is minimised over W'W = I, t on the simplex, V and B. See docs/method.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Matrix
from grroor.neighbors.graph import roughness
from grroor.solver.features import Features, fits_full_gram
from grroor.solver.projection import polar, update_projection
from grroor.solver.simplex import MAX_WORKING_SET, WeightProblem, update_weights
from grroor.solver.sylvester import (
    Spectrum,
    eigen,
    solve_graph_sylvester,
    solve_symmetric_sylvester,
)


@dataclass(frozen=True)
class Problem:
    """The data and weights of the objective. HX is ``features`` with columns of ``lengths``."""

    features: Features
    lengths: Floats
    Y: Floats
    L: Matrix
    R: Spectrum
    alpha: float
    lam: float
    eta: float
    beta: float


class State(NamedTuple):
    """W is d x c, theta has d entries, V is n x c and B is c x k."""

    W: Floats
    theta: Floats
    V: Floats
    B: Floats


@dataclass(frozen=True)
class Solution:
    """The last state, the objective after each round, and why the rounds stopped.

    ``gradient`` is that of the last theta step; ``exact`` is False if its working set was full.
    """

    state: State
    gradient: Floats
    objective: Floats
    stop_reason: str
    exact: bool


def estimate_bytes(X: Matrix, n_labels: int, n_components: int) -> int:
    """Estimate the memory that a fit takes on top of X."""
    n_rows, n_features = X.shape
    copies = (16 if isinstance(X, np.ndarray) else 60) * X.size
    quadratic = 3 * (n_features if fits_full_gram(X) else min(n_features, MAX_WORKING_SET)) ** 2
    blocks = 2 * n_rows * n_labels + 8 * (n_rows + n_features) * n_components + 4 * n_labels**2
    return copies + 8 * (quadratic + blocks)


def spectral_start(problem: Problem, n_components: int) -> State:
    """Start from the labels' principal directions."""
    Y, n_features = problem.Y, len(problem.lengths)
    means = Y.mean(axis=0)
    B = eigen(Y.T @ Y - len(Y) * np.outer(means, means)).vectors[:, ::-1][:, :n_components].T
    V = Y @ B.T
    W = polar(problem.lengths[:, None] * problem.features.transposed_times(V))
    return State(W, np.full(n_features, 1 / n_features), V, B)


def random_start(problem: Problem, n_components: int, random: np.random.RandomState) -> State:
    """Start as Algorithm 1 does."""
    (n_rows, n_labels), n_features = problem.Y.shape, len(problem.lengths)
    W = polar(random.standard_normal((n_features, n_components)))
    V = random.uniform(size=(n_rows, n_components))
    B = random.uniform(size=(n_components, n_labels))
    return State(W, np.full(n_features, 1 / n_features), V, B)


def solve(problem: Problem, start: State, max_iter: int, tol: float) -> Solution:
    """Update W, theta, V and B in turn until the objective changes by less than ``tol``."""
    W, theta, V, B = start
    features, lengths, Y, alpha = problem.features, problem.lengths, problem.Y, problem.alpha
    smoothing = problem.eta * problem.L
    history: list[float] = []
    stop_reason = "max_iter"
    for _ in range(max_iter):
        relevance = features.transposed_times(V)
        W = update_projection(features, lengths * theta, relevance, W)

        weight_problem = WeightProblem(features, lengths[:, None] * W, relevance, problem.lam)
        theta, exact = update_weights(weight_problem, theta)

        support = np.flatnonzero(theta)
        fitted = features.times(support, (lengths * theta)[support, None] * W[support])
        V = solve_graph_sylvester(smoothing, eigen(alpha * B @ B.T), fitted + Y @ (alpha * B.T), V)

        overlap, explained = V.T @ V, V.T @ Y
        B = solve_symmetric_sylvester(
            eigen(alpha * overlap), problem.R.times(problem.beta), alpha * explained
        )

        fitted -= V - np.ones(len(V)) @ V / len(V)  # Nothing penalises V's mean: it can be huge.
        objective = (
            np.vdot(fitted, fitted)
            + alpha * (Y.size + np.vdot(B, overlap @ B - 2 * explained))
            + roughness(smoothing, V)
            + problem.lam * theta[support] @ features.redundancy_times(support, theta)
            + problem.beta * np.sum((B @ problem.R.vectors) ** 2 * problem.R.values)
        )
        history.append(float(objective))
        if len(history) > 1 and abs(history[-2] - history[-1]) < tol * abs(history[-2]):
            stop_reason = "converged"
            break
    gradient = weight_problem.gradient(theta)
    return Solution(State(W, theta, V, B), gradient, np.array(history), stop_reason, exact)

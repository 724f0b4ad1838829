"""MCLS's real-valued labels: as linear as the features locally, with the true labels' signs."""

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor._utils.jit import inline_kernel, summing_kernel
from grroor._utils.threads import map_blocks
from grroor.neighbors.exact import Rows
from grroor.neighbors.graph import neighbor_graph

_LANES = 8  # Labels solved together: one cache line of float64 per row.
_RIDGE = 1e-3
_SINGULAR = 1e-10
_MAX_STEPS = 50_000


def reconstruction_weights(X: Floats, neighbors: Integers) -> Matrix:
    """Return the n x n matrix whose row i, summing to 1, best rebuilds x_i from its neighbours."""
    count = neighbors.shape[1]

    def solve(start: int, stop: int) -> Floats:
        differences = X[neighbors[start:stop]] - X[start:stop, None]
        grams = differences @ differences.transpose(0, 2, 1)
        traces = np.einsum("ijj->i", grams)
        grams /= np.where(traces > 0, traces, 1.0)[:, None, None]
        grams[np.linalg.eigvalsh(grams)[:, 0] < _SINGULAR] += _RIDGE * np.eye(count)
        weights = np.linalg.solve(grams, np.ones(count))
        return weights / weights.sum(axis=1, keepdims=True)

    block = max(1, 200_000 // (count * X.shape[1]))
    return neighbor_graph(neighbors, np.concatenate(map_blocks(solve, len(X), block)))


def real_valued_labels(weights: Matrix, signs: Floats, tol: float) -> tuple[Floats, bool]:
    """Minimise ``|(I - weights) U|^2`` subject to ``signs * U >= 1``; say if that converged."""
    errors = sparse.csr_array(sparse.eye_array(len(signs)) - weights)
    # Gershgorin's bound gives each row its own safe step, so hubs do not slow the others.
    steps = 1 / (abs(errors).T @ abs(errors).sum(axis=1))
    forward, backward = ((M.indptr, M.indices, M.data) for M in (errors, errors.T.tocsr()))

    def solve(start: int, stop: int) -> tuple[Floats, bool]:
        bounds = np.ones((len(signs), _LANES))
        bounds[:, : stop - start] = signs[:, start:stop]
        values, converged = _projected_gradient(forward, backward, steps, bounds, tol)
        return values[:, : stop - start], converged

    blocks, converged = zip(*map_blocks(solve, signs.shape[1], _LANES), strict=True)
    return np.hstack(blocks), all(converged)


@summing_kernel
def _projected_gradient(
    forward: Rows, backward: Rows, steps: Floats, signs: Floats, tol: float
) -> tuple[Floats, bool]:
    """Accelerated, with a restart for each lane that overshoots. signs : (n, _LANES)."""
    values, ahead, residual = signs.copy(), signs.copy(), np.empty_like(signs)
    streak, total = np.zeros(_LANES), np.empty(_LANES)
    for _ in range(_MAX_STEPS):
        for row in range(len(signs)):
            _row_times(forward, row, ahead, total)
            for lane in range(_LANES):
                residual[row, lane] = total[lane]
        momentum = streak / (streak + 3)
        overshoot, movement = np.zeros(_LANES), np.zeros(_LANES)
        for row in range(len(signs)):
            _row_times(backward, row, residual, total)
            for lane in range(_LANES):
                sign, start = signs[row, lane], ahead[row, lane]
                moved = sign * max(1.0, sign * (start - steps[row] * total[lane]))
                change = moved - values[row, lane]
                overshoot[lane] += (start - moved) * change / steps[row]
                movement[lane] += (start - moved) ** 2
                values[row, lane], ahead[row, lane] = moved, moved + momentum[lane] * change
        if movement.max() < len(signs) * tol**2:
            return values, True
        streak = np.where(overshoot > 0, 0.0, streak + 1)
    return values, False


@inline_kernel
def _row_times(matrix: Rows, row: int, vectors: Floats, total: Floats) -> None:
    starts, columns, entries = matrix
    for lane in range(_LANES):
        total[lane] = 0.0
    for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        weight, column = entries[entry], np.uint64(columns[entry])
        for lane in range(_LANES):
            total[lane] += weight * vectors[column, lane]

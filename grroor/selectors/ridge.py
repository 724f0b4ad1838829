"""Ridge regression with a penalty per feature: the reweighting step for the l2,1 norm."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse

from grroor._utils.arrays import Floats, Matrix, to_dense
from grroor._utils.memory import require_memory

_SMALLEST_NORM = 1e-8  # Relative to the largest. A row that reached zero could never return.
_JITTER = 1e-12  # Keeps Cholesky going where the penalty is lost in rounding.


class Ridge:
    """Minimise ``|XW - T|^2 + sum_j |w_j|^2 / slack_j``, in d or n unknowns, whichever is fewer."""

    def __init__(self, X: Matrix) -> None:
        require_memory(32.0 * min(X.shape) ** 2, "Ridge regression", "use fewer features")
        self.X = X
        self._gram = to_dense(X.T @ X) if X.shape[1] <= X.shape[0] else None

    def solve(self, targets: Matrix, slack: Floats) -> Floats:
        """Return W. A ``slack`` of 0 holds its row at zero."""
        if self._gram is not None:
            return solve_normal_equations(self._gram, to_dense(self.X.T @ targets), slack)
        roots = np.sqrt(slack)
        scaled = scale_columns(self.X, roots)
        dual = shifted_solver(to_dense(scaled @ scaled.T))(to_dense(targets))
        return roots[:, None] * (scaled.T @ dual)


def solve_normal_equations(gram: Floats, overlap: Floats, slack: Floats) -> Floats:
    """Solve ``(gram + diag(1 / slack)) W = overlap``."""
    roots = np.sqrt(slack)[:, None]
    system = gram * roots.T
    system *= roots
    return roots * shifted_solver(system)(roots * overlap)


def l21_slack(W: Floats, weight: float, p: float = 1.0) -> Floats:
    """Return the slack whose penalty touches ``weight * sum_j |w_j|^p`` from above at W."""
    norms = row_norms(W)
    return 2 * np.hypot(norms, _SMALLEST_NORM * norms.max()) ** (2 - p) / (p * weight)


def row_norms(X: Matrix) -> Floats:
    """Return the Euclidean length of each row."""
    return np.sqrt(X.power(2).sum(axis=1) if sparse.issparse(X) else np.einsum("ij,ij->i", X, X))


def scale_columns(X: Matrix, factors: Floats) -> Matrix:
    """Return X diag(factors), sparse if X is."""
    return X @ sparse.diags_array(factors) if sparse.issparse(X) else X * factors


def scale_rows(X: Matrix, factors: Floats) -> Matrix:
    """Return diag(factors) X, sparse if X is."""
    return sparse.diags_array(factors) @ X


def unit_rows(X: Matrix) -> Matrix:
    """Scale each row that is not all zero to length 1."""
    norms = row_norms(X)
    return scale_rows(X, 1 / np.where(norms > 0, norms, 1.0))


def shifted_solver(gram: Floats) -> Callable[[Floats], Floats]:
    """Return a function that multiplies by the inverse of ``gram + I``; overwrite ``gram``."""
    np.fill_diagonal(gram, gram.diagonal() * (1 + _JITTER) + 1)
    factor = linalg.cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
    return partial(linalg.cho_solve, factor, check_finite=False)

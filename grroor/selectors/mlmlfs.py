"""MLMLFS: multi-label feature selection with missing labels (Zhu et al.)."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.utils._param_validation import Interval

from grroor._utils.arrays import Floats, Matrix, PartialLabels, known_cells, to_dense
from grroor._utils.memory import require_memory
from grroor.data.targets import Targets
from grroor.selectors.base import COUNT, NON_NEGATIVE, POSITIVE, Ranking
from grroor.selectors.families import IterativeSelector, squarable
from grroor.selectors.ridge import l21_slack, row_norms, scale_rows, solve_normal_equations

# A row with few known labels can be fitted exactly, and its weight would then freeze W.
_SMALLEST_ERROR = 0.1
_INTERCEPT_SLACK = 1e12


class MLMLFS(IterativeSelector):
    """Regress robustly onto the labels while filling in the unknown ones; rank by the rows of W.

    With Y coded -1/+1 and L the Laplacian of the rows' heat-kernel graph, it minimises::

        sum_i sqrt(|x_i W + b - y_i|^2 + 0.01) + alpha tr(W'X'LXW) + gamma sum_j |w_j|^p

    Reweighted least squares for W and b alternates with refilling the unknown cells of Y by the
    predictions, clipped to [-1, 1]. It has not been compared with the authors' program.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    alpha : float, default=0.1
        Weight of the predictions' roughness over the graph.
    gamma : float, default=6
        Weight of row sparsity.
    p : float, default=1
        The penalty's exponent, above 0 and at most 1. Below 1 the objective is not convex.
    n_neighbors : int, default=5
        Neighbours of each row. The kernel's width is their mean squared distance.
    max_iter : int, default=300
        The most rounds. Reaching it gives a ConvergenceWarning.
    tol : float, default=1e-5
        Stop when a round lowers the objective by less than this share.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The length of each row of W.
    W_ : ndarray of shape (n_features, n_labels)
        The regression coefficients.
    intercept_ : ndarray of shape (n_labels,)
        The unpenalised b.
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    n_iter_ : int
        The number of rounds.

    References
    ----------
    Zhu et al., in Pattern Recognition.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> Y = Y.astype(float)
    >>> Y[::3, 0] = float("nan")
    >>> MLMLFS(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **IterativeSelector._parameter_constraints,
        "alpha": [NON_NEGATIVE],
        "gamma": [POSITIVE],
        "p": [Interval(Real, 0, 1, closed="right")],
        "n_neighbors": [COUNT],
    }
    takes_unknown_labels = True

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        alpha: float = 0.1,
        gamma: float = 6.0,
        p: float = 1.0,
        n_neighbors: int = 5,
        max_iter: int = 300,
        tol: float = 1e-5,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.alpha = alpha
        self.gamma = gamma
        self.p = p
        self.n_neighbors = n_neighbors
        self.max_iter = max_iter
        self.tol = tol

    def _rank(self, X: Matrix, Y: PartialLabels) -> Ranking:
        require_memory(40.0 * X.shape[1] ** 2, "MLMLFS's Gram matrix", "use GRROOR")
        X, known, signs = squarable(X, self.notes_), known_cells(Y), 2.0 * Y - 1.0
        ones = np.ones((len(Y), 1))
        design = sparse.hstack([X, ones], "csr") if sparse.issparse(X) else np.hstack([X, ones])
        roughness = self.alpha * self._roughness(X, design)

        def refill(W: Floats) -> tuple[Floats, Floats, Floats]:
            """Return the labels, their residuals, and the length of each row of those."""
            residuals = design @ W
            filled = np.where(known, signs, residuals.clip(-1, 1))
            residuals -= filled
            return filled, residuals, np.hypot(row_norms(residuals), _SMALLEST_ERROR)

        def objective(W: Floats) -> float:
            sparsity = self.gamma * np.sum(row_norms(W[:-1]) ** self.p)
            return refill(W)[2].sum() + np.vdot(W, roughness @ W) + sparsity

        def solve(filled: Floats, errors: Floats, slack: Floats) -> Floats:
            roots = (2 * errors) ** -0.5
            weighted = scale_rows(design, roots)
            gram = to_dense(weighted.T @ weighted) + roughness
            overlap = weighted.T @ (roots[:, None] * filled)
            return solve_normal_equations(gram, overlap, np.append(slack, _INTERCEPT_SLACK))

        def reweighted_step(W: Floats) -> tuple[Floats, float]:
            filled, _, errors = refill(W)
            W = solve(filled, errors, l21_slack(W[:-1], self.gamma, self.p))
            return W, objective(W)

        means = (2 * Targets.of(Y).means() - 1) * known.any(axis=0)
        slack = np.full(X.shape[1], 1 / self.gamma)
        start = solve(np.where(known, signs, means), ones[:, 0], slack)
        W = self._minimize(reweighted_step, start, momentum=True)
        self.W_, self.intercept_ = W[:-1].copy(), W[-1]
        W[:-1] = 0
        if objective(W) <= self.objective_[-1] * (1 + 1e-12):
            _, residuals, errors = refill(W)
            return self._rank_unused(X.T @ (residuals / errors[:, None]))
        return Ranking(row_norms(self.W_))

    def _roughness(self, X: Matrix, design: Matrix) -> Floats:
        """Return ``design' L design``, summed over the edges so that it stays semidefinite."""
        from grroor.neighbors.graph import heat_kernel_laplacian, nearest_neighbors

        neighbors = nearest_neighbors(X, self.n_neighbors)
        self.notes_ += filter(None, [neighbors.note])
        edges = sparse.triu(-heat_kernel_laplacian(neighbors), 1, "coo")
        gram = np.zeros((design.shape[1], design.shape[1]))
        for block in np.array_split(np.arange(edges.nnz), self.n_neighbors):
            differences = design[edges.row[block]] - design[edges.col[block]]
            differences = scale_rows(differences, np.sqrt(edges.data[block]))
            gram += to_dense(differences.T @ differences)
        return gram

"""GLOCAL: learning with global and local label correlation (Zhu, Kwok and Zhou, 2018)."""

import warnings
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from grroor._utils.arrays import Floats, Integers, Matrix, PartialLabels, known_cells, to_dense
from grroor._utils.memory import require_memory
from grroor.data.targets import Targets
from grroor.selectors.base import COUNT, NON_NEGATIVE, POSITIVE, Ranking
from grroor.selectors.families import IterativeSelector, squarable
from grroor.selectors.ridge import row_norms, shifted_solver, unit_rows


class GLOCAL(IterativeSelector):
    """Factorise the known labels as VU, regress V on the features, and rank by the rows of WU.

    With Y coded -1/+1, J the mask of its known cells, F = XWU the predictions, and F_m their n_m
    rows in the m-th k-means group, gradient steps in V, U, W and each Z_m in turn minimise::

        |J o (Y - VU)|^2 + alpha |V - XW|^2 + ridge (|U|^2 + |V|^2 + |W|^2)
            + sum_m [global_weight (n_m / n) |F Z_m|^2 + local_weight |F_m Z_m|^2]

    Each Z_m has unit rows, and Z_m Z_m' is a learnt Laplacian of the labels. GLOCAL is a
    classifier, so the ranking is ours. It has not been compared with the authors' program.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    alpha : float, default=0.03
        Weight of the regression.
    ridge : float, default=1
        Weight of the factors' squared lengths.
    global_weight : float, default=0.01
        Weight of the label correlations over all rows.
    local_weight : float, default=0.01
        Weight of the label correlations within each group.
    n_components : int, default=20
        Columns of V and of each Z_m; at most one per label.
    n_groups : int, default=4
        Groups of rows.
    fit_intercept : bool, default=True
        Centre each feature, and each label's known cells. Without this W is spent on the
        labels' means.
    max_iter : int, default=500
        The most rounds. Reaching it gives a ConvergenceWarning.
    tol : float, default=1e-4
        Stop when a round lowers the objective by less than this share.
    random_state : int, RandomState or None, default=0
        Seeds k-means and the start of each Z_m.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The length of each row of WU.
    W_ : ndarray of shape (n_features, n_components)
        The regression coefficients.
    V_ : ndarray of shape (n_rows, n_components)
        The latent labels.
    U_ : ndarray of shape (n_components, n_labels)
        The map from them to the labels.
    Z_ : ndarray of shape (n_groups, n_labels, n_components)
        The factors of the labels' Laplacians.
    row_groups_ : ndarray of shape (n_rows,)
        Each row's group.
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    n_iter_ : int
        The number of rounds.

    References
    ----------
    Zhu, Kwok and Zhou (2018). Multi-label learning with global and local label correlation.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> Y = Y.astype(float)
    >>> Y[::3, 0] = float("nan")
    >>> GLOCAL(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **IterativeSelector._parameter_constraints,
        "alpha": [POSITIVE],
        "ridge": [POSITIVE],
        "global_weight": [NON_NEGATIVE],
        "local_weight": [NON_NEGATIVE],
        "n_components": [COUNT],
        "n_groups": [COUNT],
        "fit_intercept": ["boolean"],
        "random_state": ["random_state"],
    }
    takes_unknown_labels = True

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        alpha: float = 0.03,
        ridge: float = 1.0,
        global_weight: float = 0.01,
        local_weight: float = 0.01,
        n_components: int = 20,
        n_groups: int = 4,
        fit_intercept: bool = True,
        max_iter: int = 500,
        tol: float = 1e-4,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.alpha = alpha
        self.ridge = ridge
        self.global_weight = global_weight
        self.local_weight = local_weight
        self.n_components = n_components
        self.n_groups = n_groups
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _rank(self, X: Matrix, Y: PartialLabels) -> Ranking:
        needed = 8.0 * (2 * X.shape[1] ** 2 + len(Y) * (3 * X.shape[1] + 4 * Y.shape[1]))
        require_memory(needed, "GLOCAL", "use GRROOR")
        X, known = to_dense(squarable(X, self.notes_)), known_cells(Y)
        signs = np.where(known, 2.0 * Y - 1.0, 0.0).astype(float)
        if self.fit_intercept:
            X = X - X.mean(axis=0)
            signs -= known * (2 * Targets.of(Y).means() - 1)
        random = check_random_state(self.random_state)
        self.row_groups_ = _cluster(X, self.n_groups, random)
        problem = _Problem(self, X, signs, known.astype(float), random)
        self.W_ = self._minimize(problem.step, problem.W, momentum=False)
        self.V_, self.U_, self.Z_ = problem.V, problem.U, problem.Z
        return Ranking(row_norms(self.W_ @ self.U_))


def _cluster(X: Floats, count: int, random: np.random.RandomState) -> Integers:
    from sklearn.cluster import KMeans

    with warnings.catch_warnings():  # Repeated rows may leave a group empty, which does no harm.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return KMeans(min(count, len(X)), n_init=1, random_state=random).fit_predict(X)


class _Problem:
    """GLOCAL's factors. The ``slope`` methods return half of the objective's gradient.

    The objective is quadratic in each of V, U and W. Each takes a preconditioned gradient step of
    the best length, so that the rounds do not grow with the conditioning of X.
    """

    def __init__(
        self, settings: GLOCAL, X: Floats, Y: Floats, mask: Floats, random: np.random.RandomState
    ) -> None:
        self.X, self.Y, self.mask = X, Y, mask
        self.alpha, self.ridge = settings.alpha, settings.ridge
        self.groups = [settings.row_groups_ == m for m in range(settings.row_groups_.max() + 1)]
        # Entry (m, g) is the weight of the rows of group g under Z_m.
        shares = np.mean(self.groups, axis=1, keepdims=True)
        self.weights = settings.global_weight * shares + settings.local_weight * np.eye(len(shares))
        self.precondition = shifted_solver(X.T @ X * (self.alpha / self.ridge))

        width = min(settings.n_components, Y.shape[1])
        squares, directions = (part[..., -width:] for part in np.linalg.eigh(Y.T @ Y))
        roots = np.maximum(squares, 1e-12) ** 0.25
        self.V, self.U = Y @ directions / roots, (directions * roots).T
        self.Z = np.stack([unit_rows(random.normal(size=directions.shape)) for _ in self.groups])
        self.W = self.precondition(X.T @ self.V) * (self.alpha / self.ridge)
        self.fitted = self.X @ self.W
        self.moments = self._moments(self.fitted)
        self.errors = self.mask * (self.V @ self.U) - self.Y

    def step(self, _: Floats) -> tuple[Floats, float]:
        """Improve every factor once, and return W and the objective."""
        alpha, ridge, identity = self.alpha, self.ridge, np.eye(len(self.U))
        density = self.mask.mean()

        slope = self.slope_V()
        move = slope @ np.linalg.inv(density * self.U @ self.U.T + (alpha + ridge) * identity)
        change = self.mask * (move @ self.U)
        length = _best_length(slope, move, _squared(change) + (alpha + ridge) * _squared(move))
        self.V = self.V - length * move
        self.errors -= length * change

        slope = self.slope_U()
        move = np.linalg.solve(density * self.V.T @ self.V + ridge * identity, slope)
        change = self.mask * (self.V @ move)
        curvature = _squared(change) + ridge * _squared(move) + self._penalty(self.moments, move)
        length = _best_length(slope, move, curvature)
        self.U = self.U - length * move
        self.errors -= length * change

        slope = self.slope_W()
        move = self.precondition(slope)
        change = self.X @ move
        curvature = alpha * _squared(change) + ridge * _squared(move)
        length = _best_length(slope, move, curvature + self._penalty(self._moments(change), self.U))
        self.W = self.W - length * move
        self.fitted -= length * change
        self.moments = self._moments(self.fitted)

        # With this bound on the curvature, rescaling the rows cannot raise the objective.
        bounds = np.linalg.eigvals(self.moments @ (self.U @ self.U.T)).real.max(axis=1)
        for m, slope in enumerate(self.slope_Z()):
            moved = unit_rows(bounds[m] * self.Z[m] - slope)
            self.Z[m] = np.where(moved.any(axis=1, keepdims=True), moved, self.Z[m])
        return self.W, self.objective()

    def objective(self) -> float:
        return (
            _squared(self.errors)
            + self.alpha * _squared(self.V - self.fitted)
            + self.ridge * (_squared(self.U) + _squared(self.V) + _squared(self.W))
            + self._penalty(self.moments, self.U)
        )

    def slope_V(self) -> Floats:
        return self.errors @ self.U.T + self.alpha * (self.V - self.fitted) + self.ridge * self.V

    def slope_U(self) -> Floats:
        correlations = (self.moments @ (self.U @ self.Z) @ self.Z.mT).sum(axis=0)
        return self.V.T @ self.errors + self.ridge * self.U + correlations

    def slope_W(self) -> Floats:
        projected = self.U @ self.Z
        couplings = np.tensordot(self.weights.T, projected @ projected.mT, 1)
        pull = self.alpha * (self.fitted - self.V)
        for rows, coupling in zip(self.groups, couplings, strict=True):
            pull[rows] += self.fitted[rows] @ coupling
        return self.X.T @ pull + self.ridge * self.W

    def slope_Z(self) -> Floats:
        return self.U.T @ (self.moments @ (self.U @ self.Z))

    def _moments(self, fitted: Floats) -> Floats:
        """Return, for each Z_m, the weighted sum of the outer products of the rows."""
        blocks = (fitted[rows] for rows in self.groups)
        return np.tensordot(self.weights, [block.T @ block for block in blocks], 1)

    def _penalty(self, moments: Floats, U: Floats) -> float:
        projected = U @ self.Z
        return float(np.vdot(projected, moments @ projected))


def _squared(matrix: Floats) -> float:
    return float(np.vdot(matrix, matrix))


def _best_length(slope: Floats, move: Floats, curvature: float) -> float:
    return float(np.vdot(slope, move)) / curvature if curvature > 0 else 0.0

"""SCMFS: feature selection with a shared common mode (Hu et al., 2020)."""

from typing import Any, ClassVar

import numpy as np
from sklearn.preprocessing import minmax_scale
from sklearn.utils import check_random_state

from grroor._utils.arrays import Floats, Labels, Matrix, compact, to_dense
from grroor.selectors.base import COUNT, NON_NEGATIVE, Ranking
from grroor.selectors.families import IterativeSelector, squarable
from grroor.selectors.ridge import row_norms

_MAX_DEFAULT_COMPONENTS = 40
_TINY = 1e-100  # Holds entries above the subnormal range, where arithmetic is slow.


class SCMFS(IterativeSelector):
    """Factorise features and labels through one matrix V, and rank by the row lengths of W.

    Multiplicative updates minimise, over non-negative W, V, Q and B::

        |XW - V|^2 + alpha |X - VQ|^2 + beta |Y - VB|^2 + gamma |W|_21

    If X has a negative entry, its columns are first scaled to [0, 1]. The released program
    stops after 60 rounds, as ``max_iter=60, tol=0`` does; the default goes on until
    they gain little.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    alpha : float, default=0.1
        Weight of the features' reconstruction.
    beta : float, default=0.1
        Weight of the labels' reconstruction.
    gamma : float, default=0.1
        Weight of row sparsity.
    n_components : int, optional
        Columns of V; by default one per label, up to 40.
    max_iter : int, default=1000
        The most rounds. Reaching it gives a ConvergenceWarning.
    tol : float, default=1e-4
        Stop when a round lowers the objective by less than this share.
    random_state : int, RandomState or None, default=0
        Seeds the uniform start.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The length of each row of W.
    W_ : ndarray of shape (n_features, n_components)
        The regression coefficients.
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    n_iter_ : int
        The number of rounds.
    V_ : ndarray of shape (n_rows, n_components)
        The common mode.
    Q_ : ndarray of shape (n_components, n_features)
        The map from it to the features.
    B_ : ndarray of shape (n_components, n_labels)
        The map from it to the labels.

    References
    ----------
    Hu, Li, Gao, Zhang and Hu (2020). Multi-label feature selection with shared common mode. Pattern
    Recognition.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> SCMFS(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **IterativeSelector._parameter_constraints,
        **{weight: [NON_NEGATIVE] for weight in ("alpha", "beta", "gamma")},
        "n_components": [COUNT, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        alpha: float = 0.1,
        beta: float = 0.1,
        gamma: float = 0.1,
        n_components: int | None = None,
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma
        self.n_components = n_components
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        X, targets = squarable(X, self.notes_), compact(Y.astype(float))
        if X.min() < 0:
            X = compact(minmax_scale(to_dense(X)).clip(0))
        (n_rows, n_features), n_labels = X.shape, Y.shape[1]
        width = self.n_components or min(n_labels, _MAX_DEFAULT_COMPONENTS)
        random = check_random_state(self.random_state)
        shapes = (n_features, width), (n_rows, width), (width, n_features), (width, n_labels)
        start, self.V_, self.Q_, self.B_ = (random.uniform(size=shape) for shape in shapes)
        constant = self.alpha * np.sum(row_norms(X) ** 2) + self.beta * np.count_nonzero(Y)
        fitted, features_by_mode = X @ start, X.T @ self.V_

        def multiplicative_step(W: Floats) -> tuple[Floats, float]:
            nonlocal fitted, features_by_mode
            V, Q, B = self.V_, self.Q_, self.B_
            shrinkage = self.gamma * W / (2 * row_norms(W)[:, None] + _TINY)
            W = _update(W, features_by_mode, X.T @ fitted + shrinkage)
            fitted = X @ W
            pull = fitted + X @ (self.alpha * Q.T) + targets @ (self.beta * B.T)
            V = _update(V, pull, V @ (np.eye(width) + self.alpha * Q @ Q.T + self.beta * B @ B.T))
            gram, features_by_mode, labels_by_mode = V.T @ V, X.T @ V, targets.T @ V
            Q = _update(Q, features_by_mode.T, gram @ Q)
            B = _update(B, labels_by_mode.T, gram @ B)
            self.V_, self.Q_, self.B_ = V, Q, B
            return W, (
                constant
                + np.sum((fitted - V) ** 2)
                + self.alpha * np.vdot(Q, gram @ Q - 2 * features_by_mode.T)
                + self.beta * np.vdot(B, gram @ B - 2 * labels_by_mode.T)
                + self.gamma * row_norms(W).sum()
            )

        self.W_ = self._minimize(multiplicative_step, start, momentum=False)
        if row_norms(pull := 2 * features_by_mode).max() <= self.gamma:
            return self._rank_unused(pull)
        return Ranking(row_norms(self.W_))


def _update(factor: Floats, numerator: Floats, denominator: Floats) -> Floats:
    """Return ``factor * numerator / denominator`` in the denominator's memory."""
    denominator += _TINY
    np.divide(numerator, denominator, out=denominator)
    denominator *= factor
    return np.maximum(denominator, _TINY, out=denominator)

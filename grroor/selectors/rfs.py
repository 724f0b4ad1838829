"""RFS: robust feature selection by joint l2,1 norms (Nie et al., 2010)."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Labels, Matrix, compact
from grroor.selectors.base import POSITIVE, Ranking
from grroor.selectors.families import IterativeSelector, squarable
from grroor.selectors.ridge import Ridge, l21_slack, row_norms, scale_rows

_SMALLEST_ERROR = 1e-8


class RFS(IterativeSelector):
    """Rank by the row lengths of the W that minimises ``|XW - Y|_21 + gamma |W|_21``.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    gamma : float, default=1
        Weight of row sparsity.
    fit_intercept : bool, default=False
        Add a column of ones, penalised like the others.
    max_iter : int, default=1000
        The most rounds. Reaching it gives a ConvergenceWarning.
    tol : float, default=1e-6
        Stop when a round lowers the objective by less than this share.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The length of each row of W.
    W_ : ndarray of shape (n_features, n_labels)
        The regression coefficients.
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    n_iter_ : int
        The number of rounds.

    References
    ----------
    Nie, Huang, Cai and Ding (2010). Efficient and robust feature selection via joint l2,1-norms
    minimization. NIPS.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> RFS(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **IterativeSelector._parameter_constraints,
        "gamma": [POSITIVE],
        "fit_intercept": ["boolean"],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        gamma: float = 1.0,
        fit_intercept: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-6,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.gamma = gamma
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        design, targets = squarable(X, self.notes_), compact(Y.astype(float))
        if self.fit_intercept:
            stack = sparse.hstack if sparse.issparse(design) else np.hstack
            design = compact(stack([design, np.ones((len(Y), 1))]))

        def errors(W: Floats) -> Floats:
            residual = design @ W
            residual -= Y
            return row_norms(residual)

        def reweighted_step(W: Floats) -> tuple[Floats, float]:
            weights = (2 * np.hypot(errors(W), _SMALLEST_ERROR)) ** -0.5
            ridge = Ridge(scale_rows(design, weights))
            W = ridge.solve(scale_rows(targets, weights), l21_slack(W, self.gamma))
            return W, errors(W).sum() + self.gamma * row_norms(W).sum()

        start = Ridge(design).solve(targets, np.full(design.shape[1], 1 / self.gamma))
        W = self._minimize(reweighted_step, start, momentum=True)
        self.W_ = W[: X.shape[1]].copy()
        W[: X.shape[1]] = 0
        if errors(W).sum() + self.gamma * row_norms(W).sum() <= self.objective_[-1] * (1 + 1e-12):
            directions = (Y - design @ W) / np.hypot(errors(W), _SMALLEST_ERROR)[:, None]
            return self._rank_unused((design.T @ directions)[: X.shape[1]])
        return Ranking(row_norms(self.W_))

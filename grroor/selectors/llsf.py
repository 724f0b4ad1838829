"""LLSF: learning label-specific features (Huang et al., 2015)."""

from typing import Any, ClassVar

import numpy as np

from grroor._utils.arrays import Floats, Labels, Matrix, to_dense
from grroor._utils.memory import require_memory
from grroor.selectors.base import NON_NEGATIVE, Ranking
from grroor.selectors.families import IterativeSelector, squarable
from grroor.selectors.ridge import Ridge, row_norms, unit_rows

_START_PENALTY = 0.1


class LLSF(IterativeSelector):
    """Fit a lasso per label, coupled by label distance, and rank by the row lengths of W.

    With R the cosine distances between labels, accelerated proximal gradient minimises::

        |XW - Y|^2 / 2 + alpha tr(R W'W) / 2 + beta sum |W_jl|

    R is indefinite. Where that leaves the objective unbounded, R's negative eigenvalues are
    set to 0. Features that no label uses are ordered by how near they are to entering.

    Parameters
    ----------
    n_features_to_select : int, optional
        How many features ``transform`` keeps; half of them by default.
    alpha, beta : float, default=1/32, 1/8
    normalize_rows : bool, default=True
        Scale each row of X to unit length, as the authors do.
    max_iter : int, default=5000
    tol : float, default=1e-9
        Stop when a round lowers the objective by less than this share.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> LLSF(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **IterativeSelector._parameter_constraints,
        "alpha": [NON_NEGATIVE],
        "beta": [NON_NEGATIVE],
        "normalize_rows": ["boolean"],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        alpha: float = 0.03125,
        beta: float = 0.125,
        normalize_rows: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-9,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.alpha = alpha
        self.beta = beta
        self.normalize_rows = normalize_rows
        self.max_iter = max_iter
        self.tol = tol

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        require_memory(24.0 * X.shape[1] ** 2, "LLSF's Gram matrix", "use solver=rfs")
        X, targets = squarable(X, self.notes_), Y.astype(float)
        if self.normalize_rows:
            X = unit_rows(X)
        gram, overlap = to_dense(X.T @ X), X.T @ targets
        coupling = self._coupling(targets, gram if X.shape[1] <= len(Y) else None)
        # Gershgorin's bound gives each feature its own safe step.
        curvature = np.abs(gram).sum(axis=1, keepdims=True) + np.linalg.norm(coupling, 2)
        steps = 1 / np.where(curvature > 0, curvature, 1.0)

        def gradient(W: Floats) -> Floats:
            return gram @ W + W @ coupling - overlap

        def proximal_step(W: Floats) -> tuple[Floats, float]:
            W = W - steps * gradient(W)
            W -= np.clip(W, -self.beta * steps, self.beta * steps)
            smooth = (np.vdot(W, gradient(W) - overlap) + np.count_nonzero(Y)) / 2
            return W, smooth + self.beta * np.abs(W).sum()

        start = Ridge(X).solve(targets, np.full(len(gram), 1 / _START_PENALTY))
        self.W_ = self._minimize(proximal_step, start, momentum=True)
        scores = row_norms(self.W_)
        return Ranking(scores, np.lexsort((-np.abs(gradient(self.W_)).max(axis=1), -scores)))

    def _coupling(self, Y: Floats, tall_gram: Floats | None) -> Floats:
        """Return alpha R, made convex if X'X does not outweigh its negative eigenvalues."""
        from grroor.solver.labels import cosine_similarity

        # As in the authors' program, eps makes an empty label point the way of a full one.
        values, vectors = np.linalg.eigh(self.alpha * (1 - cosine_similarity(Y + np.spacing(1))))
        weakest = 0.0 if tall_gram is None else max(np.linalg.eigvalsh(tall_gram)[0], 0.0)
        if weakest + values[0] < -1e-12 * self.alpha:
            self.notes_.append("The objective was unbounded, so R's eigenvalues were clipped at 0.")
            values = np.maximum(values, 0.0)
        return (vectors * values) @ vectors.T

"""GRROOR: orthogonal regression with global redundancy and relevance optimisation."""

from math import ceil
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval, RealNotInt

from grroor.arrays import Floats, Labels, Mask, Matrix, compact, constant_columns
from grroor.errors import InputError
from grroor.selectors.base import COUNT, NON_NEGATIVE, POSITIVE, Ranking, RankingSelector, one_of
from grroor.threads import serial_blas


class GRROOR(RankingSelector):
    """Rank features by their weight in an orthogonal regression onto latent labels."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "alpha": [POSITIVE],
        "lam": [NON_NEGATIVE],
        "eta": [NON_NEGATIVE],
        "beta": [NON_NEGATIVE],
        "n_components": [COUNT, Interval(RealNotInt, 0, 1, closed="right"), None],
        "scale": [POSITIVE, None],
        "label_relevance": [one_of("floored", "clipped", "indefinite", "similarity")],
        "score_by": [one_of("coefficients", "theta")],
        "init": [one_of("spectral", "random")],
        "n_neighbors": [COUNT],
        "sigma2": [POSITIVE, None],
        "max_iter": [COUNT],
        "tol": [NON_NEGATIVE],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        alpha: float = 1.0,
        lam: float = 1.0,
        eta: float = 1.0,
        beta: float = 10.0,
        n_components: int | float | None = None,
        scale: float | None = 2.0,
        label_relevance: str = "floored",
        score_by: str = "coefficients",
        init: str = "spectral",
        n_neighbors: int = 5,
        sigma2: float | None = None,
        max_iter: int = 30,
        tol: float = 1e-3,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.alpha = alpha
        self.lam = lam
        self.eta = eta
        self.beta = beta
        self.n_components = n_components
        self.scale = scale
        self.label_relevance = label_relevance
        self.score_by = score_by
        self.init = init
        self.n_neighbors = n_neighbors
        self.sigma2 = sigma2
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @property
    def is_random(self) -> bool:
        return self.init == "random"

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        from grroor.solver import alternating, graph, labels
        from grroor.solver.features import Features

        X = compact(X)
        varying = ~constant_columns(X)
        X = X if varying.all() else X[:, varying]
        with serial_blas():
            features, targets = Features(X), labels.signed(Y)
            lengths = features.lengths
            if self.scale is not None:
                spread = np.linalg.norm(targets - targets.mean(axis=0)) or 1.0
                lengths = np.full(len(lengths), self.scale * spread)
            import os

            raw = self.scale is None or os.environ.get("RAWG")
            neighbors = graph.nearest_neighbors(X if raw else features.values, self.n_neighbors)
            problem = alternating.Problem(
                features,
                lengths,
                targets,
                graph.heat_kernel_laplacian(neighbors, self.sigma2),
                labels.relevance_spectrum(targets, self.label_relevance),
                self.alpha,
                self.lam,
                self.eta,
                self.beta,
            )
            self.n_components_ = self._count_components(Y.shape[1], X.shape[1])
            if self.is_random:
                random = check_random_state(self.random_state)
                start = alternating.random_start(problem, self.n_components_, random)
            else:
                start = alternating.spectral_start(problem, self.n_components_)
            solution = alternating.solve(problem, start, self.max_iter, self.tol)

        self.W_ = _spread(solution.state.W, varying)
        self.theta_ = _spread(solution.state.theta, varying)
        self.objective_ = solution.objective
        self.n_iter_ = len(solution.objective)
        self.stop_reason_ = solution.stop_reason
        scores = self.theta_
        if self.score_by == "coefficients":
            scores = scores * np.linalg.norm(self.W_, axis=1)
        return Ranking(scores, np.lexsort((_spread(solution.gradient, varying), -scores)))

    def _count_components(self, n_labels: int, n_features: int) -> int:
        if self.n_components is None:
            wanted = min(max(ceil(n_labels / 2), 2), 40)
        elif isinstance(self.n_components, Integral):
            wanted = int(self.n_components)
        else:
            wanted = ceil(round(self.n_components * n_labels, 9))
        return max(1, min(wanted, n_labels, n_features))


def _spread(values: Floats, varying: Mask) -> Floats:
    """Give the constant columns, which the solver never sees, zeros."""
    whole = np.zeros((len(varying), *values.shape[1:]))
    whole[varying] = values
    return whole

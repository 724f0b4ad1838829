"""GRROOR: orthogonal regression with global redundancy and relevance optimisation."""

from math import ceil
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval, RealNotInt

from grroor._utils.arrays import Floats, Labels, Mask, Matrix, compact, constant_columns
from grroor._utils.memory import require_memory
from grroor._utils.threads import serial_blas
from grroor.errors import InputError
from grroor.selectors.base import (
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    Ranking,
    RankingSelector,
    countdown,
    one_of,
)
from grroor.selectors.families import forward_order
from grroor.solver.forward import GrowingFit

if TYPE_CHECKING:
    from grroor.solver.alternating import Problem

_FORWARD_STEPS = 200


class GRROOR(RankingSelector):
    """Rank features by their weight in an orthogonal regression onto latent labels.

    Minimises, over orthonormal W, theta on the simplex, V and B::

        |H(X diag(theta) W - V)|^2 + alpha |Y - VB|^2 + eta tr(V'LV)
            + lam theta'A theta + beta tr(R B'B)

    docs/method.md defines the terms, and says where the defaults depart from the paper and why.

    Parameters
    ----------
    n_features_to_select : int, optional
        How many features ``transform`` keeps; half by default. All are ranked either way.
    alpha, lam, eta, beta : float
        The weights of label reconstruction, feature redundancy, graph smoothness and label
        relevance.
    n_components : int or float, optional
        c, the number of latent labels, or as a float its share of the labels. By default half
        of them, within 2 to 40. It never exceeds the labels or the features that vary.
    scale : float or None
        Columns are given the length ``scale * |HY|``, so their units do not matter. A larger
        value lets more features in. None keeps them as given.
    label_relevance : {"floored", "clipped", "indefinite", "similarity"}
        R's eigenvalues raised to 1, raised to 0, or left alone; or the label cosines as R.
    score_by : {"coefficients", "theta", "forward"}
        Score by ``theta_j |w_j|`` or by ``theta_j``; zeros follow, nearest to entering first.
        ``forward`` adds one feature at a time to a ridge regression of the fitted V.
    ridge : float
        That regression's penalty, on columns of unit length.
    init : {"spectral", "random"}
    n_neighbors : int
        Neighbours per row in the graph.
    sigma2 : float, optional
        The heat kernel's width; by default the mean squared neighbour distance.
    graph : {"auto", "exact", "approximate"}
        The neighbour search; ``auto`` is exact up to 20,000 rows.
    max_iter, tol
        Stop after this many rounds, or when the objective's relative change is below ``tol``.
    random_state : int, RandomState or None
        Seeds ``init="random"``.

    Attributes
    ----------
    order_, scores_, ranking_, notes_
        See :class:`~grroor.selectors.base.RankingSelector`.
    theta_ : ndarray of shape (n_features,)
    W_ : ndarray of shape (n_features, n_components_)
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    stop_reason_ : {"converged", "max_iter"}

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 10))
    >>> Y = np.column_stack([X[:, 3] > 0, X[:, 7] > 0, X[:, 3] + X[:, 7] > 0])
    >>> GRROOR(n_features_to_select=2).fit(X, Y).get_support(indices=True)
    array([3, 7])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "alpha": [POSITIVE],
        "lam": [NON_NEGATIVE],
        "eta": [NON_NEGATIVE],
        "beta": [NON_NEGATIVE],
        "n_components": [COUNT, Interval(RealNotInt, 0, 1, closed="right"), None],
        "scale": [POSITIVE, None],
        "label_relevance": [one_of("floored", "clipped", "indefinite", "similarity")],
        "score_by": [one_of("coefficients", "theta", "forward")],
        "ridge": [NON_NEGATIVE],
        "init": [one_of("spectral", "random")],
        "n_neighbors": [COUNT],
        "sigma2": [POSITIVE, None],
        "graph": [one_of("auto", "exact", "approximate")],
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
        ridge: float = 0.3,
        init: str = "spectral",
        n_neighbors: int = 5,
        sigma2: float | None = None,
        graph: str = "auto",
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
        self.ridge = ridge
        self.init = init
        self.n_neighbors = n_neighbors
        self.sigma2 = sigma2
        self.graph = graph
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @property
    def is_random(self) -> bool:
        return self.init == "random"

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        from grroor.solver import alternating

        X = compact(X)
        varying = ~constant_columns(X)
        self.n_components_ = self._count_components(Y.shape[1], int(varying.sum()))
        require_memory(
            alternating.estimate_bytes(X, Y.shape[1], self.n_components_),
            "Fitting GRROOR",
            "lower solver.n_components, store a mostly zero table as sparse, or use fewer rows",
        )
        with serial_blas():
            problem = self._pose(X if varying.all() else X[:, varying], Y)
            if self.is_random:
                random = check_random_state(self.random_state)
                start = alternating.random_start(problem, self.n_components_, random)
            else:
                start = alternating.spectral_start(problem, self.n_components_)
            solution = alternating.solve(problem, start, self.max_iter, self.tol)
        if not solution.exact:
            self.notes_.append(
                "The weights are approximate, as more features would enter than the working set "
                "holds: lower solver.scale or solver.lam."
            )

        self.W_ = _spread(solution.state.W, varying)
        self.theta_ = _spread(solution.state.theta, varying)
        self.objective_ = solution.objective
        self.n_iter_ = len(solution.objective)
        self.stop_reason_ = solution.stop_reason
        if self.score_by == "forward":
            with serial_blas():
                fit = GrowingFit(problem.features, solution.state.V, _FORWARD_STEPS, self.ridge)
                order = forward_order(fit.first_gains, fit.add, _FORWARD_STEPS)
            return Ranking(_spread(countdown(order), varying))
        scores = self.theta_
        if self.score_by == "coefficients":
            scores = scores * np.linalg.norm(self.W_, axis=1)
        return Ranking(scores, np.lexsort((_spread(solution.gradient, varying), -scores)))

    def _pose(self, X: Matrix, Y: Labels) -> "Problem":
        from grroor.neighbors.graph import heat_kernel_laplacian, nearest_neighbors
        from grroor.solver.alternating import Problem
        from grroor.solver.features import Features
        from grroor.solver.labels import relevance_spectrum, signed

        features, targets = Features(X), signed(Y)
        lengths = features.lengths
        if self.scale is not None:
            spread = np.linalg.norm(targets - targets.mean(axis=0)) or 1.0
            X, lengths = features.values, np.full(len(lengths), self.scale * spread)
        if not 1e-70 < lengths.max() < 1e70:
            raise InputError(
                f"The longest column has length {lengths.max():.3g}, whose powers leave the range "
                "of floating point: set solver.scale=2 or preprocess=standardize."
            )
        neighbors = nearest_neighbors(X, self.n_neighbors, self.graph)
        if neighbors.note:
            self.notes_.append(f"{neighbors.note} solver.graph=exact finds them all.")
        L = heat_kernel_laplacian(neighbors, self.sigma2)
        R = relevance_spectrum(targets, self.label_relevance)
        return Problem(features, lengths, targets, L, R, self.alpha, self.lam, self.eta, self.beta)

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

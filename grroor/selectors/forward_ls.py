"""Forward least squares: the plain yardstick for the published methods."""

import numpy as np

from grroor.arrays import Floats, Integers, Labels, Matrix, compact, constant_columns
from grroor.memory import require_memory
from grroor.selectors.base import Ranking
from grroor.selectors.families import GreedySelector

_DEPENDENT = 1e-9  # The share of a column's variance below which it adds nothing new.


class ForwardLS(GreedySelector):
    """Add, one at a time, the centred column that most lowers the squared residual of Y.

    Columns that the chosen ones already span come after them, most correlated with Y first.

    Parameters
    ----------
    n_features_to_select : int, optional
        How many features ``transform`` keeps; half of them by default.
    max_steps : int, default=2000
        Features chosen one by one. The rest follow in order of the last criterion.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> ForwardLS(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    def __init__(self, n_features_to_select: int | None = None, *, max_steps: int = 2000) -> None:
        self.n_features_to_select = n_features_to_select
        self.max_steps = max_steps

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        varying = np.flatnonzero(~constant_columns(X))
        fit = _GrowingFit(compact(X)[:, varying], Y, min(self.max_steps, len(Y), len(varying)))
        scores = np.zeros(X.shape[1])
        scores[varying] = self._select(fit.first_gains, fit.add).scores
        return Ranking(scores)


class _GrowingFit:
    """A Cholesky factor of the correlations, grown by one pivot for each chosen column."""

    def __init__(self, X: Matrix, Y: Labels, capacity: int) -> None:
        from grroor.solver.features import Features

        require_memory(8.0 * capacity * X.shape[1], "Forward least squares", "lower max_steps")
        self.features = Features(X)
        self.overlap = self.features.transposed_times(Y - Y.mean(axis=0))
        self.first_gains = np.sum(self.overlap**2, axis=1)
        self.unexplained = np.ones(X.shape[1])
        self.factor = np.empty((capacity, X.shape[1]))
        self.rank = 0

    def add(self, taken: int, remaining: Integers) -> Floats:
        """Project column ``taken`` out of the others, and return their new gains."""
        if self.unexplained[taken] > _DEPENDENT and self.rank < len(self.factor):
            known, length = self.factor[: self.rank], np.sqrt(self.unexplained[taken])
            column = self.features.correlations(np.array([taken]), np.arange(known.shape[1]))[0]
            self.factor[self.rank] = direction = (column - known[:, taken] @ known) / length
            self.overlap -= np.outer(direction, self.overlap[taken] / length)
            self.unexplained -= direction**2
            self.rank += 1
        left = self.unexplained[remaining]
        gains = np.einsum("ij,ij->i", self.overlap, self.overlap)[remaining]
        spanned = -1 / (1 + self.first_gains[remaining])
        return np.divide(gains, left, out=spanned, where=left > _DEPENDENT)

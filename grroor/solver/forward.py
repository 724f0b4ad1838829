"""A least-squares fit that grows by one column at a time."""

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.memory import require_memory
from grroor.solver.features import Features

_DEPENDENT = 1e-9  # The share of a column's variance below which it adds nothing new.


class GrowingFit:
    """A Cholesky factor of the correlations plus ``ridge`` I, with a pivot per chosen column.

    A column's gain is the fall in the penalised residual of ``targets`` if it came next.
    """

    def __init__(
        self, features: Features, targets: Floats, max_steps: int, ridge: float = 0.0
    ) -> None:
        shape = (min(max_steps, features.n_features), features.n_features)
        require_memory(8.0 * shape[0] * shape[1], "Forward selection", "lower solver.max_steps")
        self.features = features
        self.overlap = features.transposed_times(targets - targets.mean(axis=0))
        self.unexplained = np.full(features.n_features, 1.0 + ridge)
        self.first_gains = np.sum(self.overlap**2, axis=1) / self.unexplained
        self.factor = np.empty(shape)
        self.rank = 0

    def add(self, taken: int, remaining: Integers) -> Floats:
        """Project column ``taken`` out of the others, and return their new gains."""
        if self.unexplained[taken] > _DEPENDENT:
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

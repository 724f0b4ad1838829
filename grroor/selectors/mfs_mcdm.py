"""MFS-MCDM: feature selection as multi-criteria decision making (Hashemi et al., 2020)."""

from typing import Any, ClassVar

import numpy as np
from scipy.stats import entropy

from grroor._utils.arrays import Labels, Matrix
from grroor.selectors.base import POSITIVE, Ranking, RankingSelector, one_of
from grroor.selectors.families import squarable
from grroor.selectors.ridge import Ridge, row_norms, unit_rows


class MFSMCDM(RankingSelector):
    """Rank the rows of the ridge coefficients by TOPSIS, with the labels as criteria.

    A feature's score is its distance from the worst coefficients, over the sum of its
    distances from the worst and from the best.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    lam : float, default=10
        The ridge penalty.
    label_weights : {"none", "entropy"}, default="none"
        "none" is the authors' program. "entropy" scales each label's coefficients to a length
        equal to its entropy.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The TOPSIS score, from 0 to 1.

    References
    ----------
    Hashemi, Dowlatshahi and Nezamabadi-pour (2020). MFS-MCDM: Multi-label feature selection using
    multi-criteria decision making. Knowledge-Based Systems.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> MFSMCDM(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "lam": [POSITIVE],
        "label_weights": [one_of("none", "entropy")],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        lam: float = 10.0,
        label_weights: str = "none",
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.lam = lam
        self.label_weights = label_weights

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        ridge = Ridge(squarable(X, self.notes_))
        decisions = ridge.solve(Y.astype(float), np.full(X.shape[1], 1 / self.lam))
        if self.label_weights == "entropy":
            shares = Y.mean(axis=0)
            decisions = unit_rows(decisions.T).T * entropy([shares, 1 - shares])
        to_worst = row_norms(decisions - decisions.min(axis=0))
        both = to_worst + row_norms(decisions - decisions.max(axis=0))
        return Ranking(to_worst / np.where(both > 0, both, 1.0))

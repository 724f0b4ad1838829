"""FIMF: fast information-theoretic feature ranking (Lee and Kim, 2015)."""

from typing import Any, ClassVar

import numpy as np

from grroor._utils.arrays import Labels, Matrix
from grroor.selectors.base import COUNT, Ranking
from grroor.selectors.families import BinnedSelector


class FIMF(BinnedSelector):
    """Score each feature alone, with interactions among the labels of highest entropy only.

    With T those labels, the score is::

        sum_l I(f; y_l) - sum_{l<m in T} I(f; y_l; y_m)

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    n_paired_labels : int, default=10
        The size of T, the paper's q.
    n_bins : int, default=2
        The most bins of a feature.
    binning : {"frequency", "width"}, default="frequency"
        Bins of equal frequency or of equal width.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        The score above, in bits.

    References
    ----------
    Lee and Kim (2015). Fast multi-label feature selection based on information-theoretic feature
    ranking. Pattern Recognition.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> FIMF(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BinnedSelector._parameter_constraints,
        "n_paired_labels": [COUNT],
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        n_paired_labels: int = 10,
        n_bins: int = 2,
        binning: str = "frequency",
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.n_paired_labels = n_paired_labels
        self.n_bins = n_bins
        self.binning = binning

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        from grroor.selectors.information import Interactions, Variables

        features, labels = self._binned(X), Variables(Y.T)
        paired = np.argsort(-labels.entropies, kind="stable")[: self.n_paired_labels]
        relevance = features.information_table(labels).sum(axis=1)
        return Ranking(relevance - Interactions(features, Y[:, paired]).with_label_pairs())

"""PMU: forward selection by multivariate mutual information (Lee and Kim, 2013)."""

from grroor._utils.arrays import Floats, Integers, Labels, Matrix
from grroor.selectors.base import Ranking
from grroor.selectors.families import GreedyBinnedSelector


class PMU(GreedyBinnedSelector):
    """Add the feature that tells most about the labels, less its three-way interactions.

    With S the features so far, each step maximises::

        sum_l I(f; y_l) - sum_{l<m} I(f; y_l; y_m) - sum_{s in S} sum_l I(f; s; y_l)

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    n_bins : int, default=3
        The most bins of a feature.
    binning : {"frequency", "width"}, default="frequency"
        Bins of equal frequency or of equal width.
    max_steps : int, default=2000
        Features chosen one by one. The rest follow in order of the last criterion.

    Attributes
    ----------
    order_, ranking_, notes_
        As in :class:`RankingSelector`.
    scores_ : ndarray of shape (n_features,)
        A count down the order: the method has no scores that compare across steps.

    References
    ----------
    Lee and Kim (2013). Feature selection for multi-label classification using multivariate mutual
    information. Pattern Recognition Letters.

    Examples
    --------
    >>> from sklearn.datasets import make_multilabel_classification
    >>> X, Y = make_multilabel_classification(random_state=0)
    >>> PMU(n_features_to_select=5).fit_transform(X, Y).shape
    (100, 5)
    """

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        from grroor.selectors.information import Interactions

        interactions = Interactions(self._binned(X), Y)
        criterion = interactions.relevance.sum(axis=1) - interactions.with_label_pairs()

        def rescore(taken: int, remaining: Integers) -> Floats:
            criterion[remaining] -= interactions.with_feature(remaining, taken)
            return criterion[remaining]

        return self._select(criterion, rescore)

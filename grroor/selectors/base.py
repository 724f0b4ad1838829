"""The scikit-learn base class of every selector."""

from abc import abstractmethod
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from grroor._utils.arrays import (
    Floats,
    Integers,
    Labels,
    Mask,
    Matrix,
    binary_labels,
    constant_columns,
    to_dense,
)

POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
COUNT = Interval(Integral, 1, None, closed="left")


def one_of(*options: str) -> StrOptions:
    """The constraint that a parameter is one of these words."""
    return StrOptions(set(options))


class Ranking(NamedTuple):
    """A score per feature, larger is better, and the order if the scores alone do not give it."""

    scores: Floats
    order: Integers | None = None


def countdown(order: Integers) -> Floats:
    """Return scores for a method that only orders: d for the first feature, 1 for the last."""
    return len(order) - np.argsort(order).astype(np.float64)


class RankingSelector(SelectorMixin, BaseEstimator):
    """Rank all features against several labels, and keep the best.

    A subclass lists its parameters in ``_parameter_constraints`` and implements ``_rank``. It
    imports numba code inside ``_rank``, so that settings are checked before numba loads.

    Attributes
    ----------
    order_ : ndarray of shape (n_features,)
        All feature indices, best first. Constant columns come last.
    scores_ : ndarray of shape (n_features,)
        One score per feature; larger is better.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place in ``order_``; 1 is best.
    notes_ : list of str
        Approximations and limits that applied to this fit, to show beside its result.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {"n_features_to_select": [COUNT, None]}
    n_features_to_select: int | None

    @abstractmethod
    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        """Score the columns of X (finite float64, C-ordered or CSR) against Y (int8, 0/1).

        At least one column varies. Neither argument may be changed.
        """

    @property
    def is_random(self) -> bool:
        """Whether the ranking depends on ``random_state``."""
        return hasattr(self, "random_state")

    def check_parameters(self) -> None:
        """Raise a ValueError that names any parameter out of range."""
        self._validate_params()

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Rank the features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows, n_labels) or (n_rows,)
            Labels coded 0/1, -1/+1 or as booleans; or one class per row.
        """
        self.check_parameters()
        features, targets = validate_data(
            self,
            X,
            y,
            accept_sparse="csr",
            dtype=np.float64,
            order="C",
            multi_output=True,
            ensure_min_samples=2,
        )
        if sparse.issparse(features):
            features = sparse.csr_array(features, copy=not features.has_canonical_format)
            features.sum_duplicates()
        labels = _label_matrix(targets)
        constant = constant_columns(features)
        self.notes_: list[str] = []
        if constant.all():
            self.notes_.append("Every feature is constant, so the ranking is the file's order.")
            scores, order = Ranking(np.zeros(len(constant)))
        else:
            scores, order = self._rank(features, labels)
            scores = np.where(constant, min(scores[~constant].min(), 0.0), scores)
        if order is None:
            order = np.argsort(-scores, kind="stable")
        self.scores_ = scores
        self.order_ = np.concatenate([order[~constant[order]], np.flatnonzero(constant)])
        self.ranking_ = np.argsort(self.order_) + 1
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "ranking_")
        return self.ranking_ <= (self.n_features_to_select or max(1, len(self.ranking_) // 2))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags


def _label_matrix(targets: Matrix) -> Labels:
    if targets.ndim == 2 and targets.shape[1] > 1:
        return binary_labels(targets)
    targets = to_dense(targets).ravel()
    check_classification_targets(targets)
    classes, codes = np.unique(targets, return_inverse=True)
    indicators = codes[:, None] == np.arange(len(classes))
    return binary_labels(indicators[:, 1:] if len(classes) == 2 else indicators)

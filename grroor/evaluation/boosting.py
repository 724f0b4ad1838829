"""Boosted trees that all targets share."""

from math import ceil, sqrt
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from grroor._utils.arrays import Floats, Matrix
from grroor.data.rows import Rows
from grroor.data.targets import NUMBER, Kinds, Targets
from grroor.errors import InputError
from grroor.evaluation.extremes import fences, within
from grroor.evaluation.inputs import check_count, check_rows
from grroor.evaluation.metrics import THRESHOLD

if TYPE_CHECKING:
    from grroor.evaluation.trees import Draws

ROW_SHARE = 0.7
LEAF_DAMPING = 10.0  # Rows of no residual that each leaf is taken to hold.
_LABEL_DAMPING = 5.0  # Keeps a label with one or two true rows from steering the trees.
_MOST_DEPTH, _FEWEST_TRIED = 10, 6
_ARRAYS: dict[str, Any] = {
    "accept_sparse": ("csr", "csc"),
    "dtype": np.float64,
    "ensure_all_finite": "allow-nan",
}


class BoostedTrees(BaseEstimator):
    """The classifier ``"boosted_trees"``: gradient-boosted trees that all targets share.

    It takes labels, classes and numbers in any mix, unknown cells, missing values, sampling
    weights and sparse features. Only the order of a column's values matters.

    Parameters
    ----------
    n_trees : int
        Time is in proportion.
    learning_rate : float
        The share of the residuals that a tree may remove.
    max_depth : int
        The levels of splits in a tree.
    min_samples_leaf : int
        The fewest rows in a leaf, but at most a twentieth of all.
    label_kinds : str, list or dict, optional
        As in :class:`~grroor.GRROOR`.
    random_state : int, optional
        Fixes the rows and the columns that each tree sees.

    Attributes
    ----------
    means_ : ndarray of shape (n_columns,)
        The mean of each label, class and number, from which the trees start.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> Y = np.column_stack([X[:, 0] * X[:, 1] > 0, 50 + 10 * X[:, 1]])
    >>> [[label, number]] = BoostedTrees(random_state=0).fit(X, Y).predict([[-1.0, -1.0]])
    >>> int(label), round(int(number), -1)
    (1, 40)
    """

    def __init__(
        self,
        n_trees: int = 100,
        *,
        learning_rate: float = 0.12,
        max_depth: int = 5,
        min_samples_leaf: int = 5,
        label_kinds: Kinds = None,
        random_state: int | None = None,
    ) -> None:
        self.n_trees = n_trees
        self.learning_rate = learning_rate
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.label_kinds = label_kinds
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Grow the trees. NaN is a missing value in X, and an unknown cell in ``y``."""
        from grroor.evaluation.bins import Bins

        values, targets = validate_data(self, X, **_ARRAYS), Targets.of(y, self.label_kinds)
        check_rows(values, targets.values, "training", 1)
        rows = Rows.of(len(targets), weights=sample_weight)
        if rows.weights is not None and not (counted := rows.weights > 0).all():
            values, targets, rows = values[counted], targets.take(counted), rows.take(counted)
        self.bins_ = Bins.fit(values)
        return self.fit_binned(self.bins_.codes(values), targets, rows.weights)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each label's and each class's probability, and each number's value."""
        check_is_fitted(self, "bins_")
        return self.predict_binned(self.bins_.codes(validate_data(self, X, reset=False, **_ARRAYS)))

    def predict(self, X: ArrayLike) -> Floats:
        """As :meth:`predict_proba`, with 1 for a probability of at least a half, and else 0."""
        scores = self.predict_proba(X)
        return np.where(self.is_number_, scores, scores >= THRESHOLD)

    def fit_binned(self, binned: Matrix, targets: Targets, weights: Floats | None) -> Self:
        """Grow the trees on columns that were binned beforehand, as for many fits."""
        from grroor.evaluation.lanes import zero_lanes
        from grroor.evaluation.trees import NO_SPLIT, SLOTS, Cells, Scratch, Trees, grow

        self._check_parameters()
        targets, n_rows = within(targets, fences(targets)), len(targets)
        self.is_number_ = targets.columns_of(NUMBER)
        self.means_ = targets.means(weights)
        damping = ~self.is_number_ * _LABEL_DAMPING / n_rows
        self.scales_ = np.sqrt(targets.scales(weights) ** 2 + damping)
        row_weights = np.where(targets.known.any(axis=1), 1.0 if weights is None else weights, 0.0)
        cell_weights = np.where(targets.known, row_weights[:, None], 0.0)
        standard = np.nan_to_num((targets.values - self.means_) / self.scales_)
        residuals = _in_blocks(standard * cell_weights)
        n_blocks, n_leaves = residuals.shape[1], 2**self.max_depth
        self.trees_ = Trees(
            np.full((self.n_trees, n_leaves, 3), NO_SPLIT, dtype=np.int32),
            zero_lanes(self.n_trees, n_leaves, n_blocks),
        )
        shapes = [(n_rows,), (n_leaves * SLOTS,), (n_leaves,), *[(n_leaves, 2, n_blocks)] * 2, (2,)]
        grow(
            Cells.of(binned),
            residuals,
            _in_blocks(cell_weights),
            row_weights.astype(np.float32),
            self._draws(n_rows, binned.shape[1], n_blocks),
            min(self.min_samples_leaf, max(1, n_rows // 20)) - 0.5,
            float(min(LEAF_DAMPING, n_rows / 20)),
            float(self.learning_rate),
            self.trees_,
            Scratch(*(zero_lanes(*shape) for shape in shapes)),
        )
        return self

    def predict_binned(self, binned: Matrix) -> Floats:
        """As :meth:`predict_proba`, for columns in the bins of :meth:`fit_binned`."""
        from grroor.evaluation.lanes import zero_lanes
        from grroor.evaluation.trees import Cells, add_leaves

        sums = zero_lanes(binned.shape[0], self.trees_.leaves.shape[2])
        add_leaves(Cells.of(binned), self.trees_, sums)
        values = sums[..., 1:].reshape(len(sums), -1)[:, : len(self.means_)]
        values = self.means_ + self.scales_ * values
        # Sums of trees can overshoot 0 and 1. Plain clipping would tie those rows.
        chances = 0.999 * values.clip(0, 1) + 0.001 * (0.5 + np.arctan(values - 0.5) / np.pi)
        return np.where(self.is_number_, values, chances)

    def _draws(self, n_rows: int, n_features: int, n_blocks: int) -> "Draws":
        from grroor.evaluation.lanes import LANES
        from grroor.evaluation.trees import Draws

        seed = self.random_state
        random = np.random.default_rng(check_random_state(seed).randint(2**31 - 1))
        rows = random.random((self.n_trees, n_rows), dtype=np.float32) < ROW_SHARE
        signs = random.choice(np.array([-1, 1], dtype=np.float32), (self.n_trees, n_blocks, LANES))
        # The features are dealt like cards, so that each is tried equally often.
        n_levels, n_tried = (
            self.n_trees * self.max_depth,
            min(n_features, max(ceil(sqrt(n_features)), _FEWEST_TRIED)),
        )
        decks = np.tile(np.arange(n_features), (ceil(n_levels * n_tried / n_features), 1))
        dealt = random.permuted(decks, axis=1).ravel()[: n_levels * n_tried]
        dealt = dealt.reshape(self.n_trees, self.max_depth, n_tried)
        # Every other root has no choice, which finds columns that matter only together.
        dealt[1::2, 0, 1:] = -1
        return Draws(rows, dealt, signs)

    def _check_parameters(self) -> None:
        for name in ("n_trees", "max_depth", "min_samples_leaf"):
            check_count(name, getattr(self, name), 1)
        if self.max_depth > _MOST_DEPTH or not 0 < self.learning_rate <= 1:
            template = (
                "Give a `max_depth` of at most {most}, and a `learning_rate` above 0, up to 1."
            )
            raise InputError("bad_trees", template, most=_MOST_DEPTH)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags


def _in_blocks(values: Floats) -> Floats:
    """Lay rows x columns out as rows x blocks x lanes, with lane 0 free."""
    from grroor.evaluation.lanes import LANES, zero_lanes

    blocks = zero_lanes(len(values), ceil(values.shape[1] / (LANES - 1)))
    for block, start in enumerate(range(0, values.shape[1], LANES - 1)):
        part = values[:, start : start + LANES - 1]
        blocks[:, block, 1 : 1 + part.shape[1]] = part
    return blocks

"""The seven curves of a ranking, and ACR."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Labels, Matrix, binary_labels, to_dense
from grroor._utils.memory import require_memory
from grroor._utils.threads import serial_blas
from grroor.errors import InputError
from grroor.evaluation.checks import check_settings, check_shapes, checked_order

CURVES = (
    "hamming_loss",
    "ranking_loss",
    "coverage",
    "average_precision",
    "macro_f1",
    "micro_f1",
    "redundancy",
)
ACR_SIZES = 30


@dataclass(frozen=True)
class Evaluation:
    """``curves[name][i]`` is for the top i + 1 features. ``notes`` name any limit that applied."""

    curves: dict[str, Floats]
    notes: list[str] = field(default_factory=list)

    @property
    def acr_sizes(self) -> int:
        """How many subset sizes ACR sums over: 30, unless the curves are shorter."""
        return min(ACR_SIZES, len(self.curves["hamming_loss"]))

    @property
    def acr(self) -> float:
        """The sum of Hamming loss and ranking loss over the first sizes. Lower is better."""
        losses = self.curves["hamming_loss"] + self.curves["ranking_loss"]
        return float(losses[:ACR_SIZES].sum())

    @property
    def means(self) -> dict[str, float]:
        """Each curve's mean over the sizes at which it is defined."""
        return {
            name: float("nan" if np.isnan(curve).all() else np.nanmean(curve))
            for name, curve in self.curves.items()
        }


def evaluate_ranking(
    order: ArrayLike,
    X_train: ArrayLike,
    Y_train: ArrayLike,
    X_test: ArrayLike,
    Y_test: ArrayLike,
    max_features: int = 50,
    *,
    classifier: str = "mlknn",
    convention: str = "paper",
    n_neighbors: int = 10,
    smoothing: float = 1.0,
    max_rows: int | None = 20_000,
    seed: int = 0,
) -> Evaluation:
    """Train and test a classifier on the top 1, 2, ..., ``max_features`` features.

    Parameters
    ----------
    order : array-like of int
        Feature indices, best first, such as a selector's ``order_``.
    X_train, X_test : array-like or sparse matrix of shape (n_rows, n_features)
    Y_train, Y_test : array-like of shape (n_rows, n_labels)
        Coded 0/1, -1/+1 or as booleans.
    classifier : {"mlknn", "binary_relevance"}
    convention : {"paper", "sklearn"}
        Whose rules apply to ties, empty rows and empty labels; see docs/method.md.
    n_neighbors, smoothing
        ML-kNN's settings.
    max_rows, seed
        A part with more rows is replaced by a seeded sample, and a note says so.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(300, 4))
    >>> Y = X[:, :2] > 0
    >>> result = evaluate_ranking([0, 1, 2, 3], X[:200], Y[:200], X[200:], Y[200:])
    >>> int(result.curves["hamming_loss"].argmin()) + 1
    2
    """
    from grroor.evaluation.metrics import count_rankable_rows

    check_settings(classifier, convention, smoothing, max_features, n_neighbors, max_rows)
    X_train, X_test = (
        sparse.csr_array(X) if sparse.issparse(X) else np.asarray(X) for X in (X_train, X_test)
    )
    labels_train, labels_test = binary_labels(Y_train), binary_labels(Y_test)
    check_shapes(X_train, labels_train, X_test, labels_test)
    top = checked_order(order, X_train.shape[1])[:max_features]
    notes: list[str] = []
    train, labels_train = _subset(X_train, labels_train, top, max_rows, seed, "training", notes)
    test, labels_test = _subset(X_test, labels_test, top, max_rows, seed, "test", notes)

    with serial_blas():
        if classifier == "mlknn":
            from grroor.evaluation.mlknn import tally_mlknn

            if n_neighbors >= len(train):
                n_neighbors = len(train) - 1
                notes.append(f"ML-kNN uses {n_neighbors} neighbours: there are no more rows.")
            tally = tally_mlknn(train, labels_train, test, labels_test, n_neighbors, smoothing)
        else:
            from grroor.evaluation.binary_relevance import tally_binary_relevance

            tally = tally_binary_relevance(train, labels_train, test, labels_test)
        curves = {**tally.curves(labels_test, convention), "redundancy": _redundancy(train)}

    if count_rankable_rows(labels_test) == 0:
        notes.append(
            "No test row has both a true and a false label, so ranking loss (0) and average "
            "precision (1) say nothing: judge by Hamming loss and F1."
        )
    return Evaluation(curves, notes)


def _redundancy(X: Floats) -> Floats:
    """The mean squared correlation between different columns of each prefix."""
    columns = X / np.maximum(np.abs(X).max(axis=0), np.finfo(float).tiny)
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    columns /= np.where(lengths > 0, lengths, 1.0)
    totals = np.tril((columns.T @ columns) ** 2, -1).sum(axis=1).cumsum()
    return np.append(np.nan, totals[1:] / np.arange(1, len(totals)).cumsum())


def _subset(
    X: Matrix,
    Y: Labels,
    top: Integers,
    max_rows: int | None,
    seed: int,
    part: str,
    notes: list[str],
) -> tuple[Floats, Labels]:
    require_memory(
        len(top) * (48 * min(len(Y), max_rows or len(Y)) + 16 * len(top) + 2000 * Y.shape[1]),
        "The evaluation",
        "lower evaluation.max_features or evaluation.max_rows",
    )
    X = X[:, top]
    if max_rows is not None and len(Y) > max_rows:
        notes.append(f"Evaluated on a seeded sample of {max_rows:,} of {len(Y):,} {part} rows.")
        rows = np.sort(np.random.default_rng(seed).choice(len(Y), max_rows, replace=False))
        X, Y = X[rows], Y[rows]
    columns = np.ascontiguousarray(to_dense(X), dtype=np.float64)
    if not np.isfinite(columns).all():
        feature = top[np.flatnonzero(~np.isfinite(columns).all(axis=0))[0]]
        raise InputError(
            f"Feature {feature} of the {part} part has a missing or infinite value: impute it."
        )
    return columns, Y

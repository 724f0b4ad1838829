"""Score a ranking by a classifier on its top features: the curves, and ACR."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import (
    Floats,
    Matrix,
    PartialLabels,
    has_unknown,
    known_cells,
)
from grroor._utils.memory import require_memory
from grroor._utils.progress import report_progress
from grroor._utils.threads import serial_blas
from grroor.data.rows import sample_rows
from grroor.data.targets import Targets
from grroor.errors import InputError, Note
from grroor.evaluation.classifiers import check_classifier, fit_and_score
from grroor.evaluation.inputs import (
    as_labels,
    check_choice,
    check_count,
    check_rows,
    checked_order,
    filled_columns,
    matched_features,
    matched_targets,
)
from grroor.evaluation.metrics import CONVENTIONS, all_metrics, defined_mean, rankable_rows

CURVES = (
    "hamming_loss",
    "ranking_loss",
    "coverage",
    "average_precision",
    "macro_f1",
    "micro_f1",
    "redundancy",
)
AUC_CURVES = ("macro_roc_auc", "macro_pr_auc")
ACR_SIZES = 30
# Each decade of the ladder, in steps of about a quarter.
_RUNGS = (10, 13, 16, 20, 25, 30, 40, 50, 60, 80)


@dataclass(frozen=True)
class Evaluation:
    """What :func:`evaluate_ranking` found. Entry i of any curve is for the top i + 1 features.

    Attributes
    ----------
    curves : dict of ndarray of shape (n_sizes,)
        The seven curves that ``CURVES`` names.
    notes : list of str
        Any limit that applied.
    label_curves : dict of ndarray of shape (n_sizes, n_labels)
        Each label's ``roc_auc`` and ``pr_auc``; NaN if it has no true or no false test cell.
    sizes : tuple of int
        The subset sizes at which the classifier was fitted. Entries between them are interpolated.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(300, 4))
    >>> Y = X[:, :2] > 0
    >>> result = evaluate_ranking([0, 1], X[:200], Y[:200], X[200:], Y[200:])
    >>> result.label_curves["roc_auc"] > 0.9
    array([[ True, False],
           [ True,  True]])
    """

    curves: dict[str, Floats]
    notes: list[str] = field(default_factory=list)
    label_curves: dict[str, Floats] = field(default_factory=dict)
    sizes: tuple[int, ...] = ()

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
        return {name: float(defined_mean(curve)) for name, curve in self.curves.items()}

    @property
    def auc_curves(self) -> dict[str, Floats]:
        """The curves that ``AUC_CURVES`` names: means over the labels that have an AUC."""
        return {f"macro_{name}": defined_mean(each) for name, each in self.label_curves.items()}

    @property
    def auc_means(self) -> dict[str, float]:
        """The mean of each of ``auc_curves`` over the sizes."""
        return {name: float(defined_mean(curve)) for name, curve in self.auc_curves.items()}


def evaluate_ranking(
    order: ArrayLike,
    X_train: ArrayLike,
    Y_train: ArrayLike,
    X_test: ArrayLike,
    Y_test: ArrayLike,
    max_features: int = 50,
    *,
    classifier: Any = "mlknn",
    sizes: str | Sequence[int] = "auto",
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
        NaN counts as the column's training mean. DataFrames are matched by column name.
    Y_train, Y_test : array-like of shape (n_rows, n_labels) or (n_rows,)
        Coded 0/1, -1/+1 or as booleans, with NaN where unknown; or one class per row. Only known
        cells are learnt from and scored. DataFrames are matched by column name.
    max_features : int
        The largest subset.
    classifier : {"mlknn", "binary_relevance", "random_forest"} or estimator
        Any scikit-learn classifier will do; see :func:`~grroor.evaluation.predict_scores`.
    sizes : {"auto", "all", "ladder"} or list of int
        The subset sizes to fit at, besides 1 and the largest. The ladder is 1 to 6, 8, 10, 13, 16,
        20, 25, 30, 40, 50 and so on. Other sizes are interpolated, and a note says so. "auto" is
        all sizes for ML-kNN and binary relevance, and the ladder for other classifiers.
    convention : {"paper", "sklearn"}
        Whose rules apply to ties, empty rows and empty labels; see docs/evaluation.md.
    n_neighbors, smoothing
        ML-kNN's settings.
    max_rows : int, optional
        A part with more rows is replaced by a sample, and a note says so.
    seed : int
        Fixes that sample, and a random classifier.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(300, 4))
    >>> Y = X[:, :2] > 0
    >>> result = evaluate_ranking([0, 1, 2, 3], X[:200], Y[:200], X[200:], Y[200:])
    >>> int(result.curves["hamming_loss"].argmin()) + 1
    2
    """
    check_classifier(classifier, n_neighbors, smoothing)
    check_choice("convention", convention, CONVENTIONS)
    check_count("max_features", max_features, 1)
    check_count("max_rows", 2 if max_rows is None else max_rows, 2)
    train, test = matched_features(X_train, X_test)
    targets_train, targets_test = matched_targets(Y_train, Y_test)
    labels_train, labels_test = as_labels(targets_train), as_labels(targets_test)
    check_rows(train, labels_train, "training", 2)
    check_rows(test, labels_test, "test", 1)
    top = checked_order(order, train.shape[1])[:max_features]
    fitted = _fitted_sizes(sizes, len(top), classifier in ("mlknn", "binary_relevance"))
    notes: list[str] = []
    train, labels_train = _sample(train[:, top], targets_train, max_rows, seed, "training", notes)
    test, labels_test = _sample(test[:, top], targets_test, max_rows, seed, "test", notes)
    unknown = has_unknown(labels_train) or has_unknown(labels_test)
    n_rows, per_label = len(labels_train) + len(labels_test), 2000 + 2 * unknown * len(labels_test)
    require_memory(
        len(top) * (48 * n_rows + 16 * len(top) + per_label * labels_test.shape[1]),
        "The evaluation",
        "lower `max_features` or `max_rows`",
    )
    train, test = filled_columns(train, test, top)

    if classifier == "mlknn":
        from grroor.evaluation.mlknn import prefix_metrics, prefix_scores

        notes += _neighbor_notes(labels_train, n_neighbors)
        settings = n_neighbors, smoothing
        if unknown:
            known = known_cells(labels_test)
            prefixes = prefix_scores(train, labels_train, test, len(top), *settings, known)
            scores = (each for size, each in enumerate(prefixes, 1) if size in fitted)
            measured = _measure(scores, len(fitted), labels_test, convention)
        else:
            every = prefix_metrics(train, labels_train, test, labels_test, *settings, convention)
            measured = {name: each[np.subtract(fitted, 1)] for name, each in every.items()}
    else:
        scores = (
            fit_and_score(classifier, train[:, :size], labels_train, test[:, :size], seed)
            for size in fitted
        )
        measured = _measure(scores, len(fitted), labels_test, convention)

    if len(fitted) < len(top):
        measured = {name: _interpolated(each, fitted) for name, each in measured.items()}
        notes.append(
            Note(
                "interpolated",
                "The classifier was fitted at {fitted} of the {count} subset sizes. The curves are "
                "interpolated between those, so their means and ACR are estimates: "
                "`sizes='all'` fits at each.",
                fitted=len(fitted),
                count=len(top),
            )
        )
    with serial_blas():
        measured["redundancy"] = _redundancy(train)
    curves = {name: measured.pop(name) for name in CURVES}
    return Evaluation(curves, notes + _label_notes(labels_test, convention), measured, fitted)


def _fitted_sizes(sizes: str | Sequence[int], largest: int, is_fast: bool) -> tuple[int, ...]:
    wanted: Iterable[int]
    if isinstance(sizes, str):
        check_choice("sizes", sizes, ("auto", "all", "ladder"))
        ladder = (rung * 10**power // 10 for power in range(len(str(largest))) for rung in _RUNGS)
        wanted = range(1, largest) if sizes == "all" or (sizes == "auto" and is_fast) else ladder
    else:
        listed = np.asarray(sizes)
        if listed.ndim != 1 or listed.dtype.kind not in "iu" or (listed < 1).any():
            template = "`sizes` is {given}: give auto, all, ladder or a list of sizes."
            raise InputError("bad_sizes", template, given=repr(sizes))
        wanted = listed.tolist()
    return tuple(sorted({1, largest, *(size for size in wanted if size < largest)}))


def _measure(
    scores: Iterable[Floats], n_sizes: int, Y: PartialLabels, convention: str
) -> dict[str, Floats]:
    results = []
    report_progress("evaluation", 0, n_sizes)
    for each in scores:
        results.append(all_metrics(Y, each, convention))
        report_progress("evaluation", len(results), n_sizes)
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def _interpolated(values: Floats, sizes: tuple[int, ...]) -> Floats:
    every = np.arange(1, sizes[-1] + 1)
    return np.apply_along_axis(lambda curve: np.interp(every, sizes, curve), 0, values)


def _neighbor_notes(Y: PartialLabels, n_neighbors: int) -> list[str]:
    if n_neighbors >= len(Y):
        template = "ML-kNN uses {count} neighbours: there are no more rows."
        return [Note("few_neighbors", template, count=len(Y) - 1)]
    if scarce := np.count_nonzero(known_cells(Y).sum(axis=0) <= n_neighbors):
        template = (
            "ML-kNN uses fewer than {wanted} neighbours for {count} of the labels: "
            "they are known in too few training rows."
        )
        return [Note("few_known_neighbors", template, wanted=n_neighbors, count=scarce)]
    return []


def _label_notes(Y: PartialLabels, convention: str) -> list[str]:
    """Say what the test labels do to the metrics."""
    notes: list[str] = []
    true, false = Y == 1, Y == 0
    if not rankable_rows(Y).any():
        template = (
            "No test row has both a true and a false label, so ranking loss (0) and average "
            "precision (1) say nothing: go by AUC, Hamming loss and F1."
        )
        notes.append(Note("no_rankable_row", template))
    if convention == "paper" and (empty := np.count_nonzero(~true.any(axis=1))):
        template = (
            "No label is true in {empty:,} of {count:,} test rows. As in the paper's program, "
            "each has coverage -1, not 0: that takes {share:.2g} off the mean and can "
            "make it negative, which `convention='sklearn'` avoids."
        )
        notes.append(Note("empty_rows", template, empty=empty, count=len(Y), share=empty / len(Y)))
    if constant := np.count_nonzero(~(true.any(axis=0) & false.any(axis=0))):
        template = (
            "The macro AUCs leave out {constant} of {count} labels, "
            "for want of a true or a false test row."
        )
        notes.append(Note("undefined_auc", template, constant=constant, count=Y.shape[1]))
    return notes


def _redundancy(X: Floats) -> Floats:
    """The mean squared correlation between different columns of each prefix."""
    columns = X / np.maximum(np.abs(X).max(axis=0), np.finfo(float).tiny)
    columns -= columns.mean(axis=0)
    lengths = np.linalg.norm(columns, axis=0)
    columns /= np.where(lengths > 0, lengths, 1.0)
    totals = np.tril((columns.T @ columns) ** 2, -1).sum(axis=1).cumsum()
    return np.append(np.nan, totals[1:] / np.arange(1, len(totals)).cumsum())


def _sample(
    X: Matrix, targets: Targets, max_rows: int | None, seed: int, part: str, notes: list[str]
) -> tuple[Matrix, PartialLabels]:
    """Keep at most ``max_rows`` of the rows that have a known label."""
    known = targets.known
    rows = np.flatnonzero(known.any(axis=1))
    if not known.all():
        template = (
            "The evaluation leaves out the {unknown:,} of {count:,} {part} label cells that are "
            "unknown."
        )
        counts = {"unknown": known.size - known.sum(), "count": known.size}
        notes.append(Note(f"unknown_{part}_cells", template, part=part, **counts))
    if max_rows is not None and len(rows) > max_rows:
        template = "Evaluated on a seeded sample of {most:,} of {count:,} {part} rows."
        notes.append(
            Note(f"sampled_{part}_rows", template, most=max_rows, count=len(rows), part=part)
        )
    rows = rows[sample_rows(len(rows), max_rows, seed)]
    return (X if len(rows) == len(targets) else X[rows]), targets.take(rows).values

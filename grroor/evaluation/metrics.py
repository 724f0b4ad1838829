"""The metrics of label scores, over known cells only. docs/evaluation.md defines them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grroor._utils.arrays import Floats, Mask, PartialLabels, known_cells
from grroor.errors import InputError
from grroor.evaluation.inputs import as_labels, check_choice

CONVENTIONS = ("paper", "sklearn")
THRESHOLD = 0.5
# A row's terms in the row-wise metrics. Among tied labels, FIRST leads with the higher index and
# LAST puts each behind all the others.
N_ROW_TERMS = 5
MISORDERED, DEPTH_FIRST, DEPTH_LAST, PRECISION_FIRST, PRECISION_LAST = range(N_ROW_TERMS)

Numbers = NDArray[Any]


class Score(NamedTuple):
    """A metric's value. With several sets of row weights, both gain a leading axis.

    Attributes
    ----------
    overall : float
    per_label : ndarray of shape (n_labels,)
        NaN where it is undefined, as for the AUC of a label that is never true.

    Examples
    --------
    >>> get_metric("hamming_loss")([[1, 0], [0, 1]], [[0.9, 0.2], [0.1, 0.3]]).per_label
    array([0. , 0.5])
    """

    overall: Any
    per_label: Floats


@dataclass(frozen=True)
class Metric:
    """A named metric. Call it with the true labels and a classifier's scores.

    Attributes
    ----------
    name : str
        Its key in ``METRICS``.
    title : str
        Its name in a sentence.
    greater_is_better : bool

    Examples
    --------
    >>> auc = get_metric("macro_roc_auc")
    >>> auc([[1, 0], [0, 1], [np.nan, 0]], [[0.9, 0.2], [0.1, 0.3], [1.0, 0.4]])
    Score(overall=0.75, per_label=array([1. , 0.5]))
    """

    name: str
    title: str
    greater_is_better: bool

    def __call__(
        self,
        Y: ArrayLike,
        scores: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        convention: str = "paper",
    ) -> Score:
        """Compute the metric, overall and per label.

        Parameters
        ----------
        Y : array-like of shape (n_rows, n_labels)
            The true labels, with NaN where unknown.
        scores : array-like of shape (n_rows, n_labels)
            As from :func:`predict_scores`: 0.5 or more predicts the label.
        weights : array-like of shape (n_rows,) or (n_resamples, n_rows), optional
            How often each row counts. A whole bootstrap is one call.
        convention : {"paper", "sklearn"}
            Whose rules apply to ties, empty rows and empty labels.

        Returns
        -------
        Score
        """
        check_choice("convention", convention, CONVENTIONS)
        labels, values = as_labels(Y), np.asarray(scores, dtype=np.float64)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape != labels.shape or not np.isfinite(values).all():
            raise InputError(
                "bad_scores",
                "`scores` has shape {shape}: give a finite number for each label of each row, "
                "{wanted} in all.",
                shape=str(values.shape),
                wanted=str(labels.shape),
            )
        counts = np.ones(len(labels)) if weights is None else np.asarray(weights, dtype=np.float64)
        if counts.ndim > 2 or counts.shape[-1:] != (len(labels),) or not (counts >= 0).all():
            template = "`weights` must give each of the {count} rows 0 or more."
            raise InputError("bad_weights", template, count=len(labels))
        if self.name in ("macro_roc_auc", "macro_pr_auc"):
            per_label = label_areas(labels, values, counts)[self.name.removeprefix("macro_")]
            overall = defined_mean(per_label)
        elif self.name in ("hamming_loss", "macro_f1", "micro_f1"):
            confusion = count_cells(labels, values, counts)
            overall = confusion.metrics(convention)[self.name]
            per_label = confusion.f1(convention) if self.greater_is_better else confusion.errors
        else:
            overall = row_metrics(labels, row_terms(labels, values), convention, counts)[self.name]
            per_label = _row_metric_by_label(self.name, labels, values, convention, counts)
        return Score(overall if counts.ndim == 2 else float(overall), per_label)


METRICS = {
    metric.name: metric
    for metric in (
        Metric("hamming_loss", "Hamming loss", False),
        Metric("ranking_loss", "ranking loss", False),
        Metric("coverage", "coverage", False),
        Metric("average_precision", "average precision", True),
        Metric("macro_f1", "macro-F1", True),
        Metric("micro_f1", "micro-F1", True),
        Metric("macro_roc_auc", "macro ROC AUC", True),
        Metric("macro_pr_auc", "macro precision-recall AUC", True),
    )
}


def get_metric(name: str) -> Metric:
    """Look a metric up by name.

    Parameters
    ----------
    name : str
        A key of ``METRICS``.

    Returns
    -------
    Metric

    Examples
    --------
    >>> get_metric("coverage").greater_is_better
    False
    """
    check_choice("metric", name, METRICS)
    return METRICS[name]


def defined_mean(values: Floats) -> Floats:
    """Average over the last axis, leaving out NaN; NaN if nothing is left."""
    return _ratio(np.nansum(values, axis=-1), (~np.isnan(values)).sum(axis=-1))


def _ratio(numerators: Numbers, denominators: Numbers, undefined: float = np.nan) -> Floats:
    result = np.full(np.broadcast(numerators, denominators).shape, undefined)
    return np.divide(numerators, denominators, out=result, where=denominators > 0)


class Confusion(NamedTuple):
    """Each label's cells, (..., k): true and predicted, predicted, true, and known."""

    hits: Numbers
    predicted: Numbers
    true: Numbers
    known: Numbers

    @property
    def errors(self) -> Floats:
        return _ratio(self.predicted + self.true - 2 * self.hits, self.known)

    def f1(self, convention: str) -> Floats:
        values = _ratio(2 * self.hits, self.predicted + self.true, float(convention == "paper"))
        return np.where(self.known > 0, values, np.nan)

    def metrics(self, convention: str) -> dict[str, Floats]:
        pooled = Confusion(*(cells.sum(axis=-1) for cells in self))
        return {
            "hamming_loss": pooled.errors,
            "macro_f1": defined_mean(self.f1(convention)),
            "micro_f1": pooled.f1(convention),
        }


def count_cells(Y: PartialLabels, scores: Floats, weights: Floats) -> Confusion:
    """Compare predictions with the known labels; weights : (..., n)."""
    known, true = known_cells(Y), Y == 1
    predicted = known & (scores >= THRESHOLD)
    return Confusion(*(weights @ cells for cells in (true & predicted, predicted, true, known)))


def rankable_rows(Y: PartialLabels) -> Mask:
    """Mark the rows that have both a true and a false label."""
    return np.logical_and((Y == 1).any(axis=1), (Y == 0).any(axis=1))


def row_terms(Y: PartialLabels, scores: Floats) -> Floats:
    """Return each row's terms in the row-wise metrics, (n, 5), among its known labels."""
    from grroor.evaluation.label_ranks import fill_row_terms

    known, terms = known_cells(Y), np.zeros((len(Y), N_ROW_TERMS))
    ranked = np.ascontiguousarray(np.where(known, scores, -np.inf))
    fill_row_terms(ranked, np.ascontiguousarray(Y == 1), known.sum(axis=1), terms)
    return terms


def row_metrics(
    Y: PartialLabels, sums: Floats, convention: str, weights: Floats | None = None
) -> dict[str, Floats]:
    """Turn the sums of the rows' terms, (..., 5), into metrics.

    With ``weights``, (..., n), give each row's terms in place of their sums.
    """
    rows = np.column_stack([known_cells(Y).any(axis=1), rankable_rows(Y)])
    n_rows, n_ranked = rows.sum(axis=0) if weights is None else (weights @ rows).T
    sums = sums if weights is None else weights @ sums
    paper = convention == "paper"
    counted = np.where(paper & (n_ranked > 0), n_ranked, n_rows)
    precision = sums[..., PRECISION_FIRST if paper else PRECISION_LAST]
    return {
        "ranking_loss": _ratio(sums[..., MISORDERED], counted),
        "coverage": _ratio(sums[..., DEPTH_FIRST if paper else DEPTH_LAST], n_rows) - paper,
        "average_precision": _ratio(precision + (counted - n_ranked), counted),
    }


def _row_metric_by_label(
    name: str, Y: PartialLabels, scores: Floats, convention: str, weights: Floats
) -> Floats:
    """Average a label's own term in a row-wise metric over the rows where it is true."""
    from scipy.stats import rankdata

    paper, true = convention == "paper", Y == 1
    ties = "ordinal" if paper and name != "ranking_loss" else "max"
    rank, among_true = (
        rankdata(np.where(cells, -scores, np.inf)[:, ::-1], ties, axis=1)[:, ::-1]
        for cells in (known_cells(Y), true)
    )
    if name == "coverage":
        return _ratio(weights @ (true * (rank - paper)), weights @ true)
    if name == "ranking_loss":
        terms = (rank - among_true) / np.maximum((Y == 0).sum(axis=1, keepdims=True), 1)
    else:
        terms = among_true / rank
    counted = true & rankable_rows(Y)[:, None] if paper else true
    return _ratio(weights @ (counted * terms), weights @ counted)


def label_areas(Y: PartialLabels, scores: Floats, weights: Floats) -> dict[str, Floats]:
    """Return each label's ``roc_auc`` and ``pr_auc``, (..., k), given weights : (..., n)."""
    step = max(1, 200_000 // max(weights.size, 1))
    per_row = weights[..., None, :]
    blocks = [
        areas(scores.T[labels], per_row * (Y.T[labels] == 1), per_row * (Y.T[labels] == 0))
        for labels in (slice(start, start + step) for start in range(0, Y.shape[1], step))
    ]
    return {name: np.concatenate([each[name] for each in blocks], axis=-1) for name in blocks[0]}


def areas(scores: Floats, true: Numbers, false: Numbers) -> dict[str, Floats]:
    """Return both AUCs along the last axis, given how many true and false cells have each score.

    The counts may have more leading axes than the scores.
    """
    order = np.argsort(-scores, axis=-1)
    falling, places = np.take_along_axis(scores, order, -1), np.arange(scores.shape[-1])
    # A threshold takes in all of a run of equal scores, or none.
    starts = np.where(np.diff(falling, prepend=np.inf) < 0, places, 0)
    ends = np.where(np.diff(falling, append=-np.inf) < 0, places, places[-1])
    first = np.maximum.accumulate(starts, axis=-1)
    last = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]

    def at(counts: Numbers, indices: Numbers) -> Numbers:
        rows = counts.reshape(*counts.shape[: counts.ndim - scores.ndim], -1)
        offsets = len(places) * np.arange(scores[..., 0].size).reshape(*scores.shape[:-1], 1)
        return rows.take(indices + offsets, axis=-1)

    true, false = at(true, order), at(false, order)
    true_so_far, false_so_far = true.cumsum(axis=-1), false.cumsum(axis=-1)
    n_true, n_false = true_so_far[..., -1], false_so_far[..., -1]
    hits, false_alarms = at(true_so_far, last), at(false_so_far, last)
    misordered = (true * (false_alarms + at(false_so_far - false, first))).sum(axis=-1) / 2
    precisions = (true * _ratio(hits, hits + false_alarms, 0.0)).sum(axis=-1)
    return {
        "roc_auc": 1 - _ratio(misordered, n_true * 1.0 * n_false),
        "pr_auc": _ratio(precisions, n_true * (n_false > 0)),
    }


def all_metrics(Y: PartialLabels, scores: Floats, convention: str) -> dict[str, Floats]:
    """Return the six classification metrics, and each label's two AUCs."""
    once = np.ones(len(Y))
    return {
        **count_cells(Y, scores, once).metrics(convention),
        **row_metrics(Y, row_terms(Y, scores).sum(axis=0), convention),
        **label_areas(Y, scores, once),
    }

"""The metrics of a classifier's scores, over known cells only. docs/evaluation.md defines them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grroor._utils.arrays import Floats, Integers, Mask, PartialLabels, known_cells
from grroor.data.targets import NUMBER, Targets
from grroor.errors import InputError
from grroor.evaluation.inputs import check_choice

CONVENTIONS = ("paper", "sklearn")
THRESHOLD = 0.5
NUMBER_METRICS = ("r2", "mixed_score")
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
    chance : float or None
        What scores of no use would get, if that does not depend on the labels.

    Examples
    --------
    >>> auc = get_metric("macro_roc_auc")
    >>> auc([[1, 0], [0, 1], [np.nan, 0]], [[0.9, 0.2], [0.1, 0.3], [1.0, 0.4]])
    Score(overall=0.75, per_label=array([1. , 0.5]))
    """

    name: str
    title: str
    greater_is_better: bool
    chance: float | None = None

    def __call__(
        self,
        Y: ArrayLike | Targets,
        scores: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        convention: str = "paper",
    ) -> Score:
        """Compute the metric, overall and per label.

        Parameters
        ----------
        Y : Targets, or array-like of shape (n_rows, n_labels)
            The truth, with NaN where unknown. A metric of labels leaves out any numbers.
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
        targets = Targets.of(Y, NUMBER if self.name == "r2" else None)
        labels, values = targets.values, np.asarray(scores, dtype=np.float64)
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
        is_label, owners = ~targets.columns_of(NUMBER), targets.owners
        if self.name == "r2":
            per_label = r_squared(labels, values, counts)
            overall = target_mean(per_label, owners)
        elif self.name == "mixed_score":
            areas = label_areas(labels, values, counts)["roc_auc"]
            per_label = np.where(is_label, areas, r_squared(labels, values, counts))
            overall = mixed_score(per_label, is_label, owners)
        elif is_label.any():
            per_label = np.full((*counts.shape[:-1], len(owners)), np.nan)
            overall, per_label[..., is_label] = self._of_labels(
                labels[:, is_label], values[:, is_label], counts, convention, owners[is_label]
            )
        else:
            raise InputError(
                f"The labels look like measurements, and {self.title} needs yes-or-no labels or "
                "classes: use r2."
            )
        return Score(overall if counts.ndim == 2 else float(overall), per_label)

    def _of_labels(
        self, Y: PartialLabels, scores: Floats, weights: Floats, convention: str, owners: Integers
    ) -> tuple[Floats, Floats]:
        if self.name in ("macro_roc_auc", "macro_pr_auc"):
            per_label = label_areas(Y, scores, weights)[self.name.removeprefix("macro_")]
            return target_mean(per_label, owners), per_label
        if self.name in ("hamming_loss", "macro_f1", "micro_f1"):
            confusion = count_cells(Y, scores, weights)
            per_label = confusion.f1(convention) if self.greater_is_better else confusion.errors
            return confusion.metrics(convention)[self.name], per_label
        overall = row_metrics(Y, row_terms(Y, scores), convention, weights)[self.name]
        return overall, _row_metric_by_label(self.name, Y, scores, convention, weights)


METRICS = {
    metric.name: metric
    for metric in (
        Metric("hamming_loss", "Hamming loss", False),
        Metric("ranking_loss", "ranking loss", False),
        Metric("coverage", "coverage", False),
        Metric("average_precision", "average precision", True),
        Metric("macro_f1", "macro-F1", True),
        Metric("micro_f1", "micro-F1", True),
        Metric("macro_roc_auc", "macro ROC AUC", True, 0.5),
        Metric("macro_pr_auc", "macro precision-recall AUC", True),
        Metric("r2", "mean R²", True, 0.0),
        Metric("mixed_score", "mixed score", True, 0.0),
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


def default_metric(targets: Targets) -> str:
    """Name the metric that suits these kinds of target."""
    if not targets.has_numbers:
        return "macro_roc_auc"
    return "r2" if set(targets.kinds) == {NUMBER} else "mixed_score"


def target_mean(values: Floats, owners: Integers) -> Floats:
    """Average columns, on the last axis, so that each target counts once. NaN is left out."""
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(values), firsts, axis=-1)
    counts = np.add.reduceat(np.isfinite(values).astype(np.int64), firsts, axis=-1)
    return defined_mean(_ratio(sums, counts))


def mixed_score(values: Floats, is_label: Mask, owners: Integers) -> Floats:
    """Average labels' AUCs and numbers' R² on one scale, where chance is 0 and perfect is 1."""
    return target_mean(np.where(is_label, 2 * values - 1, values), owners)


def r_squared(Y: PartialLabels, scores: Floats, weights: Floats) -> Floats:
    """Return each column's R² over its known cells, (..., k), given weights : (..., n)."""
    known = known_cells(Y)
    # One of a column's own values, as the origin, leaves a constant column exactly 0.
    origin = Y[known.argmax(axis=0), np.arange(Y.shape[1])].astype(np.float64)
    truth, errors = (np.where(known, Y - each, 0) for each in (origin, scores))
    squares = weights @ truth**2
    spread = squares - _ratio((weights @ truth) ** 2, weights @ known, 0.0)
    return 1 - _ratio(weights @ errors**2, np.where(spread > 1e-12 * squares, spread, 0))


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
    return areas(scores.T, Y.T == 1, Y.T == 0, weights)


def areas(
    scores: Floats, true: Numbers, false: Numbers, weights: Floats | None = None
) -> dict[str, Floats]:
    """Return both AUCs along the last axis, given how many true and false cells have each score.

    ``weights`` along that axis may have leading axes of their own, which come first.
    """
    from grroor.evaluation.areas import fill_areas

    count, shape = scores.shape[-1], scores.shape[:-1]
    weights = np.ones(count) if weights is None else weights
    scores, true, false, by_row = (
        np.require(each, np.float64, ["C", "W"])
        for each in (
            *(each.reshape(-1, count) for each in (scores, true, false)),
            weights.reshape(-1, count).T,
        )
    )
    found = np.empty((2, len(scores), by_row.shape[1]))
    fill_areas(scores, np.argsort(-scores), true, false, by_row, found)
    roc, precision_recall = found.swapaxes(1, 2).reshape(2, *weights.shape[:-1], *shape)
    return {"roc_auc": roc, "pr_auc": precision_recall}


def all_metrics(
    targets: Targets, scores: Floats, convention: str, weights: Floats | None
) -> dict[str, Floats]:
    """Return the paper's six metrics of any labels, and each column's AUCs or R²."""
    weights = np.ones(len(targets)) if weights is None else weights
    is_label = ~targets.columns_of(NUMBER)
    Y, chances = targets.values[:, is_label], scores[:, is_label]
    found = {
        name: np.where(is_label, each, np.nan)
        for name, each in label_areas(targets.values, scores, weights).items()
    }
    if is_label.any():
        found |= count_cells(Y, chances, weights).metrics(convention)
        found |= row_metrics(Y, row_terms(Y, chances), convention, weights)
    if targets.has_numbers:
        found["r2"] = np.where(is_label, np.nan, r_squared(targets.values, scores, weights))
    return found

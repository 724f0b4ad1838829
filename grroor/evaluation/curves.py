"""Score a ranking by a classifier on its top features: the curves, and ACR."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import Floats, Integers, Matrix, PartialLabels, known_cells, known_means
from grroor._utils.memory import require_memory
from grroor._utils.progress import report_progress
from grroor._utils.threads import map_threads, serial_blas
from grroor.data.rows import sample_rows
from grroor.data.targets import NUMBER, Kinds, Target, Targets
from grroor.errors import InputError, Note
from grroor.evaluation.classifiers import (
    check_classifier,
    check_targets,
    classifier_name,
    fit_classifier,
    resolve_classifier,
    scored_kinds,
    seeded,
    takes_bins,
    weight_notes,
)
from grroor.evaluation.inputs import (
    check_choice,
    check_count,
    check_rows,
    checked_order,
    checked_weights,
    dense_and_filled,
    matched_features,
    matched_targets,
    numeric_columns,
)
from grroor.evaluation.metrics import (
    CONVENTIONS,
    all_metrics,
    defined_mean,
    mixed_score,
    rankable_rows,
    target_mean,
)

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
        The seven curves that ``CURVES`` names. All but redundancy are of the yes-or-no labels and
        classes, and NaN if there are none.
    notes : list of str
        Any limit that applied.
    label_curves : dict of ndarray of shape (n_sizes, n_labels)
        Each label's ``roc_auc`` and ``pr_auc``; NaN if it has no true or no false test cell.
        If any target is a number, also ``r2``, which is NaN for the others.
    sizes : tuple of int
        The subset sizes at which the classifier was fitted. Entries between them are interpolated.
    layout : tuple of Target
        The targets behind the columns of ``label_curves``.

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
    layout: tuple[Target, ...] = ()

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
        return {
            f"macro_{name}": self._target_mean(each)
            for name, each in self.label_curves.items()
            if name != "r2"
        }

    @property
    def auc_means(self) -> dict[str, float]:
        """The mean of each of ``auc_curves`` over the sizes."""
        return {name: float(defined_mean(curve)) for name, curve in self.auc_curves.items()}

    @property
    def score_curves(self) -> dict[str, Floats]:
        """If any target is a number, the mean ``r2``; and beside labels, the ``mixed_score``."""
        if "r2" not in self.label_curves:
            return {}
        r2, targets = self.label_curves["r2"], Targets(np.empty(0), self.layout)
        curves, is_label = {"r2": self._target_mean(r2)}, ~targets.columns_of(NUMBER)
        if is_label.any():
            each = np.where(is_label, self.label_curves["roc_auc"], r2)
            curves["mixed_score"] = mixed_score(each, is_label, targets.owners)
        return curves

    @property
    def score_means(self) -> dict[str, float]:
        """The mean of each of ``score_curves`` over the sizes."""
        return {name: float(defined_mean(curve)) for name, curve in self.score_curves.items()}

    def _target_mean(self, values: Floats) -> Floats:
        if not self.layout:
            return defined_mean(values)
        return target_mean(values, Targets(np.empty(0), self.layout).owners)


class _Part(NamedTuple):
    """The rows of the training or the test part that are used."""

    X: Matrix
    targets: Targets
    weights: Floats | None


def evaluate_ranking(
    order: ArrayLike,
    X_train: ArrayLike,
    Y_train: ArrayLike | Targets,
    X_test: ArrayLike,
    Y_test: ArrayLike | Targets,
    max_features: int = 50,
    *,
    classifier: Any = "auto",
    sizes: str | Sequence[int] = "auto",
    convention: str = "paper",
    n_neighbors: int = 10,
    smoothing: float = 1.0,
    max_rows: int | None = 20_000,
    seed: int = 0,
    label_kinds: Kinds = None,
    sample_weight: ArrayLike | None = None,
    test_weight: ArrayLike | None = None,
) -> Evaluation:
    """Train and test a classifier on the top 1, 2, ..., ``max_features`` features.

    Parameters
    ----------
    order : array-like of int
        Feature indices, best first, such as a selector's ``order_``.
    X_train, X_test : array-like or sparse matrix of shape (n_rows, n_features)
        NaN is a missing value. DataFrames are matched by column name.
    Y_train, Y_test : array-like of shape (n_rows, n_labels) or (n_rows,)
        Yes-or-no labels, classes or numbers, in any mix, with NaN where unknown. Only known cells
        are learnt from and scored. DataFrames are matched by column name.
    max_features : int
        The largest subset.
    classifier : str or estimator
        "auto" is ML-kNN, or boosted trees if any target is a number. Any scikit-learn classifier
        or regressor will do; see :func:`~grroor.evaluation.predict_scores`.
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
    label_kinds : str, list or dict, optional
        As in :class:`GRROOR`.
    sample_weight, test_weight : array-like of shape (n_rows,), optional
        Sampling weights of the training rows, for the classifier, and of the test rows.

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
    *features, members = matched_features(X_train, X_test)
    targets = matched_targets(Y_train, Y_test, label_kinds)
    classifier = resolve_classifier(classifier, targets[0])
    check_targets(classifier, targets[0])
    check_rows(features[0], targets[0].values, "training", 2)
    check_rows(features[1], targets[1].values, "test", 1)
    listed = checked_order(order, len(members))
    top = [members[at] for at in listed if len(members[at])][:max_features]
    if not top:
        raise InputError("order_unusable", "`order` lists no column that can serve as a feature.")
    ends = np.cumsum([len(each) for each in top])  # A nominal column has several features.
    fitted = _fitted_sizes(sizes, len(top), classifier in ("mlknn", "binary_relevance"))
    layout, kinds = targets[0].layout, scored_kinds(classifier, targets[0])
    notes: list[str] = []
    if left_out := [each.name for each in layout if each.kind not in kinds]:
        template = "The evaluation leaves out {targets:3}, which {name} cannot predict."
        notes.append(Note("unscored", template, targets=left_out, name=classifier_name(classifier)))
    is_scored = np.isin(targets[0].kinds, list(kinds))[targets[0].owners]
    train, test = (
        _used_part(
            X, np.concatenate(top), _of_kinds(each, kinds), weights, max_rows, seed, name, notes
        )
        for X, each, weights, name in zip(
            features, targets, (sample_weight, test_weight), ("training", "test"), strict=True
        )
    )
    notes += weight_notes(classifier, train.weights)
    unknown = train.targets.has_unknown or test.targets.has_unknown
    n_rows, per_label = (
        len(train.targets) + len(test.targets),
        2000 + 2 * unknown * len(test.targets),
    )
    require_memory(
        ends[-1] * (48 * n_rows + 16 * ends[-1] + per_label * len(is_scored)),
        "The evaluation",
        Note("evaluation_memory", "lower `max_features` or `max_rows`"),
    )

    widths = tuple(ends[np.subtract(fitted, 1)].tolist())
    if classifier == "mlknn":
        notes += _neighbor_notes(train.targets.values, n_neighbors)
        measured = _mlknn_metrics(train, test, widths, convention, n_neighbors, smoothing)
    else:
        scores = _prefix_scores(classifier, train, test.X, widths, seed)
        measured = _measure(scores, len(fitted), test, convention)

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
        filled = dense_and_filled(train.X, known_means(train.X))
        measured["redundancy"] = _redundancy(filled)[ends - 1]
    curves = {name: measured.pop(name, np.full(len(top), np.nan)) for name in CURVES}
    by_label = {name: np.full((len(top), len(is_scored)), np.nan) for name in measured}
    for name, values in measured.items():
        by_label[name][:, is_scored] = values
    notes += _label_notes(test.targets.values[:, ~test.targets.columns_of(NUMBER)], convention)
    return Evaluation(curves, notes, by_label, fitted, layout)


def _prefix_scores(
    classifier: Any, train: _Part, X_test: Matrix, widths: tuple[int, ...], seed: int
) -> Iterable[Floats]:
    """Yield the test rows' scores from the first few features, for each of ``widths``."""
    X, learnt = train.X, (train.targets, train.weights)
    if not takes_bins(classifier):
        return (
            fit_classifier(classifier, X[:, :at], *learnt, seed)(X_test[:, :at]) for at in widths
        )
    from grroor.evaluation.bins import Bins

    bins = Bins.fit(X)
    binned, binned_test = bins.codes(X), bins.codes(X_test)

    def score(width: int) -> Floats:
        trees = seeded(classifier, seed).fit_binned(binned[:, :width], *learnt)
        return trees.predict_binned(binned_test[:, :width])

    return map_threads(score, widths)


def _mlknn_metrics(
    train: _Part,
    test: _Part,
    sizes: tuple[int, ...],
    convention: str,
    n_neighbors: int,
    smoothing: float,
) -> dict[str, Floats]:
    from grroor.evaluation.mlknn import fit_prefixes, prefix_metrics

    means, settings = known_means(train.X), (n_neighbors, smoothing)
    X, X_test, Y = (
        dense_and_filled(train.X, means),
        dense_and_filled(test.X, means),
        train.targets.values,
    )
    if test.weights is None and not (train.targets.has_unknown or test.targets.has_unknown):
        every = prefix_metrics(X, Y, X_test, test.targets.values, *settings, convention)
        return {name: each[np.subtract(sizes, 1)] for name, each in every.items()}
    prefixes = fit_prefixes(X, Y, X.shape[1], *settings)(X_test, test.targets.known)
    scores = (each for size, each in enumerate(prefixes, 1) if size in sizes)
    return _measure(scores, len(sizes), test, convention)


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
    scores: Iterable[Floats], n_sizes: int, test: _Part, convention: str
) -> dict[str, Floats]:
    results = []
    report_progress("evaluation", 0, n_sizes)
    for each in scores:
        results.append(all_metrics(test.targets, each, convention, test.weights))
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
    if not Y.size:
        return notes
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


def _of_kinds(targets: Targets, kinds: set[str]) -> Targets:
    columns = np.isin(targets.kinds, list(kinds))[targets.owners]
    layout = tuple(each for each in targets.layout if each.kind in kinds)
    return Targets(targets.values[:, columns], layout)


def _used_part(
    X: Matrix,
    top: Integers,
    targets: Targets,
    given_weights: ArrayLike | None,
    max_rows: int | None,
    seed: int,
    part: str,
    notes: list[str],
) -> _Part:
    """Keep the top features of at most ``max_rows`` of the rows that have a weight and a target."""
    known, weights = targets.known, checked_weights(given_weights, len(targets))
    rows = np.flatnonzero(known.any(axis=1) & (weights is None or weights > 0))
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
    X = numeric_columns(X, top, part)
    weights = None if weights is None else checked_weights(weights[rows], len(rows))
    return _Part(X if len(rows) == len(targets) else X[rows], targets.take(rows), weights)

"""The answer, and the sentences that the page and the terminal share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask
from grroor._utils.text import shortened
from grroor.evaluation import Metric, get_metric
from grroor.selection.folds import ColumnOrder
from grroor.selection.importance import Comparison, Estimate
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import Choice
from grroor.selection.stability import Stability

_SHORT_TITLES = {"macro_roc_auc": "AUC", "macro_pr_auc": "precision-recall AUC"}
_CLASSIFIERS = {
    "random_forest": "a random forest",
    "mlknn": "ML-kNN",
    "binary_relevance": "logistic regression",
}
_LEAST_LOSS = 0.01
_WEAK_AUC = 0.6


class KeptColumn(NamedTuple):
    """A kept column. ``serves`` has the labels that clearly lose without it, the most first."""

    name: str
    members: list[str]
    is_forced: bool
    stability: float
    stability_alone: float
    stand_ins: dict[str, float]
    serves: dict[str, float]


@dataclass(frozen=True)
class Selection:
    """The top ``size`` columns of ``ranking``, and the evidence for them.

    ``choice`` is None if the size was given, or if nothing ``predicts``. ``fold_scores`` is folds x
    sizes, ``label_scores`` sizes x labels, and ``losses`` a mean and its standard error, each
    kept columns x labels.
    """

    settings: SelectionSettings
    column_names: list[str]
    label_names: list[str]
    named_groups: dict[str, list[str]]
    ranking: ColumnOrder
    size: int
    n_forced: int
    predicts: bool
    choice: Choice | None
    n_rows: int
    sizes: Integers
    fold_scores: Floats
    label_scores: Floats
    stability: Stability
    losses: tuple[Floats, Floats]
    comparison: Comparison
    notes: list[str]

    @property
    def metric(self) -> Metric:
        return get_metric(self.settings.metric)

    @property
    def metric_name(self) -> str:
        return _SHORT_TITLES.get(self.metric.name, self.metric.title)

    @property
    def classifier_key(self) -> str:
        chosen = self.settings.classifier
        return chosen if isinstance(chosen, str) else type(chosen).__name__

    @property
    def classifier_name(self) -> str:
        return _CLASSIFIERS.get(self.classifier_key, self.classifier_key)

    @property
    def curve(self) -> Estimate:
        """The cross-validated metric at each of ``sizes``."""
        return Estimate.over_folds(self.fold_scores)

    @property
    def unit(self) -> str:
        if self.settings.preprocess == "pca":
            return "components"
        return "columns or groups" if self.named_groups else "columns"

    @property
    def features(self) -> Integers:
        """The features of the kept columns, best column first."""
        return self.ranking.features(self.size)

    @property
    def clear_losses(self) -> Mask:
        """Mark the losses that are neither tiny nor within the spread of the folds."""
        mean, error = self.losses
        return (mean >= self._least_loss) & ~(mean < 2.5 * error)

    @property
    def kept(self) -> list[KeptColumn]:
        names, stability, columns = self.column_names, self.stability, []
        losses, clear = self.losses[0], self.clear_losses
        for place, column in enumerate(self.ranking.order[: self.size]):
            served = [at for at in np.argsort(-losses[place], kind="stable") if clear[place, at]]
            columns.append(
                KeptColumn(
                    name=names[column],
                    members=self.named_groups.get(names[column], []),
                    is_forced=place < self.n_forced,
                    stability=float(stability.together[column]),
                    stability_alone=float(stability.alone[column]),
                    stand_ins={names[at]: r for at, r in stability.stand_ins[place].items()},
                    serves={self.label_names[at]: float(losses[place, at]) for at in served},
                )
            )
        return columns

    @property
    def label_costs(self) -> Estimate:
        """How much worse each label is with the kept columns than with all."""
        value, low, high = (each[1:] for each in self.comparison.difference)
        if self.metric.greater_is_better:
            return Estimate(-value, -high, -low)
        return Estimate(value, low, high)

    @property
    def suffering(self) -> list[int]:
        """The labels that are worse than with all columns beyond their interval, worst first."""
        cost = self.label_costs
        clear = (cost.value >= self._least_loss) & (cost.low > 0)
        return [at for at in np.argsort(-cost.value, kind="stable").tolist() if clear[at]]

    @property
    def headline(self) -> str:
        """The answer in a sentence."""
        total = f"{len(self.column_names):,} {self.unit}"
        if not self.predicts:
            kept = f" The {self.size:,} that you asked for {_are(self.size)} kept." * bool(
                self.size
            )
            return f"Nothing predicts these labels: no choice of the {total} beats chance.{kept}"
        own, everything = self.comparison.kept.value[0], self.comparison.all.value[0]
        digits = 3 if f"{own:.2f}" == f"{everything:.2f}" or not 0.1 < own < 0.98 else 2
        score = f"{self.metric_name} {number(own, digits)}"
        if self.size == len(self.column_names):
            return f"Keep all {total}: {score}." if self.size > 1 else f"Keep the column: {score}."
        against = f"against {number(everything, digits)} with all"
        return f"Keep {self.size:,} of {total}: {score}, {against}."

    @property
    def basis(self) -> str:
        """Where the headline's figures come from."""
        found = self.comparison
        scored = f"{capitalised(self.metric.title)} of {self.classifier_name}"
        if found.on_test:
            return f"{scored} on {found.n_rows:,} test rows, which had no say in the choice."
        bias = " They also made the choice, so the figure is a little optimistic." * bool(
            self.choice
        )
        return f"{scored} on {len(self.fold_scores)} folds of {self.n_rows:,} rows.{bias}"

    @property
    def reason(self) -> str:
        """Why this many are kept."""
        choice, folds = self.choice, f"{len(self.fold_scores)} folds of the training part"
        if not self.predicts:
            return (
                f"In {folds} ({self.n_rows:,} rows), no size ordered the held-out rows better than "
                "chance, for any one label or for all together. A weak effect may need more rows."
            )
        if choice is None:
            return f"You set the size. The curve is from {folds}."
        text = (
            f"In {folds}, {choice.enough:,} is the smallest size tried whose {self.metric_name} "
            f"is within {choice.tolerance:.2g} of the best"
            f"{f', which is at {choice.best:,}' * (choice.best != choice.enough)}."
        )
        if choice.protected:
            labels = in_words([self.label_names[at] for at in choice.protected])
            return f"{text} It would give up {labels}, so {self.size:,} are kept."
        if self.size > choice.enough:
            return f"{text} {self.size:,} are kept, to include one that most folds relied on."
        return text

    @property
    def label_verdict(self) -> str:
        """Which labels suffer."""
        if not (suffering := self.suffering):
            return f"No label is clearly worse than with all {self.unit}."
        kept, everything = self.comparison.kept.value[1:], self.comparison.all.value[1:]
        listed = [
            f"{shortened(self.label_names[at])} ({kept[at]:.2f} against {everything[at]:.2f})"
            for at in suffering
        ]
        count = f"{len(suffering):,} of {len(kept):,} labels {_are(len(suffering))}"
        return f"{count} worse than with all {self.unit}: {in_words(listed, length=80)}."

    @property
    def weak_labels(self) -> str:
        """Which labels no choice of columns serves well, if the metric can tell."""
        best = np.maximum(self.comparison.kept.value, self.comparison.all.value)[1:]
        weak = [self.label_names[at] for at in np.argsort(best) if best[at] < _WEAK_AUC]
        if not weak or self.metric.name != "macro_roc_auc":
            return ""
        return f"Hardly predicted either way (AUC below {_WEAK_AUC}): {in_words(weak)}."

    @property
    def _least_loss(self) -> float:
        """A loss, unlike a score, has no fixed scale."""
        scale = 1.0 if self.metric.greater_is_better else self.comparison.all.value[0]
        return max(_LEAST_LOSS * scale, 1e-9)


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    """Format a figure that may be undefined."""
    return "n/a" if np.isnan(value) else f"{value:{'+' * signed}z.{digits}f}"


def interval(estimate: Estimate, at: int = 0, *, signed: bool = False) -> str:
    """Format the interval of one of an estimate's values."""
    if np.isnan(estimate.low[at]):
        return "n/a"
    return " to ".join(number(end[at], signed=signed) for end in (estimate.low, estimate.high))


def in_words(names: list[str], most: int = 3, length: int = 40) -> str:
    """List the first few names, and count the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shortened(name, length) for name in names[:most]) + rest


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def _are(count: int) -> str:
    return "is" if count == 1 else "are"

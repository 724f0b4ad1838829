"""The answer, and the sentences that the page and the terminal share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask
from grroor._utils.text import short_names
from grroor.data.targets import CLASSES, NUMBER, Target
from grroor.evaluation import Metric, get_metric
from grroor.evaluation.classifiers import classifier_name
from grroor.selection.importance import Comparison, Estimate
from grroor.selection.ordering import ColumnOrder, Findings
from grroor.selection.settings import SelectionSettings
from grroor.selection.size import Choice
from grroor.selection.stability import LEAST_SIMILARITY, Stability

_SHORT_TITLES = {
    "macro_roc_auc": "AUC",
    "macro_pr_auc": "precision-recall AUC",
    "r2": "R²",
    "mixed_score": "score",
}
_CLASSIFIERS = {
    "boosted_trees": "boosted trees",
    "random_forest": "a random forest",
    "mlknn": "ML-kNN",
    "binary_relevance": "linear models",
}
_REASONS = {
    "related": "related to a target, but adds too little to the kept columns",
    "no_evidence": "no evidence that it is related to a target",
    "not_needed": "adds too little to the kept columns",
}
# If the curve did not choose the size, nothing shows that a dropped column adds little.
_REASONS_WITHOUT_CHOICE = _REASONS | {
    "related": "related to a target, but not among the top columns that are kept",
    "not_needed": "not among the top columns that are kept",
}
_LEAST_LOSS = 0.01
_WEAK = {"AUC": 0.6, "R²": 0.05}
_FEW_TRUE_ROWS = 10
_NO_FINDINGS = Findings()


class KeptColumn(NamedTuple):
    """A kept column. ``serves`` has the labels that clearly lose without it, the most first.

    It ``is_proven`` if it passes the selector's test against noise, and is kept ``by_blanks`` if
    its missing cells tell more than its values. It matters together with its ``partners``.
    """

    name: str
    members: list[str]
    is_forced: bool
    stability: float
    stability_alone: float
    stand_ins: dict[str, float]
    serves: dict[str, float]
    is_proven: bool
    by_blanks: bool
    partners: list[str]


class DroppedColumn(NamedTuple):
    """``reason`` is stand_in, related or no_evidence; or not_needed, if there was no test."""

    name: str
    reason: str
    explanation: str


class SizeCost(NamedTuple):
    """A size's cross-validated score, and how much worse that is than the kept size's."""

    size: int
    score: float
    cost: float


@dataclass(frozen=True)
class Selection:
    """The top ``size`` columns of ``ranking``, and the evidence for them.

    ``choice`` is None if the size was given, or if nothing ``predicts``. ``fold_scores`` is folds x
    sizes, ``label_scores`` sizes x labels, and ``losses`` a mean and its standard error, each
    kept columns x labels. A label here is a column of the targets, so each class is one.
    ``smooth_scores`` is the smoothed curve at ``sizes``, on which a size must reach ``limit``.
    The fields with defaults are those that pickles of version 0.2 lack.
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
    layout: tuple[Target, ...] = ()
    findings: Findings = _NO_FINDINGS
    has_test: bool = False
    n_repeats: int = 1
    smooth_scores: Floats | None = None
    limit: float | None = None
    beyond_noise: Mask | None = None

    @property
    def metric(self) -> Metric:
        return get_metric(self.settings.metric)

    @property
    def metric_name(self) -> str:
        return _SHORT_TITLES.get(self.metric.name, self.metric.title)

    @property
    def label_targets(self) -> list[Target]:
        """The target behind each of ``label_names``."""
        layout = self.layout or map(Target, self.label_names)
        return [each for each in layout for _ in range(each.width)]

    @property
    def label_kinds(self) -> list[str]:
        return [each.kind for each in self.label_targets]

    @property
    def curve_needs_size(self) -> bool:
        """Whether the curve chose this many, and not the user, by ``size`` or ``min_size``."""
        least = min(self.settings.least_size, len(self.column_names))
        return self.choice is not None and not self.size == least > max(self.n_forced, 1)

    @property
    def label_metric_names(self) -> list[str]:
        """What each label's own figures are."""
        if self.metric.name != "mixed_score":
            return [self.metric_name] * len(self.label_names)
        return ["R²" if kind == NUMBER else "AUC" for kind in self.label_kinds]

    @property
    def target_word(self) -> str:
        """What to call the labels."""
        kinds = set(self.label_kinds)
        if kinds == {CLASSES} and len(self.layout) == 1:
            return "class"
        return "target" if kinds & {NUMBER, CLASSES} else "label"

    @property
    def classifier_key(self) -> str:
        return classifier_name(self.settings.classifier)

    @property
    def classifier_name(self) -> str:
        return _CLASSIFIERS.get(self.classifier_key, self.classifier_key)

    @property
    def curve(self) -> Estimate:
        """The cross-validated metric at each of ``sizes``."""
        return Estimate.over_folds(self.fold_scores, self.n_repeats)

    @property
    def size_range(self) -> tuple[int, int]:
        """The sizes that do about as well as the chosen one."""
        if self.choice and any(self.choice.size_range):
            return self.choice.size_range
        return self.size, self.size

    @property
    def size_costs(self) -> list[SizeCost]:
        """What some smaller sizes would cost, smallest first, and then the kept size."""
        if not (self.predicts and self.size):
            return []
        scores = self.curve.value if self.smooth_scores is None else self.smooth_scores
        whole = (self.ranking.with_whole_pairs(size, self.findings.pairs) for size in self.sizes)
        sizes = self.sizes[(np.fromiter(whole, int) == self.sizes) & (self.sizes < self.size)]
        shown = {self.size}
        for share in (0.75, 0.5, 0.3, 0.15, 0) if len(sizes) else ():
            shown.add(int(sizes[np.abs(sizes - share * self.size).argmin()]))
        own = dict(zip(self.sizes.tolist(), scores.tolist(), strict=True))
        sign = 1 if self.metric.greater_is_better else -1
        return [
            SizeCost(size, own[size], sign * (own[self.size] - own[size])) for size in sorted(shown)
        ]

    @property
    def n_proven(self) -> int | None:
        """How many columns, kept or not, pass the selector's test; None if it has none."""
        return max(self.ranking.n_signal - self.n_forced, 0) if self.has_test else None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The kept pairs of columns that matter together."""
        names, places = self.column_names, self.ranking.places
        return [
            (names[first], names[second])
            for first, second in self.findings.pairs
            if max(places[first], places[second]) < self.size
        ]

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
        """Mark the losses that are neither tiny nor within noise."""
        mean, error = self.losses
        is_clear = ~(mean < 2.5 * error) if self.beyond_noise is None else self.beyond_noise
        return (mean >= self._least_loss) & is_clear

    @property
    def kept(self) -> list[KeptColumn]:
        names, stability, columns = self.column_names, self.stability, []
        losses, clear, pairs = self.losses[0], self.clear_losses, self.pairs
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
                    is_proven=self.n_forced <= place < self.n_forced + (self.n_proven or 0),
                    by_blanks=column in self.findings.by_blanks,
                    partners=[
                        a if b == names[column] else b for a, b in pairs if names[column] in (a, b)
                    ],
                )
            )
        return columns

    @property
    def dropped(self) -> list[DroppedColumn]:
        """The other columns, best first, each with why it is not kept."""
        names, related, columns = self.column_names, self.findings.related, []
        replaced: dict[int, list[str]] = {}
        wording = _REASONS if self.choice else _REASONS_WITHOUT_CHOICE
        for kept, stand_ins in zip(self.ranking.order, self.stability.stand_ins, strict=False):
            for other in stand_ins:
                replaced.setdefault(other, []).append(names[kept])
        for place, column in enumerate(self.ranking.order.tolist()[self.size :], self.size):
            if column in replaced:
                reason = "stand_in"
            elif related is None or not self.has_test:
                reason = "not_needed"
            else:
                reason = (
                    "related" if related[column] or place < self.ranking.n_signal else "no_evidence"
                )
            words = wording.get(reason) or f"a stand-in for {', '.join(replaced[column])}"
            columns.append(DroppedColumn(names[column], reason, words))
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
            what = "targets" if NUMBER in self.label_kinds else "labels"
            return f"Nothing predicts these {what}: no choice of the {total} beats chance.{kept}"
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
        return f"{scored} on {self._folds} of {self.n_rows:,} rows.{bias}"

    @property
    def reason(self) -> str:
        """Why this many are kept."""
        choice, folds = self.choice, f"{self._folds} of the training part"
        if not self.predicts:
            return (
                f"In {folds} ({self.n_rows:,} rows), no size ordered the held-out rows clearly "
                f"better than chance, for any one {self.target_word} or for all together. A weak "
                "effect may need more rows."
            )
        if choice is None:
            return f"You set the size. The curve is from {folds}."
        if not self.curve_needs_size:
            return f"`min_size` keeps {self.size:,}, so no fewer were tried in {folds}."
        which = "size tried whose" if self.smooth_scores is None else "size whose smoothed"
        text = (
            f"In {folds}, {choice.enough:,} is the smallest {which} {self.metric_name} "
            f"is within {choice.tolerance:.2g} of the best"
            f"{f', which is at {choice.best:,}' * (choice.best != choice.enough)}."
        )
        if choice.protected:
            labels = in_words([self._short_labels[at] for at in choice.protected])
            return f"{text} Fewer than {self.size:,} would give up {labels}."
        if self.size < choice.enough:
            return (
                f"{text} The gain over the first {self.size:,} is within noise, so those are kept."
            )
        if self.size > choice.enough:
            why = (
                "all that are proven"
                if self.size == self.ranking.n_signal
                else "both columns of a pair"
            )
            why = why if self.has_test else "a column that most folds relied on"  # In version 0.2.
            return f"{text} {self.size:,} are kept, to include {why}."
        return text

    @property
    def range_verdict(self) -> str:
        """Which sizes would do as well."""
        low, high = self.size_range
        return f"{low:,} to {high:,} {self.unit} do about as well." * (low < high)

    @property
    def account(self) -> str:
        """How the selector's test against noise and the size fit together."""
        n_free, n_proven = self.size - self.n_forced, self.n_proven
        if n_proven and not self.predicts:
            return f"{n_proven:,} passed the test against noise, but held-out rows disagree."
        if n_proven is None or not self.predicts or not (n_free or n_proven):
            return ""
        proven = "proven, by a test against noise"
        besides = f"Besides the {self.n_forced:,} always kept, " * bool(self.n_forced)
        if n_proven >= n_free:
            which = {1: "the one is", 2: "both are"}.get(n_free, f"all {n_free:,} are")
            text = f"{which} {proven}." * bool(n_free)
            if more := n_proven - n_free:
                why = (
                    "but too little is gained by keeping"
                    if self.choice
                    else "but the size leaves out"
                )
                passes = f"{more:,} more {'passes' if more == 1 else 'pass'} that test"
                text = f"{text} {passes}, {why} {'it' if more == 1 else 'them'}.".strip()
            return capitalised(besides + text)
        rest = n_free - n_proven
        others = (
            f"the other{f' {rest:,}' * (rest > 1)}" if n_proven else "they" if rest > 1 else "it"
        )
        if not self.curve_needs_size:
            text = f"{others} {_are(rest)} not proven"
        elif rest > 1:
            text = f"{others} help together, though none is proven alone"
        else:
            text = f"{others} helps, though it is not proven alone"
        first = f"the first{f' {n_proven:,}' * (n_proven > 1)} {_are(n_proven)} {proven}; "
        return capitalised(f"{besides}{first * bool(n_proven)}{text}.")

    @property
    def label_verdict(self) -> str:
        """Which labels suffer."""
        if not (suffering := self.suffering):
            return f"No {self.target_word} is clearly worse than with all {self.unit}."
        kept, everything = self.comparison.kept.value[1:], self.comparison.all.value[1:]
        names = self._short_labels
        form = ".2f" if self.metric.greater_is_better else ".3g"
        listed = [
            f"{names[at]} ({kept[at]:{form}} against {everything[at]:{form}})" for at in suffering
        ]
        word = self.target_word + ("es" if self.target_word == "class" else "s")
        if word == "targets" and CLASSES in self.label_kinds:
            word = "targets and classes"
        count = f"{len(suffering):,} of {len(kept):,} {word} {_are(len(suffering))}"
        return f"{count} worse than with all {self.unit}: {in_words(listed, length=80)}."

    @property
    def weak_labels(self) -> str:
        """Which labels no choice of columns serves well, if the metric can tell."""
        best = np.maximum(self.comparison.kept.value, self.comparison.all.value)[1:]
        metrics, names = self.label_metric_names, self._short_labels
        weak = [at for at in np.argsort(best) if best[at] < _WEAK.get(metrics[at], -np.inf)]
        limits = ", ".join(sorted({f"{metrics[at]} below {_WEAK[metrics[at]]}" for at in weak}))
        listed = in_words([names[at] for at in weak])
        return f"Hardly predicted either way ({limits}): {listed}." * bool(weak)

    @property
    def interval_caveat(self) -> str:
        """Which labels have too few true rows for their intervals to be exact."""
        n_true, names = self.comparison.n_true, self._short_labels
        few = [names[at] for at in np.argsort(n_true) if 0 < n_true[at] < _FEW_TRUE_ROWS]
        rows = "test" if self.comparison.on_test else "held-out"
        rows = f"true{' or known' * (NUMBER in self.label_kinds)} {rows}"
        text = f"With under {_FEW_TRUE_ROWS} {rows} rows, the figures and intervals are rough"
        return f"{text}: {in_words(few)}." * bool(few)

    @property
    def metric_meaning(self) -> str:
        """How the overall figure averages the targets, where that is not plain."""
        if self.metric.name == "mixed_score":
            return (
                "The score is the mean over the targets of R² for a number, and of twice the AUC "
                "less 1 for the others: 0 is chance and 1 is perfect."
            )
        has_classes = CLASSES in self.label_kinds and len(self.layout) > 1
        is_by_target = has_classes and self.metric.name.endswith(("auc", "r2"))
        return "A target counts once, however many classes it has." * is_by_target

    @property
    def stability_meaning(self) -> str:
        if not (count := self.stability.n_splits):
            return (
                f"The share of {self.stability.n_resamples} rankings that keep the column. Their "
                "rows overlap, so new rows would agree less often."
            )
        times = f"{count} times" if count > 1 else "once"
        return (
            f"The training rows were split into two halves {times}. This is the share of the "
            "splits in which each half, by itself, chose the column. A column that is kept by luck "
            "seldom gets far; a weak or rare effect may need more rows than a half has."
        )

    @property
    def stand_in_meaning(self) -> str:
        return (
            f"A stand-in is a dropped column whose rank correlation with the kept one is at least "
            f"{LEAST_SIMILARITY}, or which predicts only by way of kept columns."
        )

    @property
    def serves_meaning(self) -> str:
        return (
            f"A column serves a {self.target_word} if shuffling it clearly worsens that "
            f"{self.target_word}'s held-out score."
            + " Only folds that chose the column without those rows count."
            * (self.beyond_noise is not None)
        )

    @property
    def _short_labels(self) -> list[str]:
        return short_names(self.label_names)

    @property
    def _folds(self) -> str:
        repeats = f"{self.n_repeats} repeats of " * (self.n_repeats > 1)
        return f"{repeats}{len(self.fold_scores) // self.n_repeats} folds"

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
    return ", ".join(short_names(names, length)[:most]) + rest


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def _are(count: int) -> str:
    return "is" if count == 1 else "are"

"""A comparison in a few sentences: who leads, by how much, and how surely."""

from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats
from grroor.report.comparisons import (
    WRAPPER_NOTE,
    Comparison,
    Entry,
    complete_block,
    spell_settings,
    varying_keys,
)
from grroor.report.metrics import ACR, ACR_NOTE, PRECISION, ROC_AUC, Metric, criterion
from grroor.report.statistics import LEVEL, fewest_datasets, signed_rank_tests
from grroor.tracking.runs import Run

OPTIMISTIC = "select_on=test: the test part chose the settings, so these figures are optimistic."
_MOST_NAMES = 4


class Standings(NamedTuple):
    """The entries that have every one of ``datasets``, best mean first, and their figures."""

    metric: Metric
    entries: list[Entry]
    datasets: list[str]
    figures: Floats

    @property
    def means(self) -> Floats:
        return self.figures.mean(axis=1)

    @property
    def margins(self) -> Floats:
        """The leader's advantage over each other entry, by data set."""
        return (self.figures[0] - self.figures[1:]) * (1 if self.metric.higher_is_better else -1)

    @property
    def leaders(self) -> list[str]:
        """The entries whose mean prints as the best."""
        printed = [f"{mean:.4f}" for mean in self.means]
        return [entry.label for entry in self.entries[: printed.count(printed[0])]]


def standings(entries: list[Entry], metric: Metric) -> Standings:
    """Order the entries by their mean over the data sets that they share."""
    complete, datasets = complete_block(entries, metric.key)
    figures = np.array([[e.mean(name, metric.key) for name in datasets] for e in complete], float)
    sign = -1 if metric.higher_is_better else 1
    order = sorted(range(len(complete)), key=lambda place: sign * figures[place].mean())
    return Standings(metric, [complete[place] for place in order], datasets, figures[order])


def main_metric(comparison: Comparison) -> Metric:
    """Return average precision for the paper's classifiers, and macro ROC AUC for the others.

    With a number among the targets, it is the score that covers them all.
    """
    if (overall := criterion(comparison.runs[0].metrics)) != ACR:
        return overall
    usual = comparison.protocol.classifier in ("mlknn", "binary_relevance")
    for metric in (PRECISION,) if usual else (ROC_AUC, PRECISION):
        if all(metric.key in run.metrics for run in comparison.runs):
            return metric
    return ACR


def finding(comparison: Comparison, points: list[Run]) -> list[str]:
    """Return a headline and the sentences behind it. ``points`` are the sweeps' candidates."""
    entries, metric = comparison.entries, main_metric(comparison)
    main, by_acr = standings(entries, metric), standings(entries, ACR)
    sentences = [_headline(main)]
    if len(main.entries) > 1:
        sentences.append(_across_datasets(main) if len(main.datasets) > 1 else _on_one(main))
        plain = standings([entry for entry in main.entries if not entry.has_wrapper], metric)
        if main.entries[0].has_wrapper and len(plain.entries) > 1:
            sentences.append(f"Without a wrapper stage, {_lead(plain)}.")
    sentences += [ACR_NOTE] * bool(by_acr.entries)
    if metric != ACR and by_acr.entries:
        lone = len(by_acr.entries) == 1
        sentences.append(
            f"Its ACR is {by_acr.means[0]:.4f}." if lone else f"By ACR, {_lead(by_acr)}."
        )
    if len(entries) == 1:
        for dataset, result in list(entries[0].results.items())[:_MOST_NAMES]:
            sentences += _tuning(dataset, result.runs[0], points)
    left_out = [entry.label for entry in entries if entry not in main.entries]
    if left_out := left_out + [name for name in comparison.datasets if name not in main.datasets]:
        sentences.append(f"This leaves out {listed(left_out)}, for missing results.")
    sentences += [OPTIMISTIC] * (comparison.protocol.select_on == "test")
    return sentences + [WRAPPER_NOTE] * any(entry.has_wrapper for entry in entries)


def tuning_criterion(run: Run) -> tuple[Metric, str, str]:
    """Return the metric that a sweep's run was judged by, its key in MLflow, and it in words."""
    prefix, part = ("", "test") if run.protocol.select_on == "test" else ("val_", "validation")
    metric = criterion(run.metrics, prefix)
    return metric, prefix + metric.key, f"{part} {metric.words}"


def listed(names: list[str]) -> str:
    """Join names as in a sentence, and count those past the first few.

    Examples
    --------
    >>> listed(["a", "b", "c"]), listed(list("abcdefg"))
    ('a, b and c', 'a, b, c, d and 3 others')
    """
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def where(datasets: list[str]) -> str:
    return f"on {datasets[0]}" if len(datasets) == 1 else f"over {len(datasets)} data sets"


def _headline(table: Standings) -> str:
    words, scope = table.metric.words, where(table.datasets)
    if len(table.entries) == 1:
        return f"{table.entries[0].label} has {words} {table.means[0]:.4f} {scope}."
    return f"By {words} {scope}, {_lead(table)}."


def _lead(table: Standings) -> str:
    (first, second), (best, next_best) = table.entries[:2], table.means[:2]
    if len(table.leaders) > 1:
        return f"{listed(table.leaders)} tie at {best:.4f}"
    margin = abs(round(best, 4) - round(next_best, 4))
    return f"{first.label} leads with {best:.4f}, ahead of {second.label} by {margin:.4f}"


def _across_datasets(table: Standings) -> str:
    first, *others = (entry.label for entry in table.entries)
    count, wins = len(table.datasets), np.sum(table.margins[0].round(12) > 0)
    record = f"{first} beats {others[0]} on {wins} of the {count} data sets."
    if count < (needed := fewest_datasets(len(others))):
        return f"{record} That is too few to rule out chance: a signed-rank test needs {needed}."
    p_values = signed_rank_tests(table.margins)
    close = [name for name, p in zip(others, p_values, strict=True) if p >= LEVEL]
    test = "Wilcoxon's signed-rank test" + ", with Holm's correction" * (len(others) > 1)
    verdict = "is significant" if p_values[0] < LEVEL else "could be chance"
    text = f"{record} That lead {verdict} (p = {p_values[0]:.2g}; {test})."
    if len(others) == 1:
        return text
    if not close:
        return f"{text} It is significantly ahead of all {len(others)} other methods."
    if len(close) == len(others):
        return f"{text} It is significantly ahead of none of the {len(others)} other methods."
    return (
        f"{text} It is significantly ahead of {len(others) - len(close)} of the {len(others)} "
        f"other methods, but not of {listed(close)}."
    )


def _on_one(table: Standings) -> str:
    results = [entry.results[table.datasets[0]] for entry in table.entries[:2]]
    deviation = max(result.deviation(table.metric.key) or 0.0 for result in results)
    if not deviation:
        return (
            "One split of one data set cannot say how sure that is: split=folds shows the spread."
        )
    size = "within" if table.margins[0, 0] <= deviation else "larger than"
    return (
        f"The margin is {size} the standard deviation over seeds or folds, {deviation:.4f}. "
        "One data set allows no test."
    )


def _tuning(dataset: str, winner: Run, points: list[Run]) -> list[str]:
    """Say what a sweep chose, and how far behind its other points are."""
    metric, key, measure = tuning_criterion(winner)
    chosen = winner.settings("solver", "refine")
    others = {
        tuple(sorted(settings.items())): point.metrics[key]
        for point in reversed(points)
        if (point.method, point.data) == (winner.method, winner.data)
        and key in point.metrics
        and (settings := point.settings("solver", "refine")) != chosen
    }
    if not others or key not in winner.metrics:
        return []
    keys = varying_keys([chosen, *map(dict, others)])
    value, rival = winner.metrics[key], (max if metric.higher_is_better else min)(others.values())
    text = (
        f"On {dataset} the sweep chose {spell_settings(chosen, keys)}, with {measure} {value:.4f}; "
        f"the best of the {len(others):,} other points has {rival:.4f}"
    )
    if len(others) == 1:
        text = text.replace("the best of the 1 other points", "the other point")
    if deviation := winner.metrics.get(f"std_{key.replace('mean_', '')}"):
        size = "within" if abs(rival - value) <= deviation else "beyond"
        text += f", {size} the standard deviation over folds, {deviation:.4f}"
    return [f"{text}."]

"""Average ranks, their tests, and the critical-difference diagrams."""

from functools import partial
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats
from grroor.plotting.critical_difference import draw_critical_difference
from grroor.report.comparisons import Comparison, Entry, complete_block
from grroor.report.document import Cell, Chart, Row, Section, Table, mark_best
from grroor.report.metrics import ACR, ACR_NOTE, Metric
from grroor.report.statistics import LEVEL, RankTest, average_ranks, rank_test
from grroor.report.tables import wrapper_notes


class _Ranked(NamedTuple):
    metric: Metric
    entries: list[Entry]
    datasets: list[str]
    ranks: Floats

    @property
    def test(self) -> RankTest:
        return rank_test(self.ranks, len(self.datasets))


def rank_sections(comparison: Comparison, metrics: list[Metric]) -> list[Section]:
    """Rank all entries, and again without the wrappers. This needs two of them on two data sets."""
    ranked = _rank(comparison.entries, metrics)
    tables = _tables(ranked, comparison.entries, comparison.datasets, "")
    plain = [entry for entry in comparison.entries if not entry.has_wrapper]
    if len(plain) < len(comparison.entries):
        tables += _tables(_rank(plain, metrics), plain, comparison.datasets, " without wrappers")
    diagrams: list[Table | Chart] = list(map(_diagram, ranked))
    return [Section("Ranks", tables), Section("Critical differences", diagrams, folded=True)]


def _rank(entries: list[Entry], metrics: list[Metric]) -> list[_Ranked]:
    ranked = []
    for metric in metrics:
        complete, datasets = complete_block(entries, metric.key)
        if len(complete) > 1 and len(datasets) > 1:
            scores = [[entry.mean(name, metric.key) for name in datasets] for entry in complete]
            ranks = average_ranks(np.array(scores), higher_is_better=metric.higher_is_better)
            ranked.append(_Ranked(metric, complete, datasets, ranks))
    return ranked


def _tables(
    ranked: list[_Ranked], entries: list[Entry], datasets: list[str], scope: str
) -> list[Table | Chart]:
    if not ranked:
        return []
    suffix = scope.replace(" ", "_")
    columns = [dict(zip(each.entries, each.ranks, strict=True)) for each in ranked]
    rows: list[Row] = [
        [entry.label, *(Cell(column.get(entry), style=".2f") for column in columns)]
        for entry in entries
    ]
    omissions = []
    for each in ranked:
        names = [entry.label for entry in entries if entry not in each.entries]
        if names := names + [name for name in datasets if name not in each.datasets]:
            omissions.append(f"Left out for missing results: {', '.join(names)}.")
    notes = [ACR_NOTE] * any(each.metric == ACR for each in ranked) + list(dict.fromkeys(omissions))
    return [
        Table(
            f"ranks{suffix}",
            f"Average rank over the data sets{scope} (1 is best)",
            ["method", *(each.metric.title for each in ranked)],
            mark_best(rows, higher_is_better=False),
            [*notes, *wrapper_notes(entries)],
        ),
        Table(
            f"tests{suffix}",
            f"Friedman and Iman-Davenport tests{scope}",
            [
                "metric",
                "methods",
                "data sets",
                "chi-square",
                "p",
                "F",
                "p of F",
                "critical F",
                "CD",
            ],
            list(map(_test_row, ranked)),
            [f"CD is Nemenyi's critical difference. The level is {LEVEL}.", *notes],
        ),
    ]


def _test_row(ranked: _Ranked) -> Row:
    counts = (Cell(len(each), style="d") for each in (ranked.entries, ranked.datasets))
    styles = (".4f", ".2g", ".4f", ".2g", ".3f", ".3f")
    figures = (Cell(value, style=style) for value, style in zip(ranked.test, styles, strict=True))
    return [ranked.metric.title, *counts, *figures]


def _diagram(ranked: _Ranked) -> Chart:
    test, labels = ranked.test, [entry.label for entry in ranked.entries]
    notes = ["A bar joins methods that Nemenyi's test cannot tell apart."]
    notes += [ACR_NOTE] * (ranked.metric == ACR)
    if test.f_p >= LEVEL:
        notes.append("The Iman-Davenport test finds no difference among the methods.")
    return Chart(
        f"cd_{ranked.metric.name}",
        f"{ranked.metric.title}: average rank over {len(ranked.datasets)} data sets",
        partial(draw_critical_difference, labels, ranked.ranks, test.critical_difference),
        notes + wrapper_notes(ranked.entries),
    )

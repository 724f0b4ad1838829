"""Tables of methods by data sets: the metrics, fit time, stability and settings."""

from collections.abc import Callable
from statistics import fmean

from grroor.evaluation.curves import ACR_SIZES
from grroor.report.comparisons import (
    WRAPPER_NOTE,
    Comparison,
    Entry,
    Result,
    complete_block,
    group_by,
    spell_settings,
    varying_keys,
)
from grroor.report.document import Cell, Row, Table, mark_best
from grroor.report.findings import standings, where
from grroor.report.metrics import ACR, ACR_NOTE, Metric
from grroor.report.statistics import stability
from grroor.tracking import tags
from grroor.tracking.runs import Experiment


def wrapper_notes(entries: list[Entry]) -> list[str]:
    return [WRAPPER_NOTE] * any(entry.has_wrapper for entry in entries)


def summary_table(comparison: Comparison, metrics: list[Metric]) -> Table:
    """Tabulate each metric's mean over the data sets, best first by the first metric."""
    first = standings(comparison.entries, metrics[0])
    rows: list[Row] = [[entry.label] for entry in first.entries]
    for metric in metrics:
        column: list[Row] = []
        for entry in first.entries:
            values = [entry.mean(dataset, metric.key) for dataset in first.datasets]
            column.append([Cell(None if None in values else fmean(v or 0.0 for v in values))])
        mark_best(column, higher_is_better=metric.higher_is_better)
        rows = [row + cells for row, cells in zip(rows, column, strict=True)]
    header = [f"{each.title} {'↑' if each.higher_is_better else '↓'}" for each in metrics]
    notes = [
        f"Each figure{' but ACR' * (ACR in metrics)} is a mean over the numbers of top features."
    ]
    notes += _acr_notes(comparison) * (ACR in metrics)
    title = f"Every metric {where(first.datasets)}"
    return Table("summary", title, ["method", *header], rows, notes + wrapper_notes(first.entries))


def metric_table(comparison: Comparison, metric: Metric) -> Table:
    """Tabulate a metric's mean and standard deviation."""
    table = _summary(comparison, metric, metric.key, ".4f")
    if metric == ACR:
        table.notes[:0] = _acr_notes(comparison)
    elif largest := comparison.settings.get("evaluation.max_features"):
        table.notes.insert(0, f"The mean over subsets of up to {largest} top features.")
    return table


def time_table(comparison: Comparison) -> Table:
    seconds = Metric("fit_seconds", "Seconds for one fit", False)
    table = _summary(comparison, seconds, seconds.name, ".3f")
    table.notes.insert(0, "Wall-clock time as recorded: load and cached intermediates affect it.")
    return table


def stability_tables(comparison: Comparison, experiment: Experiment) -> list[Table]:
    """Tabulate the agreement of rankings across seeds and, apart from that, across folds."""
    indices = {
        (result.runs[0], over): index
        for entry in comparison.entries
        for result in entry.results.values()
        for over, index in _stabilities(result, experiment).items()
    }

    def table(over: str) -> Table:
        def cell(result: Result) -> Cell:
            return Cell(indices.get((result.runs[0], over)), style=".2f")

        entries = [e for e in comparison.entries if any((run, over) in indices for run in e.runs)]
        return Table(
            f"stability_over_{over}",
            f"Stability of the top features across {over}",
            ["method", *comparison.datasets],
            [_row(entry, comparison.datasets, cell) for entry in entries],
            [
                "Kuncheva's index: 1 if every fit picks the same features, about 0 by chance.",
                *wrapper_notes(entries),
            ],
        )

    return [table(over) for over in sorted({over for _, over in indices})]


def settings_table(comparison: Comparison) -> Table:
    """List what lies behind each result."""
    rows: list[Row] = []
    for entries in group_by(comparison.entries, lambda entry: entry.method).values():
        distinct = varying_keys(entry.fixed for entry in entries)
        for entry in entries:
            for dataset, result in sorted(entry.results.items()):
                run = result.runs[0]
                settings = spell_settings(run.params, dict.fromkeys(entry.tuned + distinct))
                notes = " ".join(run.tag(tags.NOTES).splitlines())
                ids = " ".join(each.id for each in result.runs)
                rows.append([entry.label, dataset, settings, notes, run.tag(tags.COMMAND), ids])
    header = ["method", "data set", "settings", "notes", "command", "runs"]
    return Table("runs", "Settings, notes and commands", header, rows)


def protocol_table(comparison: Comparison) -> Table:
    """List the settings that all runs of a comparison share."""
    rows: list[Row] = [[key, value] for key, value in sorted(comparison.settings.items())]
    return Table("protocol", "The protocol's settings", ["key", "value"], rows)


def _acr_notes(comparison: Comparison) -> list[str]:
    shorter = (
        f"On {dataset} it sums only {sizes:g} sizes."
        for entry in comparison.entries
        for dataset in entry.results
        if (sizes := entry.mean(dataset, "acr_sizes") or ACR_SIZES) < ACR_SIZES
    )
    return [ACR_NOTE, *dict.fromkeys(shorter)]


def _row(entry: Entry, datasets: list[str], cell: Callable[[Result], Cell]) -> Row:
    results = map(entry.results.get, datasets)
    return [entry.label, *(cell(result) if result else Cell(None) for result in results)]


def _summary(comparison: Comparison, metric: Metric, key: str, style: str) -> Table:
    def cell(result: Result) -> Cell:
        return Cell(result.mean(key), result.deviation(key), style=style)

    entries, datasets = comparison.entries, comparison.datasets
    header, notes = ["method", *datasets], []
    rows = [_row(entry, datasets, cell) for entry in entries]
    complete, shared = complete_block(entries, key)
    if len(shared) > 1:
        header.append("mean")
        for entry, row in zip(entries, rows, strict=True):
            values = (entry.mean(dataset, key) or 0.0 for dataset in shared)
            row.append(Cell(fmean(values) if entry in complete else None, style=style))
        if left_out := [dataset for dataset in datasets if dataset not in shared]:
            notes.append(f"The mean leaves out {', '.join(left_out)}, which some methods lack.")
    if any(isinstance(each, Cell) and each.deviation is not None for row in rows for each in row):
        notes.append("± is the standard deviation over seeds or folds, where it is not 0.")
    mark_best(rows, higher_is_better=metric.higher_is_better)
    return Table(metric.name, metric.heading, header, rows, notes + wrapper_notes(entries))


def _stabilities(result: Result, experiment: Experiment) -> dict[str, float]:
    stored = list(filter(None, (experiment.artifact(r, tags.RANKINGS_FILE) for r in result.runs)))
    if not stored:
        return {}
    orders = {stored[0]["over"]: stored[0]["orders"]}
    if len(stored) > 1:
        orders["seeds"] = [each["orders"][0] for each in stored]
    indices = {over: stability(lists, stored[0]["n_features"]) for over, lists in orders.items()}
    return {over: index for over, index in indices.items() if index is not None}

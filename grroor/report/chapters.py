"""Decide the report's chapters: what is missing, each comparison, and sensitivity."""

from functools import partial
from statistics import fmean

from grroor.plotting.curves import Series, draw_convergence, draw_curves, draw_times
from grroor.report.comparisons import (
    Comparison,
    Result,
    compare,
    group_by,
    spell_settings,
    varying_keys,
)
from grroor.report.document import Chapter, Chart, Section, Table, file_stems
from grroor.report.metrics import CURVE_METRICS, METRICS
from grroor.report.missing_runs import missing_runs_table
from grroor.report.published import published_tables
from grroor.report.ranks import rank_sections
from grroor.report.sensitivity import finished_points, sensitivity_charts
from grroor.report.tables import (
    metric_table,
    settings_table,
    stability_tables,
    time_table,
    wrapper_notes,
)
from grroor.tracking.runs import Experiment, Protocol, Run

_OPTIMISTIC = "select_on=test: the test part chose the settings, so these figures are optimistic."


def assemble(experiment: Experiment) -> list[Chapter]:
    """Return the chapters; the first says what is missing."""
    comparisons = compare(experiment.runs)
    points = group_by(finished_points(experiment.runs), lambda run: run.protocol)
    examples = {each.protocol: each.runs[0] for each in comparisons}
    names = _names(examples | {protocol: runs[0] for protocol, runs in points.items()})
    chapters = []
    for comparison in comparisons:
        folder, title = names[comparison.protocol]
        notes = [spell_settings(comparison.settings, sorted(comparison.settings))]
        notes += [_OPTIMISTIC] * (comparison.protocol.select_on == "test")
        chapters.append(Chapter(folder, title, _sections(comparison, experiment), notes, title))
    for protocol, runs in sorted(points.items()):
        folder, title = names[protocol]
        section = Section("Heat maps", [*sensitivity_charts(runs)], folded=True)
        chapters.append(Chapter(folder, f"Sensitivity: {title}", [section], context=title))
    missing = missing_runs_table(experiment, comparisons)
    if missing.rows:
        status = Chapter("", "Some runs are missing or failed", [Section("", [missing])])
    else:
        status = Chapter("", "No run is missing or failed", [], missing.notes)
    return [status, *(chapter for chapter in chapters if chapter.sections)]


def _names(examples: dict[Protocol, Run]) -> dict[Protocol, tuple[str, str]]:
    """Give each protocol a folder and a title, with more detail where two would read the same."""
    stems, titles = {}, {}
    for words, protocols in group_by(examples, lambda protocol: protocol[:3]).items():
        settings = {p: examples[p].settings("preprocess", "split", "evaluation") for p in protocols}
        keys = varying_keys(settings.values())
        for protocol in protocols:
            digest = [protocol.settings_hash[:8]] * (len(protocols) > 1)
            details = spell_settings(settings[protocol], keys) or "".join(digest)
            stems[protocol] = "-".join([*words, *digest])
            titles[protocol] = ", ".join(filter(None, [protocol.title, details]))
    folders = zip(stems, file_stems(stems.values()), strict=True)
    return {protocol: (folder, titles[protocol]) for protocol, folder in folders}


def _sections(comparison: Comparison, experiment: Experiment) -> list[Section]:
    return [
        Section("Metrics", [metric_table(comparison, metric) for metric in METRICS], folded=True),
        *rank_sections(comparison),
        Section("Published figures", [*published_tables(comparison)], folded=True),
        Section("Curves", _curve_charts(comparison, experiment), folded=True),
        Section("Convergence", _convergence_charts(comparison, experiment)),
        Section("Fit time", _time_items(comparison), folded=True),
        Section("Stability", [*stability_tables(comparison, experiment)]),
        Section("Runs", [settings_table(comparison)]),
    ]


def _curve_charts(comparison: Comparison, experiment: Experiment) -> list[Table | Chart]:
    def mean_curve(result: Result, name: str) -> Series:
        histories = [experiment.history(run, name) for run in result.runs]
        return {size: fmean(h[size] for h in histories if size in h) for size in histories[0]}

    charts: list[Table | Chart] = []
    labels = [entry.label for entry in comparison.entries]
    for dataset, stem in zip(comparison.datasets, file_stems(comparison.datasets), strict=True):
        entries = [entry for entry in comparison.entries if dataset in entry.results]
        panels = {
            metric.heading: {e.label: mean_curve(e.results[dataset], metric.name) for e in entries}
            for metric in CURVE_METRICS
        }
        title = f"{dataset}: metrics against the number of features"
        draw = partial(draw_curves, panels, labels)
        charts.append(Chart(f"curves_{stem}", title, draw, wrapper_notes(entries)))
    return charts


def _convergence_charts(comparison: Comparison, experiment: Experiment) -> list[Table | Chart]:
    entries = [e for e in comparison.entries if any("objective" in run.metrics for run in e.runs)]
    if not entries:
        return []
    panels = {
        entry.label: {
            dataset: experiment.history(result.runs[0], "objective")
            for dataset, result in entry.results.items()
        }
        for entry in entries
    }
    notes = ["Each objective is scaled so that its highest value is 1 and its lowest 0."]
    draw = partial(draw_convergence, panels, comparison.datasets)
    return [Chart("convergence", "Objective by round", draw, notes + wrapper_notes(entries))]


def _time_items(comparison: Comparison) -> list[Table | Chart]:
    seconds = {
        dataset: [entry.mean(dataset, "fit_seconds") for entry in comparison.entries]
        for dataset in comparison.datasets
    }
    if not any(map(any, seconds.values())):
        return []
    draw = partial(draw_times, seconds, [entry.label for entry in comparison.entries])
    chart = Chart("fit_seconds", "Time for one fit", draw, wrapper_notes(comparison.entries))
    return [chart, time_table(comparison)]

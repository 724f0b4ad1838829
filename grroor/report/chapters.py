"""Decide the report's chapters: selections, missing labels, comparisons, sensitivity, gaps."""

from functools import partial
from statistics import fmean

from grroor.plotting.curves import Series, draw_convergence, draw_curves, draw_times
from grroor.report.comparisons import Comparison, Result, compare, group_by
from grroor.report.document import Chapter, Chart, Report, Section, Table, file_stems
from grroor.report.findings import finding, main_metric
from grroor.report.metrics import ACR_NOTE, CURVE_METRICS
from grroor.report.missing_labels import missing_labels_chapter
from grroor.report.missing_runs import missing_runs_table
from grroor.report.protocols import name_protocols
from grroor.report.published import published_tables
from grroor.report.ranks import rank_sections
from grroor.report.selections import selection_chapters
from grroor.report.sensitivity import finished_points, sensitivity_charts
from grroor.report.tables import (
    metric_table,
    protocol_table,
    settings_table,
    stability_tables,
    summary_table,
    time_table,
    wrapper_notes,
)
from grroor.tracking import tags
from grroor.tracking.runs import Experiment, Protocol, Run


def assemble(experiment: Experiment, *, pool: bool = False) -> Report:
    """Return the report on an experiment. ``pool`` averages over the user's files."""
    comparisons = compare(experiment.runs, pool=pool)
    points = group_by(finished_points(experiment.runs), lambda run: run.protocol)
    families = group_by(comparisons, lambda c: (c.protocol._replace(hidden_share=0.0), c.scope))
    joint = {key[0]: family[0].runs for key, family in families.items() if len(family) > 1}
    names = name_protocols(joint | points | {each.protocol: each.runs for each in comparisons})
    scopes = sorted({scope for _, scope in families} - {""})
    stems = dict(zip(scopes, file_stems(scopes), strict=True))

    def place(protocol: Protocol, scope: str) -> tuple[str, str]:
        folder, title = names[protocol]
        is_shared = len({each.scope for each in comparisons}) > 1
        return (
            (f"{folder}-{stems[scope]}", f"{scope}: {title}")
            if scope and is_shared
            else (folder, title)
        )

    chapters = []
    for (complete, scope), family in families.items():
        family.sort(key=lambda each: each.protocol.hidden_share)
        if len(family) > 1:
            chapters.append(missing_labels_chapter(family, *place(complete, scope)))
        for each in family:
            folder, title = place(each.protocol, scope)
            sentences = finding(each, points.get(each.protocol, []))
            if any(ACR_NOTE in chapter.finding for chapter in chapters):
                sentences = [sentence for sentence in sentences if sentence != ACR_NOTE]
            chapters.append(Chapter(folder, title, _sections(each, experiment), sentences, title))
    for protocol, runs in sorted(points.items()):
        folder, title = names[protocol]
        charts = sensitivity_charts(runs, _winners(experiment, runs[0]))
        section = Section("Heat maps", [*charts], folded=True)
        chapters.append(Chapter(folder, f"Sensitivity: {title}", [section], context=title))
    # The selection is the answer on a user's file, but a side result in a study of benchmarks.
    selections = selection_chapters(experiment)
    is_study = bool(comparisons) and len(comparisons[0].datasets) > 1
    chapters = chapters + selections if is_study else selections + chapters
    chapters = [chapter for chapter in chapters if chapter.sections]
    missing = missing_runs_table(experiment, comparisons)
    if not missing.rows:
        return Report(chapters, "No run is missing or failed.", missing.notes)
    chapters.append(Chapter("", "Missing and failed runs", [Section("", [missing])]))
    return Report(chapters, "Some runs are missing or failed.")


def _winners(experiment: Experiment, point: Run) -> list[Run]:
    """Return the winners under a point's protocol, whichever classifier then scored them."""
    wanted = point.protocol._replace(classifier="", settings_hash="")
    return [
        run
        for run in experiment.runs
        if run.role == tags.BEST
        and run.protocol._replace(classifier="", settings_hash="") == wanted
    ]


def _sections(comparison: Comparison, experiment: Experiment) -> list[Section]:
    main = main_metric(comparison)
    metrics = sorted(comparison.metrics, key=lambda metric: metric != main)
    return [
        Section("Summary", [summary_table(comparison, metrics)]),
        Section("Metrics", [metric_table(comparison, metric) for metric in metrics], folded=True),
        *rank_sections(comparison, metrics),
        Section("Published figures", [*published_tables(comparison)], folded=True),
        Section("Curves", _curve_charts(comparison, experiment), folded=True),
        Section("Convergence", _convergence_charts(comparison, experiment)),
        Section("Fit time", _time_items(comparison), folded=True),
        Section("Stability", [*stability_tables(comparison, experiment)]),
        Section("Runs", [settings_table(comparison), protocol_table(comparison)], folded=True),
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
            if any(entry.mean(dataset, metric.key) is not None for entry in entries)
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

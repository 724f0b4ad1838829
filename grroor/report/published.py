"""Our figures beside those that GRROOR's paper prints."""

import tomllib
from functools import cache
from importlib.resources import files
from statistics import fmean
from typing import Any

from grroor.report.comparisons import Comparison, group_by, is_grroor, spell_settings
from grroor.report.document import Cell, Row, Table
from grroor.report.metrics import METRICS, Metric
from grroor.report.tables import wrapper_notes

_PAPER_SETTINGS = {
    "split.name": "holdout",
    "evaluation.classifier": "mlknn",
    "evaluation.convention": "paper",
    "evaluation.max_features": "50",
    "evaluation.n_neighbors": "10",
    "evaluation.smoothing": "1.0",
}
_OWN_SPLITS = ("image", "slashdot")


@cache
def _paper() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"))


def published_figures(metric: str) -> dict[str, dict[str, float]]:
    """Return the paper's figures by method and data set; none for a metric that it lacks.

    Examples
    --------
    >>> published_figures("average_precision")["grroor"]["yeast"]
    0.7481
    """
    rows = _paper()["figures"].get(metric, {}).items()
    return {method: dict(zip(_paper()["datasets"], row, strict=True)) for method, row in rows}


def published_tables(comparison: Comparison) -> list[Table]:
    """Tabulate each metric, for the methods and benchmarks that the paper has too."""
    benchmarks = {
        dataset: run.data[0]
        for entry in comparison.entries
        for dataset, result in entry.results.items()
        if (run := result.runs[0]).params.get("dataset.source") == "benchmark"
        and run.data[0] in _paper()["datasets"]
    }
    if not benchmarks or comparison.protocol.hidden_share:
        return []
    return [_table(comparison, metric, dict(sorted(benchmarks.items()))) for metric in METRICS]


def _table(comparison: Comparison, metric: Metric, benchmarks: dict[str, str]) -> Table:
    figures = published_figures(metric.name)
    families = group_by(comparison.entries, lambda entry: _published_name(entry.method))
    entries, rows, quoted = [], [], set()
    for method in filter(figures.__contains__, families):
        entries += families[method]
        for entry in families[method]:
            rows.append(_row(entry.label, [entry.mean(name, metric.key) for name in benchmarks]))
        quoted.add(len(rows))
        theirs = [figures[method][name] for name in benchmarks.values()]
        status = "published, not comparable" if metric.name == "redundancy" else "published"
        rows.append(_row(f"{method} ({status})", list(theirs)))
    return Table(
        f"published_{metric.name}",
        f"{metric.heading}, beside the published figures",
        ["method", *benchmarks, "mean"],
        rows,
        _caveats(comparison, metric, list(benchmarks.values())) + wrapper_notes(entries),
        quoted,
    )


def _published_name(method: str) -> str:
    return "grroor" if is_grroor(method) else method.removesuffix("+refine")


def _row(label: str, values: list[float | None]) -> Row:
    known = [value for value in values if value is not None]
    mean = fmean(known) if known and len(known) == len(values) else None
    return [label, *map(Cell, [*values, mean])]


def _caveats(comparison: Comparison, metric: Metric, datasets: list[str]) -> list[str]:
    notes = [f"Published: {_paper()['citation']}."]
    settings = comparison.settings | {"evaluation.classifier": comparison.protocol.classifier}
    if metric.name == "redundancy":
        notes.append("The published redundancy is on another scale, and is not comparable.")
    if keys := [key for key, value in _PAPER_SETTINGS.items() if settings.get(key, value) != value]:
        notes.append(
            f"Not comparable: unlike the paper, ours use {spell_settings(settings, keys)}."
        )
    if comparison.protocol.select_on != "test":
        notes.append("The paper chose its settings on the test part; these runs did not.")
    if own := [name for name in _OWN_SPLITS if name in datasets]:
        notes.append(f"The paper's split is not available for {' and '.join(own)}.")
    return notes

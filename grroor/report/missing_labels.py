"""Quality against the share of training labels that was hidden from the selectors."""

from functools import partial
from statistics import fmean

from grroor.plotting.curves import draw_hidden_shares
from grroor.report.comparisons import Comparison, Entry, group_by
from grroor.report.document import Cell, Chapter, Chart, Row, Section, Table, mark_best
from grroor.report.findings import OPTIMISTIC, listed, main_metric, where
from grroor.report.metrics import ACR, ACR_NOTE, METRICS, Metric
from grroor.report.protocols import percent
from grroor.report.tables import wrapper_notes

# A method's entry at each share.
_Line = dict[float, Entry]
_HIDDEN_NOTE = "Labels are hidden from the selector alone: the classifier is trained on all."


def missing_labels_chapter(comparisons: list[Comparison], folder: str, title: str) -> Chapter:
    """Set side by side comparisons whose protocols differ in the hidden share alone."""
    shares = sorted(each.protocol.hidden_share for each in comparisons)
    lines, main = _lines(comparisons), main_metric(comparisons[0])
    metrics = sorted(METRICS, key=lambda metric: metric != main)
    # Means must be over the same data sets, or a missing run would look like an effect.
    shared = {metric: _shared_datasets(lines, metric) for metric in metrics}
    tables = [_table(lines, shares, metric, shared[metric]) for metric in metrics if shared[metric]]
    datasets = sorted({name for each in comparisons for name in each.datasets})
    groups = {name: [name] for name in datasets}
    if len(shared[main]) > 1:
        groups = {f"mean {where(shared[main])}": shared[main]} | groups
    panels = {
        heading: {label: _means(line, names, main) for label, line in lines.items()}
        for heading, names in groups.items()
    }
    chart = Chart(
        f"hidden_{main.name}",
        f"{main.heading} against the share of training labels hidden",
        partial(draw_hidden_shares, panels, list(lines)),
        [_HIDDEN_NOTE, *wrapper_notes([e for each in comparisons for e in each.entries])],
    )
    sections = [Section("Figure", [chart]), Section("Tables", [*tables], folded=True)]
    finding = _finding(lines, shares, main, shared[main]) if shared[main] else []
    finding += [OPTIMISTIC] * (bool(finding) and comparisons[0].protocol.select_on == "test")
    return Chapter(folder, f"Missing labels: {title}", sections, finding, title)


def _lines(comparisons: list[Comparison]) -> dict[str, _Line]:
    """Follow each method across the shares, without joining entries whose settings differ."""
    found = [(each.protocol.hidden_share, entry) for each in comparisons for entry in each.entries]

    def identity(pair: tuple[float, Entry]) -> object:
        entry = pair[1]
        fixed = frozenset(item for item in entry.fixed.items() if item[0] not in entry.tuned)
        return entry.method, fixed if entry.is_tuned else frozenset(entry.fixed.items())

    lines: dict[str, _Line] = {}
    for pairs in group_by(found, identity).values():
        while pairs:
            line = dict(reversed(pairs))
            pairs = [pair for pair in pairs if pair[1] not in line.values()]
            label = name = max((entry.label for entry in line.values()), key=len)
            if label in lines:
                label = f"{name} #{len(lines) + 1}"
            lines[label] = line
    return lines


def _shared_datasets(lines: dict[str, _Line], metric: Metric) -> list[str]:
    scored = [
        {name for name in entry.results if entry.mean(name, metric.key) is not None}
        for line in lines.values()
        for entry in line.values()
    ]
    return sorted(set.intersection(*scored))


def _means(line: _Line, datasets: list[str], metric: Metric) -> dict[float, float]:
    figures = {s: [line[s].mean(name, metric.key) for name in datasets] for s in sorted(line)}
    return {
        s: fmean(v or 0.0 for v in values) for s, values in figures.items() if None not in values
    }


def _table(
    lines: dict[str, _Line], shares: list[float], metric: Metric, datasets: list[str]
) -> Table:
    rows: list[Row] = [
        [label, *map(Cell, map(_means(line, datasets, metric).get, shares))]
        for label, line in lines.items()
    ]
    entries = [entry for line in lines.values() for entry in line.values()]
    notes = [ACR_NOTE] * (metric == ACR) + [_HIDDEN_NOTE]
    if left_out := sorted({name for entry in entries for name in entry.results} - set(datasets)):
        notes.append(f"The means leave out {', '.join(left_out)}, which some runs lack.")
    return Table(
        f"hidden_{metric.name}",
        f"{metric.heading} {where(datasets)}, by the share of training labels hidden",
        ["method", *map(percent, shares)],
        mark_best(rows, higher_is_better=metric.higher_is_better),
        notes + wrapper_notes(entries),
    )


def _finding(
    lines: dict[str, _Line], shares: list[float], metric: Metric, datasets: list[str]
) -> list[str]:
    means = {label: _means(line, datasets, metric) for label, line in lines.items()}

    def leaders(share: float) -> str:
        printed = {label: round(line[share], 4) for label, line in means.items() if share in line}
        best = (max if metric.higher_is_better else min)(printed.values())
        names = [label for label, value in printed.items() if value == best]
        return f"{listed(names)} {'tie' if len(names) > 1 else 'leads'}"

    leads = [
        f"{lead} at {'every share' if at == shares else listed(list(map(percent, at)))}"
        for lead, at in group_by(shares, leaders).items()
    ]
    low, high = shares[0], shares[-1]
    changes = [
        f"{label} goes from {line[low]:.4f} to {line[high]:.4f}"
        for label, line in means.items()
        if low in line and high in line
    ]
    scope = f"By {metric.words} {where(datasets)}"
    sentences = [f"{scope}, {'; '.join(leads)} of hidden training labels."] * (len(lines) > 1)
    if changes:
        opening = "As" if sentences else f"{scope}, as"
        sentences.append(
            f"{opening} the hidden share grows from {percent(low)} to {percent(high)}, "
            f"{'; '.join(changes)}."
        )
    return sentences + [ACR_NOTE] * (bool(sentences) and metric == ACR)

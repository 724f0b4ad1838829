"""Arrange finished runs as methods by data sets, one arrangement for each protocol and file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean, stdev
from typing import TypeVar

from grroor.report.metrics import ACR, METRICS, Metric, criterion, is_scored
from grroor.tracking import tags
from grroor.tracking.runs import Protocol, Run

WRAPPER_MARK = "†"
WRAPPER_NOTE = f"{WRAPPER_MARK} uses a wrapper stage: a classifier reorders the top features."
_LONGEST_SETTINGS = 32
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Result:
    """One method on one data set: a run, or several that differ in their seed alone."""

    runs: list[Run]

    def mean(self, key: str) -> float | None:
        values = [run.metrics[key] for run in self.runs if key in run.metrics]
        return fmean(values) if len(values) == len(self.runs) else None

    def deviation(self, key: str) -> float | None:
        if len(self.runs) > 1 and self.mean(key) is not None:
            return stdev(run.metrics[key] for run in self.runs)
        return self.runs[0].metrics.get(f"std_{key.removeprefix('mean_')}")


@dataclass(eq=False)
class Entry:
    """A row of the tables: a method with its fixed settings, and its result by data set."""

    method: str
    tuned: list[str]
    results: dict[str, Result]
    label: str = ""

    @property
    def runs(self) -> list[Run]:
        return [run for result in self.results.values() for run in result.runs]

    @cached_property
    def fixed(self) -> dict[str, str]:
        """The settings that all of its runs share."""
        return dict(set.intersection(*(set(_settings(run, [])) for run in self.runs)))

    @property
    def has_wrapper(self) -> bool:
        return self.runs[0].has_wrapper

    @property
    def is_tuned(self) -> bool:
        return _may_be_tuned(self.runs[0])

    def mean(self, dataset: str, key: str) -> float | None:
        return self.results[dataset].mean(key) if dataset in self.results else None


@dataclass
class Comparison:
    """The entries that share a protocol. ``scope`` names the data, unless that is benchmarks."""

    protocol: Protocol
    datasets: list[str]
    scope: str = ""
    entries: list[Entry] = field(default_factory=list)

    @cached_property
    def runs(self) -> list[Run]:
        return [run for entry in self.entries for run in entry.runs]

    @property
    def metrics(self) -> list[Metric]:
        """Those that some run has. Older runs lack the AUCs."""
        return [each for each in METRICS if any(each.key in run.metrics for run in self.runs)]

    @property
    def settings(self) -> dict[str, str]:
        return self.runs[0].settings("preprocess", "split", "evaluation")


def compare(runs: list[Run], *, pool: bool = False) -> list[Comparison]:
    """Arrange the runs, newest first, that have test metrics. The largest comparison is first.

    A user's files may have nothing in common, so each stands alone unless ``pool``.
    """
    finished = [run for run in runs if run.finished]
    scored = [run for run in finished if is_result(run) and is_scored(run.metrics)]
    labels, tuned = dataset_labels(scored), _tuned_keys(finished)

    def kind(run: Run) -> tuple[Protocol, str]:
        if run.params.get("dataset.source") == "file" and not pool:
            return run.protocol, labels[run.data]
        metric = criterion(run.metrics)
        return run.protocol, "" if metric == ACR else f"Tables scored by {metric.words}"

    comparisons = []
    for (protocol, scope), comparable in group_by(scored, kind).items():
        datasets = [labels[data] for data in sorted({run.data for run in comparable})]
        comparison = Comparison(protocol, datasets, scope)
        for method, own in group_by(comparable, lambda run: run.method).items():
            keys = tuned.get((method, protocol.preprocess, protocol.select_on), [])
            comparison.entries += _labelled(_entries(own, keys, labels))
        comparison.entries.sort(key=lambda e: (e.has_wrapper, not is_grroor(e.method), e.label))
        comparisons.append(comparison)
    return sorted(comparisons, key=lambda each: (-len(each.runs), each.protocol, each.scope))


def is_result(run: Run) -> bool:
    return run.role in (tags.SINGLE, tags.BEST)


def is_grroor(method: str) -> bool:
    return method.removesuffix("+refine").partition("_")[0] == "grroor"


def complete_block(entries: list[Entry], key: str) -> tuple[list[Entry], list[str]]:
    """Return the most results, among two or more entries if possible, that leave no cell empty."""
    have = {e: [name for name in e.results if e.mean(name, key) is not None] for e in entries}
    blocks: list[tuple[list[Entry], list[str]]] = [([], [])]
    shared = sorted({name for names in have.values() for name in names})
    for entry in sorted(entries, key=lambda each: -len(have[each])):
        if common := [name for name in shared if name in have[entry]]:
            shared = common
            blocks.append(([each for each in entries if set(shared) <= set(have[each])], shared))
    return max(blocks, key=lambda block: (len(block[0]) > 1, len(block[0]) * len(block[1])))


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group the items, keeping their order."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def varying_keys(settings: Iterable[Mapping[str, str]]) -> list[str]:
    """Return the keys whose value is not the same everywhere.

    Examples
    --------
    >>> varying_keys([{"lam": "1", "eta": "1"}, {"lam": "2", "eta": "1", "tol": "0"}])
    ['lam', 'tol']
    """
    listed = list(settings)
    counts = Counter(item for each in listed for item in each.items())
    return sorted({key for (key, _), count in counts.items() if count < len(listed)})


def newest_code(runs: list[Run]) -> list[Run]:
    """Keep the runs made with the same selector code as the first, which is the newest."""
    version = runs[0].tag(tags.SOLVER_VERSION)
    return [run for run in runs if run.tag(tags.SOLVER_VERSION) == version]


def dataset_labels(runs: Iterable[Run]) -> dict[tuple[str, str], str]:
    """Name each data set, with the start of its hash where different data share a name."""
    data = sorted({run.data for run in runs})
    uses = Counter(name for name, _ in data)
    return {
        (name, digest): name if uses[name] == 1 else f"{name} [{digest[:8]}]"
        for name, digest in data
    }


def short_key(key: str) -> str:
    return key.removeprefix("solver.")


def spell_settings(settings: Mapping[str, str], keys: Iterable[str]) -> str:
    """Return ``key=value`` for each of ``keys`` that is set."""
    return " ".join(f"{short_key(key)}={settings[key]}" for key in keys if key in settings)


def _tuned_keys(runs: list[Run]) -> dict[tuple[str, str, str], list[str]]:
    """Return the settings that some sweep varied, by method, preprocessing and select_on."""
    points = (run for run in runs if run.role == tags.POINT)
    tuned: dict[tuple[str, str, str], list[str]] = {}
    sweeps = group_by(points, lambda run: (run.method, run.protocol, run.tag(tags.PARENT)))
    for (method, protocol, _), alike in sweeps.items():
        key = (method, protocol.preprocess, protocol.select_on)
        varied = varying_keys(run.settings("solver", "refine") for run in alike)
        tuned[key] = sorted({*tuned.get(key, []), *varied})
    return tuned


def _may_be_tuned(run: Run) -> bool:
    return is_scored(run.metrics, "val_") or run.protocol.select_on == "test"


def _entries(runs: list[Run], tuned: list[str], labels: dict[tuple[str, str], str]) -> list[Entry]:
    """Split one method's runs by their fixed settings, and by sweep where winners disagree."""
    entries = []
    for alike in group_by(runs, lambda run: _settings(run, tuned * _may_be_tuned(run))).values():
        results = [
            _by_seed(same)
            for on_data in group_by(alike, lambda run: run.data).values()
            for same in group_by(newest_code(on_data), lambda run: _settings(run, [])).values()
        ]
        sweeps = group_by(results, _origin).values()
        rows: list[dict[str, Result]] = []
        for sweep in sorted(sweeps, key=len, reverse=True):
            _place(sweep, rows, labels)
        entries += [Entry(runs[0].method, tuned, row) for row in rows]
    return entries


def _place(
    sweep: list[Result], rows: list[dict[str, Result]], labels: dict[tuple[str, str], str]
) -> None:
    """Put a sweep's results in the first row that has none of their data sets."""
    while sweep:
        placed = {labels[result.runs[0].data]: result for result in reversed(sweep)}
        sweep = [result for result in sweep if result not in placed.values()]
        if not (row := next((row for row in rows if not row.keys() & placed), {})):
            rows.append(row)
        row |= placed


def _origin(result: Result) -> tuple[str, str]:
    run = result.runs[-1]
    return run.tag(tags.PARENT), run.params.get("seed", "")


def _settings(run: Run, without: list[str]) -> tuple[tuple[str, str], ...]:
    sections = ["solver", "refine", "repeats"]
    if run.role == tags.BEST:
        sections.append("tuning")
    # Repeats count on from the seed, so two such runs could share fits: keep them apart.
    if run.params.get("repeats", "1") != "1":
        sections.append("seed")
    return tuple(sorted(item for item in run.settings(*sections).items() if item[0] not in without))


def _by_seed(runs: list[Run]) -> Result:
    """Keep the newest run of each seed."""
    return Result([same[0] for same in group_by(runs, lambda r: r.params.get("seed")).values()])


def _labelled(entries: list[Entry]) -> list[Entry]:
    """Name one method's entries by their unusual settings, or else by number."""
    keys = varying_keys(entry.fixed for entry in entries)
    uses = Counter(item for entry in entries for item in entry.fixed.items())
    usual = {item for item, count in uses.items() if 2 * count > len(entries)}
    details = [spell_settings(dict(entry.fixed.items() - usual), keys) for entry in entries]
    for number, (entry, detail) in enumerate(zip(entries, details, strict=True), 1):
        if len(detail) > _LONGEST_SETTINGS or details.count(detail) > 1:
            detail = f"#{number}"
        words = (entry.method, detail, WRAPPER_MARK * entry.has_wrapper)
        entry.label = " ".join(filter(None, words))
    return entries

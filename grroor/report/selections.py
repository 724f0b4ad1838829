"""The selections made on one table, side by side: their sizes, scores and overlap."""

from collections import Counter
from itertools import combinations
from statistics import fmean, median
from typing import Any, NamedTuple

from grroor.report.comparisons import (
    dataset_labels,
    group_by,
    is_result,
    spell_settings,
    varying_keys,
)
from grroor.report.document import Cell, Chapter, Row, Section, Table, file_stems
from grroor.report.metrics import metric_words
from grroor.tracking import tags
from grroor.tracking.runs import Experiment, Run

_SECTIONS = ("seed", "dataset", "split", "preprocess", "selection")
_MOST_IN_GRID, _MOST_COLUMNS = 12, 200
_OVERLAP = "Overlap is Jaccard's index: the columns that both keep, over those that either keeps."


class _Made(NamedTuple):
    """A run, and its selection.json."""

    run: Run
    saved: dict[str, Any]

    @property
    def columns(self) -> list[str]:
        return [each["name"] for each in self.saved["kept"]]

    @property
    def scoring(self) -> str:
        """What its score means. Scores compare only where this is the same."""
        where = "the test part" if self.saved["score"]["on"] == "test" else "training folds"
        judge = self.saved["classifier"].replace("_", " ")
        return f"{metric_words(self.saved['metric'])} of {judge} on {where}"


def has_selection(run: Run) -> bool:
    return run.finished and is_result(run) and "selection_size" in run.metrics


def selection_chapters(experiment: Experiment) -> list[Chapter]:
    """Return a chapter for each table that has selections. Of equal runs, the newest counts."""
    runs = list(filter(has_selection, experiment.runs))
    names, chapters = dataset_labels(runs), []
    tables = group_by(runs, lambda run: names[run.data])
    for (name, own), stem in zip(tables.items(), file_stems(tables), strict=True):
        equal = group_by(own, lambda run: (run.method, frozenset(_settings(run).items())))
        stored = (
            (run, experiment.artifact(run, tags.SELECTION_FILE)) for run, *_ in equal.values()
        )
        if made := [_Made(run, saved) for run, saved in stored if saved][::-1]:
            chapters.append(_chapter(name, f"selections-{stem}", _labelled(made)))
    return chapters


def overlap(first: list[str], second: list[str]) -> float:
    """Return Jaccard's index of two lists of names.

    Examples
    --------
    >>> overlap(["a", "b", "c"], ["b", "c", "d"]), overlap([], [])
    (0.5, 1.0)
    """
    either = {*first, *second}
    return len(set(first) & set(second)) / len(either) if either else 1.0


def _settings(run: Run) -> dict[str, str]:
    return run.settings(*_SECTIONS, "solver", "refine")


def _labelled(made: list[_Made]) -> dict[str, _Made]:
    """Name each by its method and by the settings that set it apart."""
    shared = varying_keys(each.run.settings(*_SECTIONS) for each in made)
    labelled: dict[str, _Made] = {}
    for method, own in group_by(made, lambda each: each.run.method).items():
        keys = varying_keys(each.run.settings("solver", "refine") for each in own) + shared
        for each in own:
            labelled[f"{method} {spell_settings(each.run.params, keys)}".strip()] = each
    return labelled


def _chapter(name: str, folder: str, made: dict[str, _Made]) -> Chapter:
    sections = [Section("Selections", [_selections_table(made)])]
    if len(made) > 1:
        grid = [_overlap_table(made)] if len(made) <= _MOST_IN_GRID else []
        sections.append(Section("Overlap", [*grid, _columns_table(made)]))
    title = f"Selections on {name}"
    return Chapter(folder, title, sections, _finding(name, list(made.values())), title)


def _selections_table(made: dict[str, _Made]) -> Table:
    scorings = list(dict.fromkeys(each.scoring for each in made.values()))
    rows: list[Row] = []
    for label, each in made.items():
        saved, score = each.saved, each.saved["score"]
        others = [overlap(each.columns, o.columns) for o in made.values() if o is not each]
        counts = (saved["size"], *(saved.get("size_range") or (None, None)))
        rows.append(
            [
                label,
                *(Cell(count, style=",d") for count in counts),
                *(Cell(score[part]["value"], style=".3f") for part in ("kept", "all")),
                Cell(fmean(others) if others else None, style=".2f"),
                *[each.scoring] * (len(scorings) > 1),
                each.run.id,
            ]
        )
    header = ["selection", "size", "range from", "range to", "score", "score with all", "overlap"]
    header += [*["scored by"] * (len(scorings) > 1), "run"]
    notes = [f"The score is the {scorings[0]}."] * (len(scorings) == 1)
    notes += ["The range holds the sizes that do about as well.", _OVERLAP]
    notes += ["Here it is the mean over the other selections. grroor-apply takes a run's id."]
    return Table("selections", "Size, score and overlap", header, rows, notes)


def _overlap_table(made: dict[str, _Made]) -> Table:
    rows: list[Row] = [
        [label, *(Cell(overlap(each.columns, o.columns), style=".2f") for o in made.values())]
        for label, each in made.items()
    ]
    return Table("overlap", "Overlap of each pair", ["selection", *made], rows, [_OVERLAP])


def _columns_table(made: dict[str, _Made]) -> Table:
    ranks = group_by(
        (pair for each in made.values() for pair in enumerate(each.columns, 1)),
        lambda pair: pair[1],
    )
    found = sorted(
        (-len(own), median(rank for rank, _ in own), name) for name, own in ranks.items()
    )
    rows: list[Row] = [
        [name, Cell(-count, style="d"), Cell(rank, style="g")]
        for count, rank, name in found[:_MOST_COLUMNS]
    ]
    header = ["column", f"selections that keep it, of {len(made)}", "median rank in those"]
    notes = [f"These are the first {len(rows)} of {len(found):,}."] * (len(found) > len(rows))
    return Table("columns", "How often each column is kept", header, rows, notes)


def _finding(name: str, made: list[_Made]) -> list[str]:
    if len(made) == 1:
        return [f"On {name}: {made[0].saved['summary']}"]
    sizes = _span([each.saved["size"] for each in made], ",d")
    counts = Counter(column for each in made for column in each.columns)
    n_shared = sum(count == len(made) for count in counts.values())
    mean = fmean(overlap(a.columns, b.columns) for a, b in combinations(made, 2))
    sentences = [
        f"On {name}, {len(made)} selections keep {sizes} columns, and share {n_shared:,}.",
        f"Two of them overlap by {mean:.2f} on average.",
    ]
    for scoring, alike in group_by(made, lambda each: each.scoring).items():
        scores = [each.saved["score"]["kept"]["value"] for each in alike]
        if known := [score for score in scores if score is not None]:
            sentences.append(f"The {scoring} is {_span(known, '.3f')}.")
    return sentences


def _span(values: list[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), style) for end in (min, max)))

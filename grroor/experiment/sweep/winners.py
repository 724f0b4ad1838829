"""A sweep's winners in the terminal: one in full, or several as one table."""

import shlex
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from grroor._utils.console import show
from grroor._utils.text import short_names, width
from grroor.experiment import summary
from grroor.experiment.overrides import key_of
from grroor.experiment.sweep.tuning import TuningProblem
from grroor.experiment.tasks import IN_NAME_ALREADY, Outcome, Task
from grroor.tracking import tags

_MOST_NOTES = 5
_NAME_WIDTH = 24
_METRICS = ("acr", "mean_average_precision", "mean_r2", "mean_mixed_score")


@dataclass(frozen=True)
class Winner:
    """A problem's finished best run. ``folder`` is relative to the sweep's output folder.

    ``n_points`` counts the points that finished, among which it was chosen.
    """

    problem: TuningProblem
    task: Task
    outcome: Outcome
    folder: Path
    n_points: int


def show_winners(winners: list[Winner]) -> None:
    if len(winners) == 1:
        summary.show_winner(
            winners[0].task, winners[0].outcome, winners[0].n_points, winners[0].problem.criterion
        )
    elif winners:
        ending = f"{tags.WINNERS_FILE} has each one's settings, notes and command."
        show(*_notes(winners), "", _title(winners), *_table(winners), ending)


def show_report_command(experiment: str) -> None:
    separator = ["--"] * experiment.startswith("-")
    show(f"Report: {shlex.join(['grroor-report', *separator, experiment])}")


def _title(winners: list[Winner]) -> str:
    bases = {
        each.problem.criterion
        + " on the TEST part, so its metrics are optimistic"
        * (each.task.config.select_on == "test")
        for each in winners
        if each.n_points
    }
    choice = f"tuned by {' or '.join(sorted(bases))}" if bases else "with nothing to tune"
    return f"{len(winners):,} results, {choice}"


def _table(winners: list[Winner]) -> list[str]:
    configs = [each.task.config for each in winners]
    names = {
        "dataset": [config.dataset.name for config in configs],
        "method": [config.method for config in configs],
        **_other_axes(winners),
    }
    columns = [_aligned(title, short_names(cells, _NAME_WIDTH)) for title, cells in names.items()]
    for title, cells in _figures(winners).items():
        columns += [_aligned(title, cells, right=True)] * any(cells)
    if any(tuned := list(map(_tuned_settings, winners))):
        columns.append(["best settings", *tuned])
    return [f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True)]


def _other_axes(winners: list[Winner]) -> dict[str, list[str]]:
    """Return the values of each key, beyond the data set and the method, that tells them apart."""
    typed = [dict(each.partition("=")[::2] for each in w.problem.base.overrides) for w in winners]
    return {
        key_of(key): values
        for key in typed[0]
        if key_of(key) not in IN_NAME_ALREADY
        and len(set(values := [each[key] for each in typed])) > 1
    }


def _figures(winners: list[Winner]) -> dict[str, list[str]]:
    def cells(name: str, form: str) -> list[str]:
        values = (each.outcome.metrics.get(name) for each in winners)
        return ["" if value is None else format(value, form) for value in values]

    ends = zip(*(cells(f"selection_size_{end}", ",.0f") for end in ("low", "high")), strict=True)
    selection = {
        "kept": cells("selection_size", ",.0f"),
        "range": [low and f"{low} to {high}" for low, high in ends],
        "score": cells("selection_score", ".3f"),
    }
    if all(each.task.answers_user for each in winners) and all(selection["kept"]):
        return selection
    return {name: cells(name, ".4f") for name in _METRICS} | selection


def _tuned_settings(winner: Winner) -> str:
    """Return the winner's overrides that not all of its rivals share."""
    rivals = [set(each.overrides) for each in winner.problem.candidates]
    own = [text for text in winner.task.overrides if any(text not in each for each in rivals)]
    return " ".join(text.lstrip("+").removeprefix("solver.") for text in own)


def _aligned(title: str, cells: list[str], *, right: bool = False) -> list[str]:
    room = max(map(width, column := [title, *cells]))
    gaps = [" " * (room - width(cell)) for cell in column]
    return [gap + cell if right else cell + gap for gap, cell in zip(gaps, column, strict=True)]


def _notes(winners: list[Winner]) -> list[str]:
    """Return every caution and the most widely shared notes, each once."""
    noted = defaultdict(list)
    for winner in winners:
        for note in dict.fromkeys(winner.outcome.notes):
            kind = "Caution" if note in winner.outcome.cautions else "Note"
            noted[kind, note].append(winner.folder.name)
    ordered = sorted(noted.items(), key=lambda item: (item[0][0] == "Note", -len(item[1])))
    most, lines = _MOST_NOTES + sum(kind == "Caution" for kind, _ in noted), []
    for (kind, note), names in ordered[:most]:
        others = f" and {len(names) - 1:,} more" * (len(names) > 1)
        whose = "all" if len(names) == len(winners) else names[0] + others
        lines.append(f"{kind} ({whose}): {note}")
    if len(noted) > most:
        lines.append(f"Other notes, in {tags.WINNERS_FILE}: {len(noted) - most:,}")
    return lines

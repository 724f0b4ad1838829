"""A run's last step: choose the columns to keep, test that choice, and write and show it."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from grroor._utils.console import show
from grroor._utils.files import write_text
from grroor._utils.progress import report_progress
from grroor._utils.text import shortened
from grroor.data import ColumnEncoding
from grroor.experiment import methods
from grroor.experiment.datasets import Dataset
from grroor.experiment.fitting import Fit, constrained_selector
from grroor.experiment.schema import Config
from grroor.experiment.tasks import Task
from grroor.experiment.wording import speaking_in
from grroor.selection.choosing import select_columns, with_test_score
from grroor.selection.page import render
from grroor.selection.result import Selection, in_words, interval, number
from grroor.selection.saved import write_selection
from grroor.selection.settings import SelectionSettings
from grroor.tracking import tags

_MOST_SHOWN = 15


def select(config: Config, dataset: Dataset, fit: Fit) -> Selection:
    """Choose on the training part alone, and only then score the choice on any test part."""
    part, chosen = dataset.main, config.selection
    settings = SelectionSettings(
        **chosen.model_dump(exclude={"always", "classifier", "folds", "size"}),
        size="auto" if chosen.size in ("default", None) else chosen.size,
        classifier=methods.build_classifier(chosen.classifier, "selection.classifier"),
        n_folds=chosen.folds,
        preprocess=config.preprocess.name,
        keep=config.preprocess.keep,
        seed=config.seed,
    )
    selector = constrained_selector(config, part.train, config.seed)
    with speaking_in(methods.selection_keys(config, selector)) as said:
        found = select_columns(
            dataset.raw_train,
            selector,
            fit.order,
            int(fit.signal.sum()),
            settings,
            always=fit.always.tolist(),
            selector_labels=part.selector_labels,
        )
        if part.test is not None and not np.isnan(part.test.Y).all():
            found = with_test_score(found, part.train, part.test)
    return replace(found, notes=said.notes(found.notes))


def write_files(task: Task, found: Selection, dataset: Dataset, notes: list[str]) -> list[str]:
    """Write selection.json and the page, with the ``notes`` on the data and the ranking."""
    report_progress("writing the selection", 0, 0)
    folder, table, fitted = task.folder, dataset.raw_train, dataset.main.preprocessing
    assert folder and fitted
    title = f"{task.config.dataset.name}, ranked by {task.config.method}"
    encoding = table.encoding or ColumnEncoding.of_numbers(table.feature_names)
    write_selection(folder / tags.SELECTION_FILE, replace(found, notes=notes), encoding, fitted)
    page = render(found, title, notes, command=_apply_command(Path(tags.SELECTION_FILE)))
    write_text(folder / tags.SELECTION_PAGE, page)
    return [tags.SELECTION_FILE, tags.SELECTION_PAGE]


def metrics(found: Selection) -> dict[str, float]:
    """Return the figures for MLflow."""
    comparison = found.comparison
    name = f"{'' if comparison.on_test else 'val_'}{found.metric.name}"
    figures = {
        "selection_size": found.size,
        "selection_beats_chance": found.predicts,
        f"selection_{name}": comparison.kept.value[0],
        f"selection_{name}_all": comparison.all.value[0],
    }
    return {key: float(value) for key, value in figures.items() if np.isfinite(value)}


def show_selection(found: Selection, folder: Path) -> None:
    """Print the page's short form."""
    lines = [found.reason]
    if kept := found.kept:
        scores = found.comparison
        difference = number(scores.difference.value[0], signed=True)
        width = max(len(shortened(column.name)) for column in kept[:_MOST_SHOWN])
        width = max(width, len("name"))
        lines = [
            found.basis,
            f"95% intervals: {interval(scores.kept)}; kept minus all {difference} "
            f"({interval(scores.difference, signed=True)}).",
            found.reason,
            "",
            f"chosen  {'name':{width}}  serves",
        ]
        for column in kept[:_MOST_SHOWN]:
            remarks = [
                in_words(list(column.serves), 2) or "-",
                *["(always kept)"] * column.is_forced,
            ]
            if column.stand_ins:
                remarks.append(f"(stand-in: {in_words(list(column.stand_ins), 1)})")
            name = shortened(column.name)
            lines.append(f"{column.stability:6.0%}  {name:{width}}  {'  '.join(remarks)}")
        if len(kept) > _MOST_SHOWN:
            lines.append(f"{'':6}  and {len(kept) - _MOST_SHOWN:,} more, on the page")
        lines += ["", *filter(None, [found.label_verdict, found.weak_labels])]
    folder = folder.relative_to(Path.cwd()) if Path.cwd() in folder.parents else folder
    show(
        "",
        found.headline,
        *(f"  {line}".rstrip() for line in lines),
        *(f"Note: {note}" for note in found.notes),
        "",
        f"Page:   {folder / tags.SELECTION_PAGE}",
        *[f"Apply:  {_apply_command(folder / tags.SELECTION_FILE)}"] * bool(kept),
    )


def _apply_command(selection: Path) -> str:
    return f"grroor-apply {shlex.quote(str(selection))} new.csv -o small.csv"

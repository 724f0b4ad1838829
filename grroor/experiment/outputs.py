"""The files in a run's output folder. Each function names those that MLflow is to keep."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
from omegaconf import OmegaConf

from grroor._utils.files import write_text
from grroor.data import write_ranking, write_reduced
from grroor.data.writing import write_rows
from grroor.errors import Caution
from grroor.experiment.datasets import Dataset, Part
from grroor.experiment.fitting import Fit
from grroor.experiment.folder import PROBABILITIES_FILE
from grroor.experiment.measuring import Measurement, seeds_of, validation_fits
from grroor.experiment.overrides import escaped
from grroor.experiment.schema import Config
from grroor.experiment.tasks import Task
from grroor.experiment.wording import Wording
from grroor.tracking import tags

_BARS = 25


def write_config(folder: Path, config: Config) -> list[str]:
    """Write the resolved config."""
    write_text(folder / tags.CONFIG_FILE, OmegaConf.to_yaml(escaped(config.model_dump())))
    return [tags.CONFIG_FILE]


def write_unknown_counts(folder: Path, dataset: Dataset) -> list[str]:
    """Write how many cells of each label are unknown, if any is."""
    counts = Counter(dataset.source.train.unknown_counts)
    counts.update(dataset.source.test.unknown_counts if dataset.source.test else {})
    if not counts.total():
        return []
    write_rows(folder / tags.UNKNOWN_FILE, ["label", "unknown_cells"], counts.items())
    return [tags.UNKNOWN_FILE]


def write_ranked(folder: Path, part: Part, fit: Fit) -> list[str]:
    """Write the ranking."""
    write_ranking(folder / tags.RANKING_FILE, fit.order, fit.scores, part.train.feature_names)
    return [tags.RANKING_FILE]


def write_user_data(folder: Path, config: Config, dataset: Dataset, fit: Fit) -> None:
    """Write any reduced data and label probabilities, which stay out of MLflow."""
    if config.output.reduced:
        source = dataset.source
        for name, table in (("reduced.csv", source.train), ("reduced_test.csv", source.test)):
            if table is not None:
                top = fit.order[: config.output.reduced]
                write_reduced(folder / name, dataset.as_ranked(table), top)
    if len(fit.label_probabilities):
        _write_probabilities(folder / PROBABILITIES_FILE, dataset, fit)


def reduced_cautions(config: Config, part: Part, fit: Fit) -> list[str]:
    """Warn if ``output.reduced``, which counts features, gives fewer columns, or part of one."""
    count, codes = config.output.reduced, part.train.feature_groups[fit.order]
    if not count:
        return []
    columns = list(dict.fromkeys(codes.tolist()))[:count]
    if (needed := int(np.flatnonzero(np.isin(codes, columns))[-1]) + 1) <= count:
        return []
    template = (
        "output.reduced={count} counts features, and a column of categories has several, so "
        "reduced.csv draws on {n_columns:,} of your columns. For the top {wanted:,} whole, set "
        "output.reduced={needed}, or use kept.csv with `size={wanted}`."
    )
    sizes = {"n_columns": len(set(codes[:count])), "wanted": len(columns), "needed": needed}
    note = Caution("reduced_counts_features", template, count=count, **sizes)
    return [Wording({"size": ["selection.size"]})(note)]


def write_scores(folder: Path, task: Task, dataset: Dataset, result: Measurement) -> list[str]:
    """Write the rankings behind the metrics, and each label's AUCs."""
    write_text(folder / tags.RANKINGS_FILE, json.dumps(_rankings(task, dataset, result)))
    if not (curves := result.label_curves):
        return [tags.RANKINGS_FILE]
    rows = (
        [label, size, *(_number(each[size - 1, at]) for each in curves.values())]
        for at, label in enumerate(result.part.train.label_names)
        for size in result.sizes
    )
    write_rows(folder / tags.LABELS_FILE, ["label", "n_features", *curves], rows)
    return [tags.RANKINGS_FILE, tags.LABELS_FILE]


def write_figures(folder: Path, task: Task, result: Measurement) -> list[str]:
    """Draw the top scores, the curves and the convergence."""
    from grroor.plotting.run import save_run_figures

    fit, top = result.ranking, result.ranking.order[:_BARS]
    names = [result.part.train.feature_names[index] for index in top]
    return save_run_figures(folder, task.name, names, fit.scores[top], result.curves, fit.objective)


def _write_probabilities(path: Path, dataset: Dataset, fit: Fit) -> None:
    """Write a line for each unknown cell, so that no prediction can pass for an observation."""
    part, probabilities = dataset.main, fit.label_probabilities
    table, cells = part.train, np.argwhere(np.isnan(part.selector_labels)).tolist()
    # An identifier may repeat, so the row's number is always there.
    names = {"row": (dataset.main_rows + 1).tolist()}
    if table.row_ids is not None:
        names["id" if table.id_column in (None, "row") else table.id_column] = (
            table.row_ids.tolist()
        )
    labels = table.label_names
    rows = (
        [*(each[row] for each in names.values()), labels[at], _number(probabilities[row, at])]
        for row, at in cells
    )
    write_rows(path, [*names, "label", "predicted_probability"], rows)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(f"{value:.6g}")


def _rankings(task: Task, dataset: Dataset, result: Measurement) -> dict[str, object]:
    config, n_seeds = task.config, len(seeds_of(task.config))
    if config.split.name == "folds":
        over, fits = "folds", result.fits[::n_seeds]
    elif task.tuned is not None and config.select_on == "validation" and len(result.fits) <= 1:
        over, fits = "folds", validation_fits(config, dataset)
    else:
        over, fits = "seeds", result.fits or [result.ranking]
    orders = [fit.order[: config.evaluation.max_features].tolist() for fit in fits]
    return {"n_features": len(result.ranking.order), "over": over, "orders": orders}

"""The files in a run's output folder."""

import json
from pathlib import Path

from omegaconf import OmegaConf

from grroor.data import write_ranking, write_reduced
from grroor.experiment.datasets import Dataset
from grroor.experiment.measuring import Fit, Measurement, seeds_of, validation_fits
from grroor.experiment.schema import Config
from grroor.experiment.tasks import Task
from grroor.tracking import tags


def write_config(folder: Path, config: Config) -> list[str]:
    """Write the resolved config, and return the file's name."""
    folder.mkdir(parents=True, exist_ok=True)
    OmegaConf.save(config.model_dump(), folder / tags.CONFIG_FILE)
    return [tags.CONFIG_FILE]


def write_results(folder: Path, task: Task, dataset: Dataset, result: Measurement) -> list[str]:
    """Write the rest, and return the names of those files that MLflow is to keep."""
    names = []
    if task.role != tags.POINT:
        stability = json.dumps(_rankings(task, dataset, result))
        (folder / tags.RANKINGS_FILE).write_text(stability, "utf-8")
        names.append(tags.RANKINGS_FILE)
    figures = task.config.output.figures
    if figures or (figures is None and task.role == tags.SINGLE):
        from grroor.plotting.run import save_run_figures

        fit, top = result.ranking, result.ranking.order[:25]
        top_names = [result.part.train.feature_names[index] for index in top]
        names += save_run_figures(
            folder, task.name, top_names, fit.scores[top], result.curves, fit.objective
        )
    return names


def write_selection(folder: Path, config: Config, dataset: Dataset, fit: Fit) -> list[str]:
    """Write the ranking and any reduced data, which is the user's and stays out of MLflow."""
    features = dataset.main.train.feature_names
    write_ranking(folder / tags.RANKING_FILE, fit.order, fit.scores, features)
    if config.output.reduced:
        source = dataset.source
        for name, table in (("reduced.csv", source.train), ("reduced_test.csv", source.test)):
            if table is not None:
                top = fit.order[: config.output.reduced]
                write_reduced(folder / name, dataset.as_ranked(table), top)
    return [tags.RANKING_FILE]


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

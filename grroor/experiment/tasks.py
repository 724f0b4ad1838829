"""A run that is yet to be made, and how it ended. Both travel to and from workers as JSON."""

import json
import re
from math import log10
from pathlib import Path

from pydantic import BaseModel

from grroor import __version__
from grroor._utils.cache import content_key
from grroor._utils.versions import git_commit
from grroor.experiment.methods import solver_version
from grroor.experiment.overrides import Command, key_of, without
from grroor.experiment.schema import Config, flatten
from grroor.tracking import tags
from grroor.tracking.records import DatasetInput

TEST_SELECTION_NOTE = (
    "select_on=test: the test part chose the settings, so its metrics are optimistic."
)
_NOT_NAMED = ("hydra", "sweep", "study", "tuning", "select_on", "output", "tracking", "cache")
IN_NAME_ALREADY = ("dataset", "dataset.name", "dataset.path", "solver", "refine")
_READING = ("dataset.labels", "dataset.weight", "split.group", "split.time")


class Task(BaseModel):
    """One run to make. ``tuned`` holds what a winner scored as a point, if there was a choice.

    ``overrides`` give the config, after ``as_point`` has replaced those that a point changes.
    """

    role: str
    config: Config
    overrides: list[str]
    rerun: Command
    as_point: list[str] = []
    log_axes: list[str] = []  # Keys that are also logged as their logarithms.
    key: str = ""
    dataset_hash: str = ""
    parent: str = ""
    folder: Path | None = None
    tuned: dict[str, float] | None = None

    @property
    def on_validation(self) -> bool:
        """Whether this run is scored only on folds of the training part."""
        return self.role == tags.POINT and self.config.select_on == "validation"

    @property
    def draws_figures(self) -> bool:
        figures = self.config.output.figures
        return self.role == tags.SINGLE and not self.answers_user if figures is None else figures

    @property
    def selects_columns(self) -> bool:
        size, dataset = self.config.selection.size, self.config.dataset
        if size != "default":
            return size is not None
        if dataset.source == "file":
            return self.role != tags.POINT
        return self.role == tags.SINGLE and dataset.name == "digits"

    @property
    def answers_user(self) -> bool:
        """Whether its result is the selection from a user's file, not the paper's metrics."""
        return self.config.dataset.source == "file" and self.selects_columns

    @property
    def name(self) -> str:
        """The data set, the method, and what else the command changed."""
        is_count = isinstance(self.config.selection.size, int | float)
        unnamed = (*_NOT_NAMED, *["selection.size"] * (not is_count))
        # MLflow shows a name's start, and runs on one file mostly read it alike.
        typed = sorted(without(self.overrides, *unnamed), key=lambda each: key_of(each) in _READING)
        changes = [
            each.removeprefix("solver.") for each in typed if key_of(each) not in IN_NAME_ALREADY
        ]
        if self.role != tags.SINGLE and self.config.select_on == "test":
            changes.append("select_on=test")
        best = ["best:"] * (self.tuned is not None)
        return " ".join([*best, self.config.dataset.name, self.config.method, *changes])

    @property
    def job_overrides(self) -> list[str]:
        """The overrides of a Hydra job that would make this run."""
        return without(self.overrides, "hydra", *map(key_of, self.as_point)) + self.as_point

    @property
    def command(self) -> str:
        """The shell command that makes a single run with the same result."""
        return self.rerun.line(self.job_overrides)

    def run_params(self) -> dict[str, str]:
        settings = dict(flatten(self.config.decisive()))
        # MLflow's parallel axes are linear, and would put 0.001 to 0.8 on one spot below 100.
        for key in self.log_axes:
            settings[f"log10.{key.removeprefix('solver.')}"] = round(log10(settings[key]), 3)
        return {parameter_name(key): str(value) for key, value in settings.items()}

    def run_tags(self) -> dict[str, str]:
        config = self.config
        # Without the keys added since, runs of earlier versions have the same protocol.
        sections = {"preprocess", "split", "evaluation"}
        protocol = config.model_dump_json(include=sections, exclude_defaults=True)
        return common_tags(self.role) | {
            tags.DATASET: config.dataset.name,
            tags.DATASET_HASH: self.dataset_hash,
            tags.METHOD: config.method,
            tags.PREPROCESS: config.preprocess.name,
            tags.CLASSIFIER: config.evaluation.classifier_name,
            tags.SELECT_ON: "none" if self.role == tags.SINGLE else config.select_on,
            tags.PROTOCOL: content_key(protocol)[:16],
            tags.SOLVER_VERSION: solver_version(config),
            tags.COMMAND: self.command,
            tags.KEY: self.key,
            tags.PARENT: self.parent,
        }


class Outcome(BaseModel):
    """How a run ended: its summary metrics, or the cause of its failure."""

    key: str
    run_id: str | None = None
    metrics: dict[str, float] = {}
    notes: list[str] = []
    cautions: list[str] = []  # Those of the notes that cast doubt on the result.
    headline: str = ""  # Of its selection, if it made one.
    error: str | None = None


def common_tags(role: str) -> dict[str, str]:
    """Return the tags that every run has."""
    return {
        tags.FORMAT: tags.FORMAT_VERSION,
        tags.ROLE: role,
        tags.VERSION: __version__,
        tags.COMMIT: git_commit() or "",
        tags.SOURCE: "grroor",
    }


def dataset_input(config: Config, dataset_hash: str, size: dict[str, int]) -> DatasetInput:
    """Describe the data set to MLflow: a file by its path, any other as made by code."""
    path = getattr(config.dataset, "path", None)
    return DatasetInput(
        name=config.dataset.name[:250],
        digest=dataset_hash[:8],
        source_type="local" if path else "code",
        source=json.dumps({"uri": path} if path else {"tags": {}}),
        profile=json.dumps(size),
    )


def parameter_name(key: str) -> str:
    """Return a key as MLflow takes it. One that holds a user's text may need a stand-in."""
    plain = re.sub(r"[^\w.-]+", "_", key)[:200]
    return key if plain == key else f"{plain}-{content_key(key)[:6]}"

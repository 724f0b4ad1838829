"""A run that is yet to be made, and how it ended. Both travel to and from workers as JSON."""

import shlex
import sys
from itertools import pairwise
from math import log10
from pathlib import Path

from pydantic import BaseModel, Field

from grroor import __version__
from grroor._utils.cache import content_key
from grroor._utils.versions import git_commit
from grroor.experiment.composition import key_of
from grroor.experiment.methods import solver_version
from grroor.experiment.schema import Config, flatten
from grroor.tracking import tags

TEST_SELECTION_NOTE = (
    "select_on=test: the test part chose the settings, so its metrics are optimistic."
)
_CONFIG_FLAGS = ("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn")
_NOT_RERUN = ("hydra", "sweep", "study", "tuning", "select_on")
_NOT_NAMED = (*_NOT_RERUN, "output", "tracking", "cache")
_IN_NAME_ALREADY = ("dataset", "dataset.name", "dataset.path", "solver", "refine")


def program() -> list[str]:
    """Return the words that start this program, with any flags that say where its configs are."""
    words = ["python", sys.argv[0]] if Path(sys.argv[0]).name == "run.py" else ["grroor"]
    for word, following in pairwise([*sys.argv[1:], ""]):
        if word.partition("=")[0] in _CONFIG_FLAGS:
            words += [word] if "=" in word else [word, following]
    return words


class Task(BaseModel):
    """One run to make. ``tuned`` holds what a winner scored as a point, if there was a choice."""

    role: str
    config: Config
    overrides: list[str]
    # Fixed when the task is planned, as a worker is started by another command.
    program: list[str] = Field(default_factory=program)
    key: str = ""
    dataset_hash: str = ""
    parent: str = ""
    folder: Path | None = None
    tuned: dict[str, float] | None = None

    @property
    def on_validation(self) -> bool:
        """Whether this run is scored on folds of the training part."""
        return self.role == tags.POINT and self.config.select_on == "validation"

    @property
    def name(self) -> str:
        """The data set, the method, and what else the command changed."""
        changes = [
            override.removeprefix("solver.")
            for override in _without(self.overrides, _NOT_NAMED)
            if key_of(override) not in _IN_NAME_ALREADY
        ]
        if self.role != tags.SINGLE and self.config.select_on == "test":
            changes.append("select_on=test")
        best = ["best:"] * (self.tuned is not None)
        return " ".join([*best, self.config.dataset.name, self.config.method, *changes])

    @property
    def command(self) -> str:
        """The shell command that makes a single run with these settings."""
        overrides = _without(self.overrides, _NOT_RERUN)
        if self.config.repeats > 1 and "repeats" not in map(key_of, overrides):
            overrides.append(f"repeats={self.config.repeats}")
        return shlex.join([*self.program, *overrides])

    def run_params(self) -> dict[str, str]:
        settings = dict(flatten(self.config.decisive()))
        # MLflow's parallel axes are linear, and would put 0.001 to 0.8 on one spot below 100.
        for key in map(key_of, self.overrides if self.role == tags.POINT else []):
            value = settings.get(key)
            if key.startswith("solver.") and type(value) in (int, float) and settings[key] > 0:
                settings[key.replace("solver", "log10", 1)] = round(log10(settings[key]), 3)
        return {key: str(value) for key, value in settings.items()}

    def run_tags(self) -> dict[str, str]:
        config = self.config
        protocol = config.model_dump_json(include={"preprocess", "split", "evaluation"})
        return common_tags(self.role) | {
            tags.DATASET: config.dataset.name,
            tags.DATASET_HASH: self.dataset_hash,
            tags.METHOD: config.method,
            tags.PREPROCESS: config.preprocess.name,
            tags.CLASSIFIER: config.evaluation.classifier,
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
    error: str | None = None


def common_tags(role: str) -> dict[str, str]:
    """Return the tags that every run has."""
    return {
        tags.FORMAT: tags.FORMAT_VERSION,
        tags.ROLE: role,
        tags.VERSION: __version__,
        tags.COMMIT: git_commit() or "",
    }


def _without(overrides: list[str], sections: tuple[str, ...]) -> list[str]:
    return [
        override
        for override in overrides
        if key_of(override).replace("/", ".").partition(".")[0] not in sections
    ]

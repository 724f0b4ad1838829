"""A tuning problem: the candidate settings of one method on one data set, and the best of them."""

import json
import random
from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from math import inf
from typing import Any

from omegaconf import DictConfig, OmegaConf

from grroor._utils.cache import content_key
from grroor.data.targets import NUMBER, Targets
from grroor.errors import InputError
from grroor.evaluation.classifiers import scored_kinds
from grroor.experiment import methods
from grroor.experiment.composition import one_line_errors, resolve
from grroor.experiment.overrides import Command, with_settings
from grroor.experiment.schema import Config, ConfigNode, flatten
from grroor.experiment.tasks import Outcome, Task
from grroor.tracking import tags

# Points that differed in these could not be compared, or not be found again.
_SAME_FOR_ALL_POINTS = (
    *("dataset.", "split.", "evaluation.max_features.", "select_on."),
    *("tuning.", "sweep.", "tracking."),
)


@dataclass(frozen=True)
class Candidate:
    """A config, and the overrides that give it."""

    config: Config
    overrides: list[str]


@dataclass
class TuningProblem:
    """``dataset_hash`` stays empty if the data cannot be read.

    ``linked`` is the unresolved config, if a setting in it follows one of the method's.
    """

    base: Candidate
    rerun: Command
    linked: DictConfig | None = None
    candidates: list[Candidate] = field(default_factory=list)
    dataset_hash: str = ""
    log_axes: list[str] = field(default_factory=list)
    metric: str = "acr"
    targets: Targets | None = None  # What a linked config is suited to, once the data is read.

    @property
    def criterion(self) -> str:
        """The metric that picks the winner."""
        return "val_" * (self.base.config.select_on == "validation") + self.metric

    def loss(self, outcome: Outcome) -> float:
        """Return a finished point's criterion as a figure for which lower is better."""
        value = outcome.metrics.get(self.criterion)
        return inf if value is None else value if self.metric == "acr" else -value

    def suit(self, targets: Targets) -> None:
        """Choose the classifiers and the criterion for these targets, and check the methods."""

        def suited(each: Candidate) -> Candidate:
            return Candidate(methods.suited_to(each.config, targets), each.overrides)

        self.targets = targets if self.linked is not None else None
        self.base, self.candidates = suited(self.base), list(map(suited, self.candidates))
        config = self.base.config
        selects = Task(
            role=tags.BEST, config=config, overrides=[], rerun=self.rerun
        ).selects_columns
        methods.check_methods_take(
            config, targets, tunes=len(self.candidates) != 1, selects=selects
        )
        classifier = methods.build_classifier(config.tuning.classifier, "tuning.classifier")
        if NUMBER in (kinds := scored_kinds(classifier, targets)):
            self.metric = "mean_r2" if len(kinds) == 1 else "mean_mixed_score"

    def candidate(self, settings: ConfigNode) -> Candidate:
        """Return the base with other settings of the method, checked. Hydra takes far longer."""
        if self.linked is None:
            nodes = deepcopy({"solver": self.base.config.solver, "refine": self.base.config.refine})
            for key, value in settings.items():
                *path, name = key.split(".")
                reduce(dict.__getitem__, path, nodes)[name] = value
            config = self.base.config.model_copy(update=nodes)
        else:
            config = self._followed(self.linked, settings)
        methods.build_selector(config, config.seed)
        return Candidate(config, with_settings(self.base.overrides, settings))

    def identity(self) -> str:
        """Hash all that makes two problems the same, whichever command planned them."""
        rivals = [self.point(candidate).key for candidate in self.candidates]
        only = (self.candidates or [self.base])[0]
        return content_key(self.point(only).key, only.config.decisive(), rivals)

    @cached_property
    def points(self) -> list[Task]:
        """The runs that decide the problem: none, if there is nothing to decide."""
        if len(self.candidates) < 2 or not self.dataset_hash:
            return []
        return [self.point(candidate) for candidate in self.candidates]

    def point(self, candidate: Candidate) -> Task:
        """Return the run that scores a candidate: with one seed, and the tuning classifier."""
        config = candidate.config
        classifier = config.tuning.classifier
        changes: ConfigNode = {"repeats": 1} if config.repeats > 1 else {}
        if classifier != config.evaluation.classifier:
            is_name = isinstance(classifier, str)
            changes["evaluation.classifier"] = classifier if is_name else "${tuning.classifier}"
        as_point = with_settings([], changes)
        as_point += ["++tuning.also_validate=true"] * (config.select_on == "validation")
        evaluation = config.evaluation.model_copy(update={"classifier": classifier})
        config = config.model_copy(update={"evaluation": evaluation, "repeats": 1})
        task = self._task(tags.POINT, Candidate(config, candidate.overrides))
        task.as_point, task.log_axes = as_point, self.log_axes
        return task

    def final(self, outcomes: dict[str, Outcome]) -> Task | None:
        """Return the winner's run, or None if every point failed. Ties go to the earlier point."""
        if not self.points:
            return self._task(tags.BEST, (self.candidates or [self.base])[0])
        scored = [
            (self.loss(outcome), place)
            for place, point in enumerate(self.points)
            if (outcome := outcomes[point.key]).error is None
        ]
        if not scored:
            return None
        _, place = min(scored)
        metrics = outcomes[self.points[place].key].metrics
        tuned = {name: value for name, value in metrics.items() if "val_" in name}
        return self._task(tags.BEST, self.candidates[place], tuned)

    def _followed(self, linked: DictConfig, settings: ConfigNode) -> Config:
        with one_line_errors():
            for key, value in settings.items():
                OmegaConf.update(linked, key, value, merge=False)
        config = resolve(linked)
        config = config if self.targets is None else methods.suited_to(config, self.targets)
        before, after = (dict(flatten(each.model_dump())) for each in (self.base.config, config))
        for key, value in after.items():
            if f"{key}.".startswith(_SAME_FOR_ALL_POINTS) and value != before.get(key):
                raise InputError(
                    f"{key} follows a setting that the sweep varies, but must be the same for "
                    "all points: give it a value of its own."
                )
        return config

    def _task(self, role: str, candidate: Candidate, tuned: ConfigNode | None = None) -> Task:
        config = candidate.config
        settings = config.decisive()
        # The data's hash stands for the way it was read, and a point does not depend on its rivals.
        not_in_hash = {"name", "feature_groups", "hide_labels"}
        settings["dataset"] = config.dataset.model_dump(include=not_in_hash)
        del settings["tuning"]["budget"]
        if role == tags.POINT:
            settings["selection"] = config.selection.always
        code = methods.version_of(settings)
        rivals = [point.key for point in self.points] if role == tags.BEST else None
        text = json.dumps(settings, sort_keys=True)
        return Task(
            role=role,
            config=config,
            overrides=candidate.overrides,
            rerun=self.rerun,
            key=content_key(tags.FORMAT_VERSION, self.dataset_hash, text, code, rivals)[:32],
            dataset_hash=self.dataset_hash,
            tuned=tuned,
        )


def needs_log_axis(values: Sequence[Any]) -> bool:
    """Whether a setting's values are all positive, and would crowd together on a linear axis."""
    are_positive = all(type(value) in (int, float) and 0 < value < inf for value in values)
    return bool(values) and are_positive and max(values) / min(values) >= 100 - 1e-9


def solver_grid(config: Config) -> ConfigNode:
    """Return the solver's own grid, under full dotted keys."""
    return dict(flatten(config.solver.get("grid") or {}, "solver."))


def grid_points(config: Config, pinned: set[str]) -> list[ConfigNode]:
    """Return the settings to try, leaving the keys ``pinned`` to the command line."""
    defaults = methods.method_settings(config)
    grids = [dict(flatten(grid, "solver.")) for grid in config.sweep.grids]
    if config.sweep.solver_grid:
        grids.append(solver_grid(config))
    keys = [
        key for key in dict.fromkeys(key for grid in grids for key in grid) if key not in pinned
    ]
    for key in keys:
        if key not in defaults:
            raise InputError(
                f"This sweep varies {key}, which solver={config.solver['name']} lacks: "
                "use sweep=quick, which takes each solver's own grid."
            )
    default = {key: defaults[key] for key in keys}
    points = [default] if config.sweep.solver_grid or config.tuning.budget or not grids else []
    for grid in grids:
        values = [_as_list(grid.get(key, default[key])) for key in keys]
        points += [dict(zip(keys, each, strict=True)) for each in product(*values)]
    # By their text, as a count of 1 and a fraction of 1.0 are different points.
    points = list({json.dumps(point): point for point in points}.values())
    budget = config.tuning.budget
    return _spread(points, budget, config.tuning.seed) if budget else points


def _as_list(values: object) -> list[object]:
    return values if isinstance(values, list) else [values]


def _spread(points: list[ConfigNode], budget: int, seed: int) -> list[ConfigNode]:
    """Keep the first point, then in turn the one whose values have been tried least."""
    chosen, rest = points[:1], points[1:]
    random.Random(seed).shuffle(rest)
    tried: Counter[str] = Counter()
    while rest and len(chosen) < budget:
        tried.update(map(repr, chosen[-1].items()))
        uses = [sum(tried[repr(item)] for item in point.items()) for point in rest]
        chosen.append(rest.pop(uses.index(min(uses))))
    return chosen

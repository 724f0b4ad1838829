"""The types and ranges of the config, checked before any work."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)

from grroor._utils.paths import absolute_path
from grroor.errors import InputError
from grroor.experiment.wording import Wording, data_keys, setting
from grroor.tracking.tags import DEFAULT_EXPERIMENT

# A command line turns a name such as 2024 into a number.
Text = Annotated[str, BeforeValidator(str), Field(min_length=1)]
# Absolute, as a worker may start in another folder.
File = Annotated[str, BeforeValidator(lambda at: str(absolute_path(Path(str(at)).expanduser())))]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
TwoOrMore = Annotated[int, Field(ge=2)]
ConfigNode = dict[str, Any]


def _checked_classifier(value: object) -> object:
    names = ("auto", "mlknn", "boosted_trees", "binary_relevance", "random_forest")
    if value in names or (isinstance(value, dict) and isinstance(value.get("_target_"), str)):
        return value
    raise ValueError(f"it should be {', '.join(names)}, or a mapping with a _target_")


def _checked_sizes(value: object) -> object:
    is_list = isinstance(value, list) and all(type(size) is int and size > 0 for size in value)
    if is_list or value in ("auto", "all", "ladder"):
        return value
    raise ValueError("it should be auto, all, ladder, or a list of subset sizes")


def _checked_size(value: object) -> object:
    is_share = type(value) is float and 0 < value < 1
    if is_share or (type(value) is int and value > 0) or value in ("default", "auto", None):
        return value
    raise ValueError("it should be auto, a number of columns, a share below 1, or null for none")


def _checked_rows(value: object) -> object:
    if (type(value) is int and value >= 20) or value in ("auto", None):
        return value
    raise ValueError("it should be auto, 20 or more, or null for all rows")


def _checked_repeats(value: object) -> object:
    if (type(value) is int and value > 0) or value == "auto":
        return value
    raise ValueError("it should be auto, or 1 or more")


def _as_list(value: object) -> object:
    return [] if value is None else value if isinstance(value, list) else [value]


Classifier = Annotated[str | ConfigNode, BeforeValidator(_checked_classifier)]


class Section(BaseModel):
    """A key that version 0.1 lacked has a default, as users' config files do not set it."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Data(Section):
    feature_groups: dict[Text, list[Text] | Text] | None = None
    hide_labels: Annotated[float, Field(ge=0, lt=1)] = 0.0


class BenchmarkData(Data):
    source: Literal["benchmark"]
    name: Text


class SyntheticData(Data):
    source: Literal["synthetic"]
    name: Text
    n_rows: TwoOrMore
    n_features: PositiveInt
    n_labels: PositiveInt
    n_relevant: PositiveInt
    n_redundant: NonNegativeInt
    density: Annotated[float, Field(gt=0, le=1)] | None
    label_noise: Annotated[float, Field(ge=0)]
    copy_noise: Annotated[float, Field(ge=0)]
    seed: Seed


class FileData(Data):
    """Its other keys are the reader's options, which ``ReadOptions`` checks."""

    model_config = ConfigDict(extra="allow")
    source: Literal["file"]
    name: Text
    path: File
    test_path: File | None
    xml: File | None
    labels_path: File | None = None
    test_labels_path: File | None = None

    def model_post_init(self, _: object) -> None:
        from grroor.data import ReadOptions

        try:
            ReadOptions(**(self.model_extra or {}))
        except InputError as error:
            raise InputError(Wording(data_keys())(error.note)) from None


class Splitting(Section):
    name: Literal["holdout", "folds", "none"]
    test_size: Annotated[float, Field(gt=0, lt=1)]
    n_folds: TwoOrMore
    seed: Seed
    group: Text | None = None
    time: Text | None = None


class Preprocessing(Section):
    name: Literal["none", "standardize", "minmax", "pca"]
    keep: Annotated[float, Field(gt=0, le=1)]


class Evaluating(Section):
    classifier: Classifier
    max_features: PositiveInt
    convention: Literal["paper", "sklearn"]
    n_neighbors: PositiveInt
    smoothing: PositiveFloat
    max_rows: TwoOrMore | None
    sizes: Annotated[str | list[int], BeforeValidator(_checked_sizes)] = "auto"

    @property
    def classifier_name(self) -> str:
        """The classifier's name, or that of its class."""
        chosen = self.classifier
        return chosen if isinstance(chosen, str) else chosen["_target_"].rpartition(".")[2]


class Selecting(Section):
    size: Annotated[str | int | float | None, BeforeValidator(_checked_size)] = "default"
    classifier: Classifier = "boosted_trees"
    metric: Text = "auto"
    tolerance: Annotated[float, Field(ge=0)] | None = None
    label_tolerance: Annotated[float, Field(ge=0, le=1)] = 0.05
    folds: TwoOrMore = 5
    n_repeats: Annotated[str | int, BeforeValidator(_checked_repeats)] = "auto"
    n_resamples: NonNegativeInt = 10
    max_rows: Annotated[str | int | None, BeforeValidator(_checked_rows)] = "auto"
    always: Annotated[list[Text], BeforeValidator(_as_list)] = []


class Tuning(Section):
    folds: TwoOrMore
    classifier: Classifier
    budget: PositiveInt | None
    seed: Seed
    also_validate: bool = False


class Sweeping(Section):
    grids: list[dict[str, Annotated[list[Any], Field(min_length=1)]]]
    solver_grid: bool
    jobs: PositiveInt | None


class Output(Section):
    top: NonNegativeInt
    reduced: PositiveInt | None
    figures: bool | None
    label_probabilities: bool = False


class Tracking(Section):
    # An empty MLFLOW_EXPERIMENT_NAME names none.
    experiment: Annotated[
        Text,
        Field(max_length=200),
        BeforeValidator(lambda name: DEFAULT_EXPERIMENT if name == "" else name),
    ]


class Caching(Section):
    folder: File | None
    gigabytes: Annotated[float, Field(ge=0)]


class Config(Section):
    """One resolved config. The selector checks ``solver`` and ``refine`` itself."""

    dataset: Annotated[BenchmarkData | SyntheticData | FileData, Field(discriminator="source")]
    split: Splitting
    preprocess: Preprocessing
    solver: ConfigNode
    refine: ConfigNode
    evaluation: Evaluating
    seed: Seed
    repeats: PositiveInt
    select_on: Literal["validation", "test"]
    tuning: Tuning
    sweep: Sweeping
    output: Output
    tracking: Tracking
    cache: Caching
    selection: Selecting = Selecting()

    def model_post_init(self, _: object) -> None:
        if self.selection.always and self.preprocess.name == "pca":
            raise InputError(
                "selection.always names columns, but preprocess=pca ranks components: drop one."
            )
        if "_target_" not in self.refine and (unused := self.refine.keys() - {"name"}):
            raise InputError(f"refine.{min(unused)} sets no wrapper stage: add refine=mlknn.")

    @property
    def method(self) -> str:
        """The solver's name, marked if a wrapper stage follows it."""
        return f"{self.solver['name']}{'+refine' * ('_target_' in self.refine)}"

    def decisive(self) -> ConfigNode:
        """Return the settings that can change a result."""
        unused = {"sweep": True, "output": True, "tracking": True, "cache": True}
        return self.model_dump(exclude={**unused, "solver": {"grid"}})


def parse_config(settings: Any) -> Config:
    """Check a resolved config, and name the first fault in one line."""
    dataset = settings.get("dataset") or {}
    if dataset.get("source") == "file":
        if dataset["path"] is None:
            raise InputError("dataset=file needs a file: add dataset.path=FILE.")
        if dataset["name"] is None:
            dataset["name"] = Path(str(dataset["path"]).removesuffix(".gz")).stem
    if "_target_" in (settings.get("evaluation") or {}):
        raise InputError(
            "A classifier's class goes under evaluation.classifier, as in evaluation=sklearn "
            "evaluation.classifier._target_=sklearn.svm.LinearSVC +evaluation.classifier.C=0.1."
        )
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[0]
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        raise cause
    path = fault["loc"]
    if path[0] == "dataset":  # pydantic adds the source after it.
        path = path[:1] + path[2:]
    key = ".".join(map(str, path))
    if fault["type"] == "extra_forbidden":
        raise InputError(f"There is no setting {key}: --help-all lists those there are.")
    if fault["type"] in ("missing", "union_tag_not_found"):
        raise InputError(f"{key} is not set: give it a value.")
    reason = fault["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
    raise InputError(f"{setting(key)} is {fault['input']!r}: {reason}.")


def flatten(settings: ConfigNode, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted key."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value

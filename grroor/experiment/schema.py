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

from grroor.errors import InputError

# A command line turns a name such as 2024 into a number.
Text = Annotated[str, BeforeValidator(str), Field(min_length=1)]
# Absolute, as a worker may start in another folder.
File = Annotated[str, BeforeValidator(lambda path: str(Path(str(path)).expanduser().absolute()))]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
TwoOrMore = Annotated[int, Field(ge=2)]
Classifier = Literal["mlknn", "binary_relevance", "random_forest"]
Settings = dict[str, Any]


class Section(BaseModel):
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

        ReadOptions(**(self.model_extra or {}))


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


class Tuning(Section):
    folds: TwoOrMore
    classifier: Classifier
    budget: PositiveInt | None
    seed: Seed


class Sweeping(Section):
    grids: list[dict[str, Annotated[list[Any], Field(min_length=1)]]]
    solver_grid: bool
    jobs: PositiveInt | None


class Output(Section):
    top: NonNegativeInt
    reduced: PositiveInt | None
    figures: bool | None


class Tracking(Section):
    experiment: Annotated[Text, Field(max_length=200)]


class Caching(Section):
    folder: File | None
    gigabytes: Annotated[float, Field(ge=0)]


class Config(Section):
    """One resolved config. The selector checks ``solver`` and ``refine`` itself."""

    dataset: Annotated[BenchmarkData | SyntheticData | FileData, Field(discriminator="source")]
    split: Splitting
    preprocess: Preprocessing
    solver: Settings
    refine: Settings
    evaluation: Evaluating
    seed: Seed
    repeats: PositiveInt
    select_on: Literal["validation", "test"]
    tuning: Tuning
    sweep: Sweeping
    output: Output
    tracking: Tracking
    cache: Caching

    @property
    def method(self) -> str:
        """The solver's name, marked if a wrapper stage follows it."""
        return f"{self.solver['name']}{'+refine' * ('_target_' in self.refine)}"

    def decisive(self) -> Settings:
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
        raise InputError(f"There is no setting {key}: --help lists those there are.")
    if fault["type"] == "missing":
        raise InputError(f"{key} is not set: give it a value.")
    raise InputError(f"{key} is {fault['input']!r}: {fault['msg'].replace('Input', 'it', 1)}.")


def flatten(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted key."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value

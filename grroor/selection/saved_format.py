"""What the keys of selection.json must hold for it to be applied. Users edit this file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from grroor.errors import InputError

_Number = Annotated[float, Field(allow_inf_nan=False)]
_Exponent = Annotated[int, Field(ge=-1100, le=1100)]
_SCALING = {"exponents", "shift", "spread"}
_STATISTICS = {"none": set(), "standardize": _SCALING, "minmax": _SCALING, "pca": {"shift", "axes"}}


class _Keys(BaseModel):
    model_config = ConfigDict(strict=True)


class _Column(_Keys):
    column: str
    categories: list[str] = []
    boolean: bool = False
    exact: bool = True


def _as_list(saved: Any) -> Any:
    return [saved] if isinstance(saved, str) else saved


class _Options(_Keys):
    missing: Annotated[list[str] | None, BeforeValidator(_as_list)] = None


def _as_column(saved: Any) -> Any:
    return {"column": saved} if isinstance(saved, str) else saved


class _Encoding(_Keys):
    columns: list[Annotated[_Column, BeforeValidator(_as_column)]]
    labels: dict[str, Any] | None
    id_column: str | None = None
    options: _Options = _Options()
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    width: Annotated[int, Field(ge=0)] | None = None
    omits_zero_columns: bool = False


class _Preprocessing(_Keys):
    model_config = ConfigDict(extra="forbid")

    method: Literal["none", "standardize", "minmax", "pca"]
    means: list[_Number]
    exponents: list[_Exponent] = []
    shift: list[_Number] = []
    spread: list[Annotated[_Number, Field(gt=0)]] = []
    axes: list[list[_Number]] = []


class _Selection(_Keys):
    columns: list[str]
    features: list[str]
    id_column: str | None = None
    encoding: _Encoding
    preprocessing: _Preprocessing
    centred: bool | None = None


def check_keys(saved: dict[str, Any], path: object) -> None:
    """Refuse a selection that would be applied wrongly, naming the key at fault."""
    try:
        found = _Selection.model_validate(saved)
    except ValidationError as error:
        first = error.errors()[0]
        problems = {"missing": "is missing", "model_type": "should be an object"}
        problem = problems.get(first["type"], first["msg"].removeprefix("Input "))
        problem = "is no key of this format" if first["type"] == "extra_forbidden" else problem
        raise altered(path, ".".join(map(str, first["loc"])), problem) from None
    encoding, fitted = found.encoding, found.preprocessing
    if "id_column" in saved and found.id_column != encoding.id_column:
        raise altered(path, "id_column", "differs from encoding.id_column")
    for at, column in enumerate(encoding.columns):
        if len(set(column.categories)) < len(column.categories):
            raise altered(path, f"encoding.columns.{at}.categories", "has a category twice")
    needed, given = _STATISTICS[fitted.method], fitted.model_fields_set - {"method", "means"}
    # Sparse data is not centred. Version 0.2 did not say so, but never read CSV as sparse.
    if needed is _SCALING and not (found.centred or (found.centred is None and encoding.delimiter)):
        needed = needed - ({"shift"} - given)
    for key in sorted(needed ^ given):
        problem = "is missing" if key in needed else f"has no place under {fitted.method}"
        raise altered(path, f"preprocessing.{key}", problem)
    for key in sorted(given):
        lists = fitted.axes if key == "axes" else [getattr(fitted, key)]
        if any(len(each) != len(fitted.means) for each in lists):
            raise altered(path, f"preprocessing.{key}", "must be as long as preprocessing.means")


def altered(path: object, key: str, problem: str) -> InputError:
    """Return the error for one key."""
    template = "{path} was altered: {key} {problem}. Restore it, or make the selection again."
    return InputError("selection_altered", template, path=str(path), key=key, problem=problem)

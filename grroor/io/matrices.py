"""Find the features and labels among the named matrices of a .mat or .npz file."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Matrix, to_dense
from grroor.errors import InputError, Note
from grroor.io.names import listed, nearest, quoted, tidy
from grroor.io.options import TRANSPOSES, Request
from grroor.io.source import Source, check_shape

_FEATURES = "x|data|features?|fea|inputs?"
_LABELS = "y|targets?|labels?|gnd|outputs?"
_TRAIN, _TEST = "train|training|tr|trn|app", "test|testing|te|ts|tst|t"

Loader = Callable[[str], Any]


def read_matrices(
    file: str, variables: list[str], load: Loader, options: Request, *, rows_first: bool
) -> list[Source]:
    """Return the file's parts. ``rows_first`` says that the format has a usual orientation."""
    if name := _lone_matrix(variables, options):
        return [_lone_source(file, name, variables, load, options)]
    chosen = _choose(file, variables, options)
    matrices = [_numbers(load(name), name, file) for name in chosen]
    flips, notes = _orientation(file, chosen, matrices, options, rows_first)
    matrices = [matrix.T if flips[at % 2] else matrix for at, matrix in enumerate(matrices)]
    names = [
        name
        for kind, matrix in zip(("feature", "label"), matrices, strict=False)
        for name in _column_names(file, kind, matrix.shape[1], variables, load)
    ]
    titles = [file] if len(chosen) == 2 else [f"{file} (training part)", f"{file} (test part)"]
    parts = [
        _source(title, names, X, Y, notes)
        for title, X, Y in zip(titles, matrices[::2], matrices[1::2], strict=True)
    ]
    parts[-1].first_row = sum(part.n_rows for part in parts[:-1])
    return parts


def _lone_matrix(variables: list[str], options: Request) -> str | None:
    """Name the one matrix to read, if the file need not have both features and labels."""
    if options.holds == "both" or len(options.variables) > 1:
        return None
    if options.variables:
        return options.variables[0] if options.variables[0] in variables else None
    others = set(variables) - set(_named(variables, ".*names|format|isarray"))
    features, labels = _named(variables, _FEATURES), _named(variables, _LABELS)
    if options.holds == "labels":
        found = labels or list(others)
    else:
        found = [] if labels else features or list(others)
    return found[0] if len(found) == 1 else None


def _lone_source(
    file: str, name: str, variables: list[str], load: Loader, options: Request
) -> Source:
    matrix, kind = _numbers(load(name), name, file), options.holds.removesuffix("s")
    n_rows, width = options.usual_shape
    if options.transpose:
        is_flipped = TRANSPOSES[options.transpose][kind == "label"]
    else:
        is_flipped = n_rows == matrix.shape[1] != matrix.shape[0]
        is_flipped |= width == matrix.shape[0] != matrix.shape[1]
    matrix = matrix.T if is_flipped else matrix
    names = _column_names(file, kind, matrix.shape[1], variables, load)
    if kind == "feature" and names[:1] == ["feature_0"] and width not in (None, len(names)):
        raise InputError(
            f"{file} has {len(names):,} unnamed features and the training file had {width:,}: "
            "give it the same columns, or feature_names."
        )
    source = _source(file, names, matrix, np.empty((matrix.shape[0], 0)), [])
    source.labels = list(range(len(names))) if kind == "label" else []
    return source


def _choose(file: str, variables: list[str], options: Request) -> Sequence[str]:
    for name in options.variables:
        if name not in variables:
            raise InputError(
                "check_variables",
                "`variables` names {name}, which {file} lacks: {hint}.",
                name=quoted(name),
                file=file,
                hint=nearest(name, variables),
            )
    if len(options.variables) > 1:
        return options.variables

    def named(*patterns: str) -> list[str]:
        found = [_named(variables, pattern) for pattern in patterns]
        return [names[0] for names in found] if all(len(names) == 1 for names in found) else []

    whole = named(_FEATURES, _LABELS)
    train, test = (
        named(*(f"({part})({role})|({role})({part})" for role in (_FEATURES, _LABELS)))
        for part in (_TRAIN, _TEST)
    )
    if (train or whole) and not options.variables:
        return train + test if train and test else whole + test if whole else train
    raise InputError(
        "check_variables",
        "{file} holds {text}, and it is unclear which are the features and the labels: set "
        "`variables=['X', 'Y']` or [X,Y,X_test,Y_test].",
        file=file,
        text=listed(variables) or "no variables",
    )


def _named(variables: list[str], pattern: str) -> list[str]:
    return [name for name in variables if re.fullmatch(pattern, name.lower().replace("_", ""))]


def _numbers(value: Any, name: str, file: str) -> Matrix:
    is_matrix = sparse.issparse(value) or isinstance(value, np.ndarray)
    if not is_matrix or value.dtype.kind not in "biuf" or value.ndim not in (1, 2):
        raise InputError(
            "check_variables",
            "{name} in {file} is not a matrix of real numbers: save it as one, or choose another "
            "with `variables`.",
            name=quoted(name),
            file=file,
        )
    return value.reshape(-1, 1) if value.ndim == 1 else value


def _orientation(
    file: str, names: Sequence[str], matrices: list[Matrix], options: Request, rows_first: bool
) -> tuple[tuple[bool, bool], list[str]]:
    def fits(flips: tuple[bool, bool]) -> bool:
        shapes = [matrix.shape[:: -1 if flips[at % 2] else 1] for at, matrix in enumerate(matrices)]
        same_rows = all(X[0] == Y[0] for X, Y in zip(shapes[::2], shapes[1::2], strict=True))
        return same_rows and all(a[1] == b[1] for a, b in zip(shapes, shapes[2:], strict=False))

    allowed = [options.transpose] if options.transpose else list(TRANSPOSES)
    fitting = [name for name in allowed if fits(TRANSPOSES[name])]
    if len(fitting) == 1 or (rows_first and "none" in fitting):
        return TRANSPOSES[fitting[0]], []
    n_rows = max(matrices[1].shape)
    # Where shapes fit both ways, data sets have more rows than labels.
    tall = [name for name in fitting if matrices[1].shape[TRANSPOSES[name][1]] == n_rows]
    if len(tall) == 1:
        note = Note(
            "guessed_transpose",
            "{file} was read as {n_rows:,} rows: set `transpose` if they run the other way.",
            file=file,
            n_rows=n_rows,
        )
        return TRANSPOSES[tall[0]], [note]
    sizes = ", ".join(
        f"{name} is {matrix.shape[0]} x {matrix.shape[1]}"
        for name, matrix in zip(names, matrices, strict=True)
    )
    if fitting:
        raise InputError(
            "check_transpose",
            "In {file}, {sizes}, so the rows could run either way: set `transpose` to {choices}, "
            "naming what holds a row of the data in each column.",
            file=file,
            sizes=sizes,
            choices=" or ".join(fitting),
        )
    raise InputError(
        "check_variables",
        "In {file}, {sizes}, which do not fit together: check `variables` and `transpose`.",
        file=file,
        sizes=sizes,
    )


def _column_names(
    file: str, kind: str, count: int, variables: list[str], load: Loader
) -> list[str]:
    check_shape(file, 1, count, dense=False)
    for variable in _named(variables, f"{kind}names" + ("|targetnames" if kind == "label" else "")):
        names = [tidy(_text(name)) for name in np.ravel(load(variable))]
        if len(names) != count:
            raise InputError(
                f"{quoted(variable)} in {file} has {len(names)} names for {count} {kind}s: "
                "correct or remove it."
            )
        return names
    return [f"{kind}_{column}" for column in range(count)]


def _text(name: Any) -> str:
    if isinstance(name, np.ndarray):  # A MATLAB cell wraps each string in an array.
        return "".join(map(_text, name.ravel()))
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _source(file: str, names: list[str], X: Matrix, Y: Matrix, notes: list[str]) -> Source:
    check_shape(file, X.shape[0], len(names), dense=not sparse.issparse(X))
    if sparse.issparse(X):
        cells = sparse.hstack([sparse.csc_array(part, dtype=float) for part in (X, Y)], "csc")
        cells.sum_duplicates()
    else:
        cells = np.hstack([X, to_dense(Y)], dtype=float)
    return Source(file, names, cells, labels=list(range(X.shape[1], len(names))), notes=list(notes))

"""Refuse an evaluation's bad arguments, each with its cause and its fix."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import Integers, Labels, Matrix
from grroor.errors import InputError

CLASSIFIERS = ("mlknn", "binary_relevance")
CONVENTIONS = ("paper", "sklearn")


def check_settings(
    classifier: str,
    convention: str,
    smoothing: float,
    max_features: int,
    n_neighbors: int,
    max_rows: int | None,
) -> None:
    for name, word, options in (
        ("classifier", classifier, CLASSIFIERS),
        ("convention", convention, CONVENTIONS),
    ):
        if word not in options:
            raise InputError(f"{name} is {word!r}: choose {' or '.join(options)}.")
    for name, count, least in (
        ("max_features", max_features, 1),
        ("n_neighbors", n_neighbors, 1),
        ("max_rows", 2 if max_rows is None else max_rows, 2),
    ):
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{name} is {count!r}: give a whole number of at least {least}.")
    if not 0 < smoothing < np.inf:
        raise InputError(f"smoothing is {smoothing!r}: give a number above 0.")


def check_shapes(X_train: Matrix, Y_train: Labels, X_test: Matrix, Y_test: Labels) -> None:
    for part, X, Y, least in (("training", X_train, Y_train, 2), ("test", X_test, Y_test, 1)):
        if X.ndim != 2 or X.shape[0] != len(Y) or len(Y) < least or Y.shape[1] == 0:
            raise InputError(
                f"The {part} features have shape {X.shape} and the labels {Y.shape}: "
                f"give both as tables with the same rows, at least {least}."
            )
    for what, train, test in (("features", X_train, X_test), ("labels", Y_train, Y_test)):
        if train.shape[1] != test.shape[1]:
            raise InputError(
                f"The training part has {train.shape[1]} {what} and the test part "
                f"{test.shape[1]}: give both the same columns."
            )


def checked_order(order: ArrayLike, n_features: int) -> Integers:
    indices = np.asarray(order)
    if (
        indices.ndim != 1
        or indices.dtype.kind not in "iu"
        or not 0 < len(np.unique(indices)) == len(indices)
        or not 0 <= indices.min() <= indices.max() < n_features
    ):
        raise InputError(
            f"order must list different feature indices from 0 to {n_features - 1}, best first: "
            "pass a selector's order_, not its ranking_, scores or mask."
        )
    return indices

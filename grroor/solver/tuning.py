"""Choose the terms and the ridge."""

from typing import Any, NamedTuple


class Choice(NamedTuple):
    degree: int | None
    of_values: bool
    curves: bool
    ridge: float


def choose(X: Any, labels: Any, whitening: Any, degree: Any, ridge: Any) -> Choice:
    return Choice(3 if degree == "auto" else degree, False, True, 0.3 if ridge == "auto" else ridge)

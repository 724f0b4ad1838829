"""Repeat a descent step until the objective settles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats


class Descent(NamedTuple):
    """The last point, the objective after each accepted step, and whether it settled."""

    point: Floats
    objective: Floats
    converged: bool


def descend(
    step: Callable[[Floats], tuple[Floats, float]],
    start: Floats,
    max_iter: int,
    tol: float,
    *,
    momentum: bool,
) -> Descent:
    """Apply ``step``, which returns a point and its objective, until the relative gain is small.

    With ``momentum`` each step starts from Nesterov's extrapolation. If that overshoots, the
    step is taken again without it, so the objective never rises.
    """
    point, value = step(start)
    previous, history, streak = point, [value], 0
    rounding = np.spacing(abs(value))
    while len(history) < max_iter:
        following, value = step(point + streak / (streak + 3) * (point - previous))
        if streak and value > history[-1]:
            (following, value), streak = step(point), 0
        if value > history[-1]:  # Only rounding is left.
            return Descent(point, np.array(history), True)
        previous, point = point, following
        history.append(value)
        streak += momentum
        # One small gain may be the turn of an overshoot; two in a row are not.
        if len(history) > 2 and history[-3] - value <= 2 * tol * abs(value) + rounding:
            return Descent(point, np.array(history), True)
    return Descent(point, np.array(history), False)

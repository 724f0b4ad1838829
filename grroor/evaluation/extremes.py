"""Pull in the few far-out values of a number, which would else decide any sum of squares."""

from dataclasses import replace

import numpy as np

from grroor._utils.arrays import Floats
from grroor.data.targets import NUMBER, Targets

_TAIL, _REACH, _CROWDED_SHARE = 0.05, 0.5, 0.5


def fences(targets: Targets) -> Floats:
    """Return each column's lowest and highest ordinary value, (2, k).

    They lie half the span of the middle 90% outside it: at 3.3 deviations, for a normal target.
    A value that most rows have counts once, so that many zeros do not make all else extreme.
    """
    ends = np.tile([[-np.inf], [np.inf]], len(targets.owners))
    for column in np.flatnonzero(targets.columns_of(NUMBER) & targets.known.any(axis=0)):
        values, counts = np.unique(
            targets.values[targets.known[:, column], column], return_counts=True
        )
        is_crowded = counts > _CROWDED_SHARE * counts.sum()
        others = np.repeat(values, np.where(is_crowded, 1, counts))
        middle = np.r_[
            np.quantile(others, [_TAIL, 1 - _TAIL], method="nearest"), values[is_crowded]
        ]
        low, high = middle.min(), middle.max()
        if low < high:
            ends[:, column] = low - _REACH * (high - low), high + _REACH * (high - low)
    return ends


def within(targets: Targets, ends: Floats) -> Targets:
    """Return the targets with each number clipped to its fences."""
    return replace(targets, values=targets.values.clip(*ends)) if targets.has_numbers else targets

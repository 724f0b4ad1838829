"""Forward selection: take the best remaining feature, rescore the rest, repeat."""

from collections.abc import Callable

import numpy as np

from grroor._utils.arrays import Floats, Integers


def forward_order(
    criterion: Floats, rescore: Callable[[int, Integers], Floats], max_steps: int
) -> Integers:
    """Return every index in order of selection, with ties to the lower index.

    ``rescore(taken, remaining)`` gives the criterion of the remaining features. After
    ``max_steps`` steps, or once none is finite, the rest follow in order of their criterion.
    """
    remaining = np.arange(len(criterion))
    taken: list[int] = []
    while len(taken) < max_steps and len(remaining) > 1 and criterion.max() > -np.inf:
        best = int(np.argmax(criterion))
        taken.append(int(remaining[best]))
        remaining = np.delete(remaining, best)
        criterion = rescore(taken[-1], remaining)
    rest = remaining[np.argsort(-criterion, kind="stable")]
    return np.concatenate([np.array(taken, dtype=rest.dtype), rest])

"""The kernel behind both AUCs."""

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import kernel


@kernel
def fill_areas(
    scores: Floats, order: Integers, true: Floats, false: Floats, weights: Floats, areas: Floats
) -> None:
    """scores, order, true, false : (k, n); weights : (n, r); areas : (2, k, r), ROC and then PR.

    ``order`` sorts each label's scores, highest first.
    """
    n_rows, n_sets = weights.shape
    for label in range(len(scores)):
        hits, alarms, new_hits, new_alarms = np.zeros((4, n_sets))
        misordered, precisions = np.zeros((2, n_sets))
        for place in range(n_rows):
            row = order[label, place]
            n_true, n_false = true[label, row], false[label, row]
            for at in range(n_sets):
                new_hits[at] += n_true * weights[row, at]
                new_alarms[at] += n_false * weights[row, at]
            # A threshold takes in all of a run of equal scores, or none.
            if place + 1 == n_rows or scores[label, order[label, place + 1]] < scores[label, row]:
                for at in range(n_sets):
                    misordered[at] += new_hits[at] * (alarms[at] + new_alarms[at] / 2)
                    hits[at] += new_hits[at]
                    alarms[at] += new_alarms[at]
                    precisions[at] += new_hits[at] * hits[at] / max(hits[at] + alarms[at], 1e-300)
                    new_hits[at] = new_alarms[at] = 0
        for at in range(n_sets):
            is_defined = hits[at] > 0 and alarms[at] > 0
            areas[0, label, at] = (
                1 - misordered[at] / (hits[at] * alarms[at]) if is_defined else np.nan
            )
            areas[1, label, at] = precisions[at] / hits[at] if is_defined else np.nan

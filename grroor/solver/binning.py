"""Turn real-valued columns into a few discrete levels."""

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix, to_dense
from grroor._utils.memory import require_memory

MAX_BINS = 64


def discretize(X: Matrix, n_bins: int, strategy: str) -> Integers:
    """Return each column's bin numbers as a row: shape (n_features, n_rows).

    ``strategy`` is ``frequency`` or ``width``. A column with at most ``n_bins`` values keeps
    them, and a column that varies never ends up in one bin.

    Examples
    --------
    >>> discretize(np.array([[0.1, 1], [0.2, 1], [0.3, 1], [9.0, 0]]), 2, "frequency").tolist()
    [[0, 0, 1, 1], [1, 1, 1, 0]]
    """
    n_rows, n_features = X.shape
    require_memory(2.0 * n_rows * n_features, "Binning the features", "use fewer rows or features")
    columns = sparse.csr_array(X.T) if sparse.issparse(X) else X.T
    codes = np.empty((n_features, n_rows), dtype=np.uint8)
    block = max(1, 1_000_000 // n_rows)
    for start in range(0, n_features, block):
        values = np.ascontiguousarray(to_dense(columns[start : start + block]))
        for index, column in enumerate(values, start):
            codes[index] = np.searchsorted(_cut_points(np.sort(column), n_bins, strategy), column)
    return codes


def _cut_points(ordered: Floats, n_bins: int, strategy: str) -> Floats:
    """Return the upper ends, inclusive, of every bin but the last."""
    below_top = ordered[:-1][ordered[:-1] != ordered[1:]]
    if len(below_top) < n_bins:
        return below_top
    steps = np.arange(1, n_bins)
    if strategy == "frequency":
        cuts = ordered[(2 * steps * len(ordered) + n_bins) // (2 * n_bins) - 1]
    else:
        cuts = ordered[0] * (1 - steps / n_bins) + ordered[-1] * (steps / n_bins)
    # A cut at the maximum separates nothing: move it just below.
    return np.unique(np.minimum(cuts, below_top[-1]))

"""Handwritten digits, labelled with the display segments that each digit lights."""

import numpy as np

from grroor.data.table import Split, Table

_DIGITS_BY_SEGMENT = {
    "top": [0, 2, 3, 5, 6, 7, 8, 9],
    "upper_right": [0, 1, 2, 3, 4, 7, 8, 9],
    "lower_right": [0, 1, 3, 4, 5, 6, 7, 8, 9],
    "bottom": [0, 2, 3, 5, 6, 8, 9],
    "lower_left": [0, 2, 6, 8],
    "upper_left": [0, 4, 5, 6, 8, 9],
    "middle": [2, 3, 4, 5, 6, 8, 9],
}
_TRAIN_ROWS = 1200


def load_digits() -> Split:
    """Return scikit-learn's 8 x 8 digits (Alpaydin and Kaynak), split in file order."""
    from sklearn import datasets

    digits = datasets.load_digits()
    Y = np.column_stack([np.isin(digits.target, lit) for lit in _DIGITS_BY_SEGMENT.values()])
    table = Table(digits.data, Y.astype(np.int8), digits.feature_names, list(_DIGITS_BY_SEGMENT))
    rows = np.arange(len(Y))
    return Split(table.take(rows[:_TRAIN_ROWS]), table.take(rows[_TRAIN_ROWS:]))

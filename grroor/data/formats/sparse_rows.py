"""Collect the rows of a sparse text file."""

from array import array

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Matrix


class SparseRows:
    """A growing matrix that takes 12 bytes an entry."""

    def __init__(self) -> None:
        self.values = array("d")
        self.columns = array("i")
        self.starts = array("q", [0])

    def append(self, columns: list[int], values: list[float]) -> None:
        self.columns.extend(columns)
        self.values.extend(values)
        self.starts.append(len(self.values))

    def to_columns(self, width: int) -> Matrix:
        """Return the rows as a csc_array."""
        parts = tuple(np.asarray(part) for part in (self.values, self.columns, self.starts))
        return sparse.csr_array(parts, shape=(len(self.starts) - 1, width)).tocsc()

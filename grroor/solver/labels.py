"""The labels as the solver sees them: centred, weighted, and related through R."""

import numpy as np

from grroor._utils.arrays import Floats, Labels, PartialLabels, has_unknown, known_cells
from grroor.solver.sylvester import Spectrum, eigen


class KnownLabels:
    """Labels coded -1/+1 and centred on their known cells, with 0 where they are unknown.

    Attributes
    ----------
    given, centred : ndarray of shape (n, k)
    unknown : boolean ndarray of shape (n, k), or None if all are known
    counts, means, squares : ndarray of shape (k,)
        The number of known cells, their mean, and the squared length of the centred label.
    weights : ndarray of shape (k,)
        ``squares`` to the power -``label_weight`` / 2, scaled to keep the labels' total length.
    """

    def __init__(self, Y: PartialLabels, label_weight: float = 0.0) -> None:
        self.given = Y
        self.unknown = ~known_cells(Y) if has_unknown(Y) else None
        self.counts = np.count_nonzero(known_cells(Y), axis=0)
        frequencies = np.count_nonzero(Y == 1, axis=0) / np.maximum(self.counts, 1)
        self.means = 2 * frequencies - 1
        self.centred = np.nan_to_num(Y - frequencies, copy=False)
        self.centred *= 2
        self.squares = 4 * self.counts * frequencies * (1 - frequencies)
        self.weights = np.maximum(self.squares, 1.0) ** (-label_weight / 2)
        weighted = self.squares @ self.weights**2
        self.weights *= np.sqrt(self.squares.sum() / weighted) if weighted else 1.0

    @property
    def known_shares(self) -> Floats:
        """The share of the rows in which each label is known, counting at least one."""
        return np.maximum(self.counts, 1) / len(self.centred)


def signed(Y: Labels) -> Floats:
    """Recode 0/1 labels as -1/+1."""
    return 2.0 * Y - 1.0


def cosine_similarity(Y: Labels | Floats) -> Floats:
    """Return the k x k cosines between label columns; 0 where a column is all zero."""
    columns = np.asarray(Y, dtype=np.float64)
    products = columns.T @ columns
    lengths = np.sqrt(np.diag(products))
    lengths[lengths == 0] = 1.0
    return products / np.outer(lengths, lengths)


def relevance_spectrum(Y: Floats, kind: str) -> Spectrum:
    """Diagonalise R.

    The paper's R, one minus the cosines, has zero trace and so is ``indefinite``. ``clipped``
    raises its eigenvalues to 0 and ``floored`` to 1. ``similarity`` is the cosines themselves.
    """
    cosines = cosine_similarity(Y)
    values, vectors = eigen(cosines if kind == "similarity" else 1.0 - cosines)
    floor = {"floored": 1.0, "clipped": 0.0, "similarity": 0.0, "indefinite": -np.inf}[kind]
    return Spectrum(np.maximum(values, floor), vectors)

"""The label matrix and R, the matrix of global label relevance."""

import numpy as np

from grroor._utils.arrays import Floats, Labels
from grroor.solver.sylvester import Spectrum, eigen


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

"""Whether terms add to a logistic regression."""

import numpy as np
from scipy.special import expit

from grroor._utils.arrays import Floats

_PRIOR_PRECISION = 1e-2  # On standardised terms. It only keeps a perfect fit finite.
_MOST_STEPS = 25


def likelihood_ratio(known: Floats, added: Floats, y: Floats, weights: Floats) -> float:
    """Return the chi-square for the ``added`` columns, given the ``known`` ones.

    y is 0 or 1, or ranks between those, whose spread is then estimated. The weights have mean 1.
    """
    terms = np.hstack([known, added])
    terms -= terms.mean(axis=0)
    terms /= np.maximum(terms.std(axis=0), 1e-9)
    terms = np.hstack([np.ones((len(y), 1)), terms])
    mean = np.clip(weights @ y / len(y), 1e-6, 1 - 1e-6)
    start, width = np.zeros(terms.shape[1]), 1 + known.shape[1]
    start[0] = np.log(mean / (1 - mean))
    start[:width], smaller = _fit(terms[:, :width], y, weights, start[:width])
    coefficients, larger = _fit(terms, y, weights, start)
    dispersion = weights @ weights / len(y)
    if ((y > 0) & (y < 1)).any():
        chances = expit(terms @ coefficients)
        spread = weights**2 @ (y - chances) ** 2 / (weights @ (chances * (1 - chances)))
        dispersion = max(spread, 1e-3) * len(y) / max(len(y) - terms.shape[1], 1)
    return 2 * (smaller - larger) / dispersion


def _fit(terms: Floats, y: Floats, weights: Floats, start: Floats) -> tuple[Floats, float]:
    """Minimise the penalised log loss by Newton's method. Return the coefficients and the loss."""

    def measure(coefficients: Floats) -> tuple[Floats, float]:
        logits = terms @ coefficients
        losses = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits))) - y * logits
        return logits, weights @ losses + _PRIOR_PRECISION / 2 * coefficients @ coefficients

    coefficients, (logits, loss) = start, measure(start)
    for _ in range(_MOST_STEPS):
        chances = expit(logits)
        slope = terms.T @ (weights * (y - chances)) - _PRIOR_PRECISION * coefficients
        rooted = terms * np.sqrt(weights * chances * (1 - chances))[:, None]
        curvature = rooted.T @ rooted + _PRIOR_PRECISION * np.eye(len(slope))
        step = np.linalg.solve(curvature, slope)
        if step @ slope < 1e-2:
            break
        while (trial := measure(coefficients + step))[1] > loss:
            step /= 2
        coefficients, (logits, loss) = coefficients + step, trial
    return coefficients, float(loss)

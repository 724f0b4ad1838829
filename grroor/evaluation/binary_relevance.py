"""Binary relevance: one logistic regression per label, or one ridge regression per number."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from skmultilearn.problem_transform import BinaryRelevance

from grroor._utils.arrays import Floats, Labels
from grroor._utils.threads import serial_blas


class NewtonLogistic(ClassifierMixin, BaseEstimator):
    """scikit-learn's ``LogisticRegression(C=1)``, without the checks that cost more than the fit.

    A curve takes 50 fits per label, each on a few columns.
    """

    def __init__(self, row_weights: Floats | None = None) -> None:
        self.row_weights = row_weights  # scikit-multilearn passes nothing on to `fit`.

    def fit(self, X: Floats, y: Labels) -> Self:
        counts = np.ones(len(y)) if self.row_weights is None else self.row_weights
        design = np.column_stack([X, np.ones(len(X))])
        penalty = np.append(np.ones(X.shape[1]), 0.0)
        signs = 2.0 * y - 1
        weights = np.append(np.zeros(X.shape[1]), np.log(y.mean() / (1 - y.mean())))

        def loss(point: Floats) -> float:
            return counts @ np.logaddexp(0, -signs * (design @ point)) + penalty @ point**2 / 2

        current = loss(weights)
        for _ in range(100):
            chances = expit(design @ weights)
            gradient = (counts * (chances - y)) @ design + penalty * weights
            rooted = design * np.sqrt(counts * chances * (1 - chances))[:, None]
            step = np.linalg.solve(rooted.T @ rooted + np.diag(penalty), gradient)
            if gradient @ step < 1e-6:
                weights -= step
                break
            while (trial := loss(weights - step)) > current:
                step /= 2
            weights, current = weights - step, trial
        self.coef_, self.intercept_ = weights[:-1], weights[-1]
        return self

    def predict(self, X: Floats) -> Labels:
        return (self.predict_proba(X)[:, 1] >= 0.5).astype(np.int8)

    def predict_proba(self, X: Floats) -> Floats:
        chances = expit(X @ self.coef_ + self.intercept_)
        return np.column_stack([1 - chances, chances])


def fit_linear(
    X: Floats, Y: np.ndarray, weights: Floats | None, *, numbers: bool
) -> Callable[[Floats], Floats]:
    """Return what scores new rows, for targets that vary. Standardising makes the penalty even."""
    sizes = np.abs(X).max(axis=0)
    sizes[sizes == 0] = 1.0
    scaler = StandardScaler().fit(X / sizes, sample_weight=weights)
    with serial_blas():
        if numbers:
            from sklearn.linear_model import Ridge

            ridge = Ridge().fit(scaler.transform(X / sizes), Y, weights)
            return lambda new: ridge.predict(scaler.transform(new / sizes)).reshape(len(new), -1)
        model = BinaryRelevance(NewtonLogistic(weights), require_dense=[True, True])
        model.fit(scaler.transform(X / sizes), Y.astype(np.int8))
    return lambda new: model.predict_proba(scaler.transform(new / sizes)).toarray()

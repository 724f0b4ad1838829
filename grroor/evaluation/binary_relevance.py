"""A second opinion: one logistic regression per label, on every prefix of the features."""

from typing import Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from skmultilearn.problem_transform import BinaryRelevance

from grroor._utils.arrays import Floats, Labels
from grroor._utils.threads import serial_blas
from grroor.evaluation.metrics import Tally


class NewtonLogistic(ClassifierMixin, BaseEstimator):
    """scikit-learn's ``LogisticRegression(C=1)``, without the checks that cost more than the fit.

    A curve takes 50 fits per label, each on a few columns.
    """

    def fit(self, X: Floats, y: Labels) -> Self:
        design = np.column_stack([X, np.ones(len(X))])
        penalty = np.append(np.ones(X.shape[1]), 0.0)
        signs = 2.0 * y - 1
        weights = np.append(np.zeros(X.shape[1]), np.log(y.mean() / (1 - y.mean())))

        def loss(point: Floats) -> float:
            return np.logaddexp(0, -signs * (design @ point)).sum() + penalty @ point**2 / 2

        current = loss(weights)
        for _ in range(100):
            chances = expit(design @ weights)
            gradient = (chances - y) @ design + penalty * weights
            rooted = design * np.sqrt(chances * (1 - chances))[:, None]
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


def tally_binary_relevance(
    X_train: Floats, Y_train: Labels, X_test: Floats, Y_test: Labels
) -> Tally:
    """Fit and test on the first 1, 2, ... columns, standardised so that the penalty is even."""
    sizes = np.abs(X_train).max(axis=0)
    sizes[sizes == 0] = 1.0
    scaler = StandardScaler().fit(X_train / sizes)
    X_train, X_test = scaler.transform(X_train / sizes), scaler.transform(X_test / sizes)
    frequencies = Y_train.mean(axis=0)
    varying = np.flatnonzero((frequencies > 0) & (frequencies < 1))
    scores = np.tile(frequencies, (len(X_test), 1))  # A label that never varies keeps its value.
    tally = Tally.empty(X_train.shape[1], Y_train.shape[1])
    with serial_blas():
        for size in range(X_train.shape[1]):
            if len(varying):
                model = BinaryRelevance(NewtonLogistic(), require_dense=[True, True])
                model.fit(X_train[:, : size + 1], Y_train[:, varying])
                scores[:, varying] = model.predict_proba(X_test[:, : size + 1]).toarray()
            tally.add_scores(size, scores, Y_test)
    return tally

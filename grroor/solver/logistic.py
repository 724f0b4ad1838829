"""Whether terms add to a logistic regression."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from grroor._utils.arrays import Floats, Integers

_PRIOR_PRECISION = 0.1  # On standardised terms. It only keeps a perfect fit finite.
_MOST_STEPS = 15


class LogisticFit:
    """A regression of y on the ``used`` columns of standardised terms, in the sorted ``rows``.

    y is 0 or 1, or ranks between those, whose spread is then estimated. The weights have mean 1.
    The ``covariate`` is always in the fit.
    """

    def __init__(
        self,
        terms: Floats,
        rows: Integers,
        used: Integers,
        y: Floats,
        weights: Floats,
        covariate: Floats,
    ) -> None:
        self._terms, self._rows, self._y, self._weights = terms, rows, y, weights
        self._used, self.n_rows = np.append(used, [-1, -1]), len(y)
        self._covariate = covariate[rows] / (covariate.std() or 1.0)
        self._gram: Floats | None = None
        mean = np.clip(weights @ y / len(y), 1e-6, 1 - 1e-6)
        self._minimise(np.append(np.zeros(len(used) + 1), np.log(mean / (1 - mean))))

    def chi_square(self, tested: Integers) -> float:
        """Bound the likelihood ratio of terms in the fit, or return the score test of others."""
        if (inside := np.isin(self._used, tested)).any():
            slopes, covariance = self._without(inside)
            logits, loss = self._measure(slopes)
            for _ in range(2):
                slopes = slopes + covariance @ self._descent(slopes, expit(logits))
                logits, trial = self._measure(slopes)
                loss = min(loss, trial)
            return 2 * (loss - self._loss) / self._dispersion
        added = self._terms[:, tested][self._rows]
        weighted = added * (self._weights * self._chances * (1 - self._chances))[:, None]
        shared = self._model.T @ weighted
        explained = self._covariance @ shared
        variance = (
            added.T @ weighted - shared.T @ explained + _PRIOR_PRECISION * np.eye(len(tested))
        )
        score = added.T @ (self._weights * (self._y - self._chances))
        score -= explained.T @ self._descent(self._slopes, self._chances)
        return float(score @ np.linalg.solve(variance, score)) / self._dispersion

    def chi_square_of_bend(self, tested: Integers) -> float:
        """Return what least squares would credit to these terms, if they had no effect."""
        inside = np.isin(self._used, tested)
        chances = expit(self._model @ self._without(inside)[0]) if inside.any() else self._chances
        if self._gram is None:
            self._gram = self._model.T @ (self._model * self._weights[:, None])
        added = np.vstack([self._terms[:, tested][self._rows].T, chances])
        weighted = added * self._weights
        shared = (weighted @ self._model)[:, ~inside]
        gram = np.block([[self._gram[~inside][:, ~inside], shared.T], [shared, weighted @ added.T]])
        scores = np.linalg.cholesky(gram + 1e-6 * np.eye(len(gram)))[-1, -1 - len(tested) : -1]
        return float(scores @ scores / np.mean(self._weights**2 * (self._y - chances) ** 2))

    def remove(self, dropped: Integers) -> None:
        """Fit again without these terms."""
        if (inside := np.isin(self._used, dropped)).any():
            start = self._without(inside)[0][~inside]
            self._used = self._used[~inside]
            if self._gram is not None:
                self._gram = self._gram[~inside][:, ~inside]
            self.release()
            self._minimise(start)

    def release(self) -> None:
        """Free the fit's copy of its terms until they are next needed."""
        vars(self).pop("_model", None)

    @cached_property
    def _model(self) -> Floats:
        model = np.empty((len(self._used), self.n_rows))
        rows = slice(None) if self.n_rows == len(self._terms) else self._rows
        for values, term in zip(model, self._used[:-2], strict=False):
            values[:] = self._terms[:, term][rows]
        model[-2], model[-1] = self._covariate, 1
        return model.T

    def _without(self, held: np.ndarray) -> tuple[Floats, Floats]:
        """The slopes and their covariance if some are held at 0, were the loss a quadratic."""
        pull = np.linalg.solve(self._covariance[np.ix_(held, held)], self._covariance[held])
        return (
            self._slopes - self._slopes[held] @ pull,
            self._covariance - self._covariance[:, held] @ pull,
        )

    def _measure(self, slopes: Floats) -> tuple[Floats, float]:
        logits = self._model @ slopes
        losses = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits))) - self._y * logits
        return logits, float(self._weights @ losses + _PRIOR_PRECISION / 2 * slopes @ slopes)

    def _descent(self, slopes: Floats, chances: Floats) -> Floats:
        return self._weights * (self._y - chances) @ self._model - _PRIOR_PRECISION * slopes

    def _minimise(self, slopes: Floats) -> None:
        """Newton's method on the penalised log loss."""
        y, weights, (logits, loss) = self._y, self._weights, self._measure(slopes)
        for steps_left in range(_MOST_STEPS, -1, -1):
            chances = expit(logits)
            descent, variances = self._descent(slopes, chances), weights * chances * (1 - chances)
            rooted = np.multiply(self._model, np.sqrt(variances)[:, None], dtype=np.float32)
            curvature = rooted.T @ rooted + _PRIOR_PRECISION * np.eye(len(slopes))
            step = np.linalg.solve(curvature, descent)
            if step @ descent < 0.1 or not steps_left:
                break
            while (trial := self._measure(slopes + step))[1] > loss:
                step /= 2
            slopes, (logits, loss) = slopes + step, trial
        self._slopes, self._loss, self._chances = slopes, loss, chances
        self._covariance, self._dispersion = np.linalg.inv(curvature), float(np.mean(weights**2))
        if ((y > 0) & (y < 1)).any():
            spread = max(weights**2 @ (y - chances) ** 2 / variances.sum(), 1e-3)
            self._dispersion = spread * len(y) / max(len(y) - len(slopes), 1)

"""What the objective sees of a table: its terms, its pairs, and a guess at unknown labels."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor.solver import pairs
from grroor.solver.features import FULL_GRAM_FEATURES, Features, StreamedFeatures, least_squares_fit
from grroor.solver.forward import Criterion, forward_steps
from grroor.solver.labels import KnownLabels
from grroor.solver.recovery import guess_labels
from grroor.solver.significance import marginal_evidence
from grroor.solver.simplex import MAX_WORKING_SET
from grroor.solver.terms import Terms, expand

MAX_CURVED = 2048
STREAMED_ROWS = 20_000


class Design:
    """The terms of X's columns, none constant, in blocks by ``groups``.

    Attributes
    ----------
    terms : Terms
    features : Features
        The terms, centred and of unit length.
    blocks : Blocks
    guesses : ndarray of shape (n, k)
        The centred labels, with a prediction wherever one is unknown.
    notes : list of str
    """

    def __init__(
        self,
        X: Matrix,
        groups: Integers,
        labels: KnownLabels,
        criterion: Criterion,
        degree: int | None,
        max_pairs: int,
    ) -> None:
        self.notes: list[str] = []
        self._groups, self._labels = groups, labels
        self._adopt(self._bound_curves(expand(X, degree)))
        self.guesses = labels.centred
        level = criterion.significance if max_pairs else None
        screened = self._screen() if level else np.empty(0, dtype=np.intp)
        if len(screened) < 2 and labels.unknown is None:
            return
        signal = forward_steps(self.features, self.blocks, labels, criterion).terms
        if level and len(screened) > 1:
            found = pairs.find_pairs(
                self.features, screened, self._residual(signal), level, max_pairs
            )
            if len(found):
                signal = np.append(signal, self.terms.shape[1] + np.arange(len(found)))
                self._adopt(replace(self.terms, pairs=found, products=self._products(found)))
        if labels.unknown is not None:
            self.guesses = guess_labels(self.features, self.blocks.n_linear, signal, labels)

    def _adopt(self, terms: Terms) -> None:
        self.terms, self.blocks = terms, terms.blocks(self._groups)
        self.features = _as_features(terms)

    def _bound_curves(self, terms: Terms) -> Terms:
        """Keep the curves of at most ``MAX_CURVED`` features, those that alone explain most."""
        curved = np.flatnonzero(terms.degrees > 1)
        n_curved = np.count_nonzero(terms.degrees == 2)
        if n_curved <= MAX_CURVED:
            return terms
        evidence = np.zeros(terms.source.shape[1])
        for chunk in np.array_split(curved, len(curved) // (4 * MAX_CURVED) + 1):
            found = marginal_evidence(_as_features(terms.select(chunk)), self._labels.centred)
            np.maximum.at(evidence, terms.features[chunk], found)
        strongest = np.argsort(-evidence, kind="stable")[:MAX_CURVED]
        self.notes.append(
            f"Of {n_curved:,} features that could follow a curve, the {MAX_CURVED:,} with most "
            "sign of one were allowed to."
        )
        return terms.select((terms.degrees == 1) | np.isin(terms.features, strongest))

    def _screen(self) -> Integers:
        screened, n_eligible = pairs.screened_features(
            self.features, self.blocks.n_linear, self._labels.centred
        )
        if len(screened) < n_eligible:
            self.notes.append(
                f"Pairs were sought among {len(screened):,} of {n_eligible:,} features, those most "
                "related to the labels by themselves: a pair outside them is missed."
            )
        return screened

    def _residual(self, signal: Integers) -> Floats:
        labels = self._labels
        residual = least_squares_fit(self.features, signal, labels.centred)
        residual /= -labels.known_shares
        residual += labels.centred
        if labels.unknown is not None:
            residual[labels.unknown] = 0
        return residual

    def _products(self, found: Integers) -> Floats:
        def multiply(rows: Floats) -> Floats:
            return (rows[:, ::2] * rows[:, 1::2] * self.features.n_rows).astype(np.float32)

        return self.features.map_rows(found.ravel(), multiply)


def _as_features(terms: Terms) -> Features:
    if is_streamed(terms.source, terms.shape[1]):
        return StreamedFeatures(terms.rows, terms.shape)
    return Features(terms.rows(), overwrite=True)


def is_streamed(X: Matrix, n_terms: int) -> bool:
    """Whether the terms are computed anew in each pass over the rows, rather than held."""
    return not sparse.issparse(X) and X.shape[0] > max(STREAMED_ROWS, 4 * n_terms)


def estimate_bytes(
    X: Matrix, n_labels: int, n_components: int, degree: int | None, n_sampled: int
) -> float:
    """Estimate the memory that a fit takes on top of X."""
    n_rows, n_features = X.shape
    n_terms = n_features + ((degree or 1) - 1) * min(n_features, MAX_CURVED)
    filled = X.size / n_rows / n_features
    held_rows = n_sampled + n_rows * (n_sampled < n_rows and not is_streamed(X, n_terms))
    table = (48 if sparse.issparse(X) else 12) * filled * held_rows * n_terms
    ranks = 0 if degree is None else 4 * X.size
    has_gram = n_terms <= FULL_GRAM_FEATURES or n_terms <= filled * n_rows
    quadratic = 3 * (n_terms if has_gram else min(n_terms, MAX_WORKING_SET)) ** 2
    labels = (4 * n_rows + 2 * n_terms + 4 * n_labels) * n_labels
    return table + ranks + 8 * (quadratic + labels + 8 * (n_sampled + n_terms) * n_components)

"""What the objective sees of a table: its terms, its pairs, and a guess at unknown labels."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix, constant_columns, to_dense
from grroor.solver.features import FULL_GRAM_FEATURES, Features, StreamedFeatures, least_squares_fit
from grroor.solver.forward import Criterion, forward_steps
from grroor.solver.labels import KnownLabels
from grroor.solver.pairs import find_pairs, screened_features
from grroor.solver.recovery import guess_labels
from grroor.solver.significance import marginal_evidence
from grroor.solver.simplex import MAX_WORKING_SET
from grroor.solver.terms import Terms, expand

MAX_CURVED = 2048
STREAMED_ROWS = 20_000
_PAIR_ROWS = 10_000


class Design:
    """The terms of X's columns, none constant, in blocks by ``groups``.

    Attributes
    ----------
    terms : Terms
    features : Features
        The terms, centred and of unit length.
    blocks : Blocks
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
        self._groups, self._labels, self._criterion = groups, labels, criterion
        terms = self._bound_curves(expand(X, degree))
        level = criterion.significance if max_pairs else None
        if level and X.shape[0] > _PAIR_ROWS:
            terms, level = terms.with_pairs(self._pairs_of_sample(X, degree, max_pairs)), None
        self._adopt(terms)
        if level and len(found := self._find_pairs(level, max_pairs)):
            del self.features  # Before its successor takes as much memory again.
            self._adopt(terms.with_pairs(found))

    @cached_property
    def guesses(self) -> Floats:
        """The centred labels, with a prediction wherever one is unknown."""
        if self._labels.unknown is None:
            return self._labels.centred
        return guess_labels(self.features, self.blocks.n_linear, self._signal(), self._labels)

    def _adopt(self, terms: Terms) -> None:
        self.terms, self.blocks = terms, terms.blocks(self._groups)
        self.features = _as_features(terms)

    def _signal(self) -> Integers:
        return forward_steps(self.features, self.blocks, self._labels, self._criterion).terms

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

    def _find_pairs(self, level: float, max_pairs: int) -> Integers:
        features, labels = self.features, self._labels
        screened, n_eligible = screened_features(features, self.blocks.n_linear, labels.centred)
        if len(screened) < 2:
            return np.empty((0, 2), dtype=np.intp)
        if len(screened) < n_eligible:
            self.notes.append(
                f"Pairs were sought among {len(screened):,} of {n_eligible:,} features, those most "
                "related to the labels by themselves: a pair outside them is missed."
            )
        fitted = least_squares_fit(features, self._signal(), labels.centred)
        residual = labels.centred - fitted / labels.known_shares
        if labels.unknown is not None:
            residual[labels.unknown] = 0
        return find_pairs(features, screened, residual, level, max_pairs)

    def _pairs_of_sample(self, X: Matrix, degree: int | None, max_pairs: int) -> Integers:
        rows = sample_rows(X, _PAIR_ROWS)
        varying = np.flatnonzero(~constant_columns(X[rows]))
        groups = np.unique(self._groups[varying], return_inverse=True)[1]
        labels, criterion = (
            KnownLabels(self._labels.given[rows]),
            replace(self._criterion, forced=()),
        )
        sample = Design(X[rows][:, varying], groups, labels, criterion, degree, max_pairs)
        self.notes += [note for note in sample.notes if note.startswith("Pairs")]
        self.notes.append(f"Pairs were sought in a seeded sample of {_PAIR_ROWS:,} rows.")
        return varying[sample.terms.pairs]


def sample_rows(X: Matrix, count: int) -> Integers:
    """Draw rows with a fixed seed. The first feature varies in them, if it does in X."""
    priorities, first = np.random.default_rng(0).random(X.shape[0]), to_dense(X[:, [0]]).ravel()
    priorities[[first.argmin(), first.argmax()]] = -1
    return np.sort(np.argpartition(priorities, count)[:count])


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

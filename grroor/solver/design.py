"""What the solver sees of a table: whitened terms and labels, and the blocks that beat chance."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix, to_dense
from grroor.data.rows import sample_rows
from grroor.errors import Note
from grroor.solver.backward import confirm_signal
from grroor.solver.features import FULL_GRAM_FEATURES, Features, StreamedFeatures, least_squares_fit
from grroor.solver.labels import KnownLabels
from grroor.solver.least_squares import GrowingFit
from grroor.solver.recovery import guess_labels
from grroor.solver.shapes import propose_bands, propose_pairs, screened_features
from grroor.solver.signal import SHAPE_SHARE, Signal, propose_signal, take_in_turn
from grroor.solver.significance import BlockTest, marginal_evidence
from grroor.solver.simplex import MAX_WORKING_SET
from grroor.solver.terms import BAND, Shape, Terms
from grroor.solver.whitening import Whitening

MAX_CURVED = 2048
STREAMED_ROWS = 20_000
_SHAPE_ROWS = 10_000
_MAX_BANDS = 32


class Design:
    """The ``terms`` of features that all vary, in blocks by ``groups``.

    Attributes
    ----------
    features : Features
        The terms, whitened, centred and of unit length.
    centred : ndarray of shape (n, k)
        The labels, whitened.
    blocks : Blocks
    signal : Signal
    n_columns : int
        How many columns the table has, with any that were screened out before.
    """

    def __init__(
        self,
        terms: Terms,
        groups: Integers,
        labels: KnownLabels,
        whitening: Whitening,
        forced: Sequence[int] = (),
        n_columns: int = 0,
    ) -> None:
        self.notes: list[str] = []
        self.labels, self.whitening, self.forced = labels, whitening, forced
        self._groups, self.n_columns = groups, max(n_columns, groups.max() + 1)
        self.centred = whitening.apply(labels.centred)
        self.terms = self._bound_curves(terms)
        self.blocks, self.features = self.terms.blocks(groups), self._as_features(self.terms)

    def find_signal(self, level: float | None, max_pairs: int) -> Signal:
        """Test the blocks. Any shapes that their residual shows join them, and all are retested."""
        signal = propose_signal(self, level, self.forced)
        if level is not None and (shapes := self._find_shapes(signal.proven, level, max_pairs)):
            corner, self.terms = self.features.gram_so_far(), self.terms.with_shapes(shapes)
            del self.features  # Before its successor takes as much memory again.
            self.features = self._as_features(self.terms, corner)
            self.blocks = self.terms.blocks(self._groups)
            signal = propose_signal(self, level, signal.proven)
        self.signal = signal if level is None else confirm_signal(self, signal, level)
        return self.signal

    def test(self, terms: Integers, residual: Floats) -> BlockTest:
        """Return the test of these terms."""
        sources = np.append(self.terms.features, -1 - np.arange(len(self.terms.shapes)))[terms]
        return BlockTest(
            self.features, terms, sources, residual, self.labels.unknown, self.whitening
        )

    def residual(self, blocks: Sequence[int]) -> Floats:
        """Return what these blocks leave of the labels, with 0 where one is unknown."""
        terms, labels = self.blocks.members(np.array(blocks, dtype=np.intp))[0], self.labels
        fitted = least_squares_fit(self.features, terms, self.centred)
        if labels.unknown is not None:
            fitted *= ~labels.unknown / labels.known_shares
        return self.centred - (fitted - fitted.mean(axis=0))

    @cached_property
    def guesses(self) -> Floats:
        """The centred labels, not whitened, with a prediction wherever one is unknown."""
        if self.labels.unknown is None:
            return self.labels.centred
        terms = self.blocks.members(np.array(self.signal.proven, dtype=np.intp))[0]
        plain = Features(self.terms.rows()) if self.whitening.is_needed else self.features
        return guess_labels(plain, self.blocks.n_linear, terms, self.labels)

    def _as_features(self, terms: Terms, corner: Floats | None = None) -> Features:
        if is_streamed(terms.source, terms.shape[1]) and not self.whitening.is_needed:
            return StreamedFeatures(terms.rows, terms.shape, corner)
        return Features(self.whitening.apply(terms.rows()), overwrite=True, corner=corner)

    def _bound_curves(self, terms: Terms) -> Terms:
        """Keep the curves of at most ``MAX_CURVED`` features, those that alone explain most."""
        curved = np.flatnonzero(terms.degrees > 1)
        n_curved = np.count_nonzero(terms.degrees == 2)
        if n_curved <= MAX_CURVED:
            return terms
        evidence = np.zeros(terms.source.shape[1])
        for chunk in np.array_split(curved, len(curved) // (4 * MAX_CURVED) + 1):
            found = marginal_evidence(self._as_features(terms.select(chunk)), self.centred)
            np.maximum.at(evidence, terms.features[chunk], found)
        strongest = np.argsort(-evidence, kind="stable")[:MAX_CURVED]
        template = (
            "Of {count:,} features that could follow a curve, the {most:,} with most sign of one "
            "were allowed to."
        )
        self.notes.append(Note("curves_screened", template, count=n_curved, most=MAX_CURVED))
        return terms.select((terms.degrees <= 1) | np.isin(terms.features, strongest))

    def _find_shapes(self, proven: list[int], level: float, max_pairs: int) -> list[Shape]:
        """Propose shapes, on a sample of a tall table, and keep those that pass in turn."""
        screened, n_spread, n_eligible = screened_features(
            self.features, self.blocks.n_linear, self.centred
        )
        residual = self.residual(proven)
        varying = residual.std(axis=0) > 1e-3
        if n_spread == 0 or not varying.any():
            return []
        if len(screened) < n_eligible:
            template = (
                "Pairs and bands were sought among {most:,} of {count:,} features, those most "
                "related to the targets by themselves: one outside them is missed."
            )
            self.notes.append(
                Note("shapes_screened", template, most=len(screened), count=n_eligible)
            )
        rows = sample_rows(len(residual), _SHAPE_ROWS)
        if len(rows) < len(residual):
            template = "Pairs and bands were sought in a seeded sample of {count:,} rows."
            self.notes.append(Note("shapes_sampled", template, count=len(rows)))
        residual = residual[:, varying]
        unknown = None if self.labels.unknown is None else self.labels.unknown[:, varying]
        sample, pulled = self.terms.take(rows), self.whitening.pull_back(residual)[rows]
        pulled -= pulled.mean(axis=0)
        terms, whitening = self.terms, self.whitening
        if len(rows) < len(residual) and not whitening.is_needed:
            terms, residual, whitening = (
                sample,
                pulled,
                Whitening(whitening.rows.take(rows), pulled),
            )
            unknown = None if unknown is None else unknown[rows]

        def passing(shapes: list[Shape], most: int) -> list[Shape]:
            if not shapes:
                return []
            values = terms.with_shapes(shapes).shape_values
            assert values is not None
            varies = np.ptp(values, axis=0) > 1e-4
            shapes = [shape for shape, each in zip(shapes, varies, strict=True) if each]
            if not shapes:
                return []
            features = Features(whitening.apply(values[:, varies].astype(np.float64)))
            own, starts = np.arange(len(shapes)), np.arange(len(shapes) + 1)
            fit = GrowingFit(features, own, starts, features.transposed_times(residual), 0.0 * own)
            # A product with a driver is large where a label is most in doubt, or least.
            sandwich = shapes[0].kind != BAND
            test = BlockTest(features, own, own, residual, unknown, whitening, sandwich=sandwich)
            n_tests = np.array([shape.n_tried for shape in shapes]) / SHAPE_SHARE
            weights = 1 / np.maximum(residual.std(axis=0), 1e-3)
            found = take_in_turn(fit, test, starts, residual, weights, n_tests, level, most=most)
            return [shapes[at] for at in found.taken[: min(found.n_passed, most)]]

        pairs = (
            passing(propose_pairs(sample, screened, n_spread, pulled), max_pairs)
            if max_pairs
            else []
        )
        bands = passing(propose_bands(sample, screened[:n_spread], pulled), _MAX_BANDS)
        # A proven column's band has served, by taking what a correlated column's would explain.
        return pairs + [band for band in bands if self._groups[band.first] not in proven]


def varied_sample(X: Matrix, count: int) -> Integers:
    """Draw rows with a fixed seed. The first feature varies in them, if it does in X."""
    first = to_dense(X[:, [0]]).ravel()
    return sample_rows(len(first), count, first=[np.nanargmin(first), np.nanargmax(first)])


def is_streamed(X: Matrix, n_terms: int) -> bool:
    """Whether the terms are computed anew in each pass over the rows, rather than held."""
    return not sparse.issparse(X) and X.shape[0] > max(STREAMED_ROWS, 4 * n_terms)


def estimate_bytes(
    X: Matrix, n_labels: int, n_components: int, degree: int | None, max_rows: int | None
) -> float:
    """Estimate the memory that a fit takes on top of X."""
    n_rows, n_features = X.shape
    n_sampled = min(n_rows, max_rows or n_rows)
    n_terms = n_features + ((degree or 1) - 1) * min(n_features, MAX_CURVED)
    filled = X.size / n_rows / n_features
    held_rows = n_sampled + n_rows * (n_sampled < n_rows and not is_streamed(X, n_terms))
    table = (48 if sparse.issparse(X) else 12) * filled * held_rows * n_terms
    ranks = 0 if degree is None else 4 * X.size
    has_gram = n_terms <= FULL_GRAM_FEATURES or n_terms <= filled * n_rows
    quadratic = 3 * (n_terms if has_gram else min(n_terms, MAX_WORKING_SET)) ** 2
    labels = (4 * n_rows + 2 * n_terms + 4 * n_labels) * n_labels
    return table + ranks + 8 * (quadratic + labels + 8 * (n_sampled + n_terms) * n_components)

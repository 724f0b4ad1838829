"""Pose GRROOR's objective for a design, minimise it, and read the result."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix, constant_columns
from grroor.errors import InputError
from grroor.neighbors.graph import heat_kernel_laplacian, nearest_neighbors
from grroor.solver import alternating
from grroor.solver.design import Design, sample_rows
from grroor.solver.features import Features, StreamedFeatures, least_squares_fit
from grroor.solver.labels import KnownLabels, relevance_spectrum
from grroor.solver.recovery import within_range
from grroor.solver.terms import Blocks


@dataclass(frozen=True)
class Settings:
    """GRROOR's parameters of the same names. Without ``random`` the start is spectral."""

    alpha: float
    lam: float
    eta: float
    beta: float
    scale: float | None
    label_relevance: str
    n_neighbors: int
    sigma2: float | None
    graph: str
    max_iter: int
    tol: float
    reorient: bool
    max_rows: int | None
    n_components: int
    random: np.random.RandomState | None


class LatentFit:
    """The minimised objective, for what the ``forced`` blocks leave of the labels.

    Attributes
    ----------
    solution : Solution
    W, theta : ndarray of shape (d, c) and (d,)
        The projection of the linear terms, and each feature's share of the weights.
    notes : list of str
    """

    def __init__(
        self, X: Matrix, design: Design, labels: KnownLabels, forced: list[int], settings: Settings
    ) -> None:
        self.notes: list[str] = []
        self._design, self._labels, self._forced = design, labels, forced
        self._rows = self._sample_rows(X, settings.max_rows)
        features, blocks, terms, block_codes = self._sampled_terms()
        self._Y = self._weighted_labels()
        problem = self._pose(X, features, blocks, terms, settings)
        n_components = min(settings.n_components, blocks.n_linear)
        if settings.random is None:
            start = alternating.spectral_start(problem, n_components)
        else:
            start = alternating.random_start(problem, n_components, settings.random)
        self.solution = alternating.solve(
            problem, start, settings.max_iter, settings.tol, reorienting=settings.reorient
        )
        if not self.solution.exact:
            self.notes.append(
                "The weights are approximate, as more features would enter than the working set "
                "holds: lower `scale` or `lam`."
            )

        state, whole = self.solution.state, design.blocks
        W = np.zeros((len(whole.codes), n_components))
        self._weights, self._gradient = np.zeros(len(whole)), np.full(len(whole), np.inf)
        W[terms], self._weights[block_codes] = state.W, state.theta
        self._gradient[block_codes] = self.solution.gradient
        self._lengths = np.sqrt(whole.total(np.add.reduce(W * W, axis=1)))
        self.W = W[: whole.n_linear]
        self.theta = (whole.shares * self._by_column(self._weights)[whole.codes])[: whole.n_linear]

    def rank_blocks(self, score_by: str) -> tuple[Integers, Floats]:
        """Order the blocks by their weights or coefficients, and give the score at each place."""
        scores: Floats = self._weights * (self._lengths if score_by == "coefficients" else 1.0)
        n_columns = len(scores) - len(self._design.blocks.parents)
        scores = self._by_column(scores)[:n_columns]
        scores[self._forced] = np.maximum(scores.max(), 0.0)
        unforced = ~np.isin(np.arange(n_columns), self._forced)
        order = np.lexsort((self._gradient[:n_columns], -scores, unforced))
        return order, scores[order]

    def targets(self, space: str, row_weight: float) -> Floats:
        """Return the fitted ``latent`` labels or weighted ``labels`` of all rows, centred.

        A row outside the sample keeps its own labels.
        """
        labels, state = self._labels, self.solution.state
        if space == "latent":
            latent = self._design.guesses @ (np.linalg.pinv(state.B).T * labels.weights).T
            latent[self._rows] = state.V - state.V.mean(axis=0)
            return latent
        targets = self._fitted_labels()
        if row_weight:
            n_true = (self._design.guesses.sum(axis=1) + np.sum(labels.means + 1)) / 2
            targets += labels.means + 1
            targets /= np.maximum(n_true, 1)[:, None] ** row_weight
            targets -= targets.mean(axis=0)
        targets *= labels.weights
        return targets

    def probabilities(self) -> Floats:
        """Return the known labels as 0 and 1, and the chance that each unknown one is 1."""
        labels = self._labels
        # VB alone is drawn too far towards the labels' means: average it with the first guess.
        centred = (self._fitted_labels() + self._design.guesses) / 2
        chances = (within_range(centred, labels) + labels.means + 1) / 2
        assert labels.unknown is not None
        return np.where(labels.unknown, chances.clip(0, 1), labels.centred + labels.means > 0)

    def _fitted_labels(self) -> Floats:
        fitted = self._design.guesses.copy()
        change = alternating.reconstruct_labels(self._Y, self.solution.state) - self._Y
        fitted[self._rows] += (change - change.mean(axis=0)) / self._labels.weights
        return fitted

    def _by_column(self, values: Floats) -> Floats:
        """Give half of each pair's value to each of its parents."""
        parents, shared = self._design.blocks.parents, values.copy()
        np.add.at(shared, parents, values[len(values) - len(parents) :, None] / 2)
        return shared

    def _sample_rows(self, X: Matrix, max_rows: int | None) -> slice | Integers:
        n_rows = X.shape[0]
        if max_rows is None or n_rows <= max_rows:
            return slice(None)
        self.notes.append(
            f"The rounds and their graph use a seeded sample of {max_rows:,} of {n_rows:,} rows "
            "(`max_rows`)."
        )
        return sample_rows(X, max_rows)

    def _sampled_terms(self) -> tuple[Features, Blocks, Integers, Integers]:
        """Return the terms that vary in the sample, their blocks, and their places among all."""
        design, whole = self._design, self._design.blocks
        if isinstance(self._rows, slice) and not isinstance(design.features, StreamedFeatures):
            return design.features, whole, np.arange(len(whole.codes)), np.arange(len(whole))
        values = design.terms.rows(self._rows)
        terms = np.flatnonzero(~constant_columns(values))
        block_codes, codes = np.unique(whole.codes[terms], return_inverse=True)
        values = values if len(terms) == values.shape[1] else values[:, terms]
        features = Features(values, overwrite=True)
        return features, Blocks(codes, whole.degrees[terms]), terms, block_codes

    def _weighted_labels(self) -> Floats:
        design, labels, rows = self._design, self._labels, self._rows
        Y = design.guesses[rows] + labels.means
        Y = Y.round() if labels.unknown is None else Y
        if self._forced:
            terms = design.blocks.members(np.array(self._forced))[0]
            Y -= least_squares_fit(design.features, terms, design.guesses)[rows]
        return Y * labels.weights

    def _pose(
        self, X: Matrix, features: Features, blocks: Blocks, terms: Integers, settings: Settings
    ) -> alternating.Problem:
        Y, labels = self._Y, self._labels
        if settings.scale is None:
            sources = np.append(self._design.terms.features, self._design.terms.pairs[:, 0])[terms]
            points = X[self._rows][:, sources[: blocks.n_linear]].astype(np.float64, copy=False)
            lengths = Features(points).lengths[np.searchsorted(terms[: blocks.n_linear], sources)]
        else:
            spread = np.linalg.norm(Y - Y.mean(axis=0)) or 1.0
            points = features.values[:, : blocks.n_linear]
            lengths = np.full(len(terms), settings.scale * spread)
        if not 1e-70 < lengths.max() < 1e70:
            raise InputError(
                f"The longest column has length {lengths.max():.3g}, whose powers leave the range "
                "of floating point: set `scale=2`, or standardise the features."
            )
        points = points if sparse.issparse(points) else np.ascontiguousarray(points)
        neighbors = nearest_neighbors(points, settings.n_neighbors, settings.graph)
        if neighbors.note:
            self.notes.append(f'{neighbors.note} `graph="exact"` finds them all.')
        L = heat_kernel_laplacian(neighbors, settings.sigma2)
        R = relevance_spectrum(Y, settings.label_relevance)
        weights = settings.alpha, settings.lam, settings.eta, settings.beta
        unknown = None if labels.unknown is None else labels.unknown[self._rows]
        return alternating.Problem(features, blocks, lengths, Y, L, R, *weights, unknown)

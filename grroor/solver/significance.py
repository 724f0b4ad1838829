"""Tell a gain from chance.

A term's score on a target is their product over its standard error. With no effect it is about
normal, but not where few rows decide it, as when a rare value meets a rare label. Shuffling the
rows gives the score's true distribution, whose first four cumulants follow from the skewness and
kurtosis of the two columns. The tail is read from a difference of Poisson counts that has them.
"""

import numpy as np
from scipy.special import chdtrc

from grroor._utils.arrays import Floats, Integers, Mask
from grroor._utils.jit import inline_kernel, kernel
from grroor.solver.features import Features
from grroor.solver.labels import cosine_similarity
from grroor.solver.whitening import Whitening

_TERMS_AT_ONCE = 4096


def variance_inflation(features: Features, terms: Integers, targets: Floats) -> Floats:
    """Return the sandwich variance over the plain one, at least 1, per term and target."""
    return np.maximum(features.squared_products(terms, targets) / _variances(targets), 1.0)


def marginal_evidence(features: Features, targets: Floats) -> Floats:
    """Score each term by itself, high if it stands out on one target or adds up over many."""
    overlap, evidence = features.transposed_times(targets), np.empty(features.n_features)
    n_chunks = 1 + features.is_sparse * features.n_features // _TERMS_AT_ONCE
    for terms in np.array_split(np.arange(features.n_features), n_chunks):
        noise = _variances(targets) * variance_inflation(features, terms, targets)
        evidence[terms] = np.linalg.norm(overlap[terms] ** 2 / noise, axis=1)
    return evidence


def shape_of(residual: Floats, n_rows: float) -> Floats:
    """Return each target's part in a score's third and fourth cumulant: (2, targets)."""
    squares, variances = residual * residual, _variances(residual)
    skewness = np.einsum("ij,ij->j", squares, residual) / len(residual) / variances**1.5
    excess = np.einsum("ij,ij->j", squares, squares) / len(residual) / variances**2 - 3
    return np.array([skewness / np.sqrt(n_rows), excess / n_rows])


class BlockTest:
    """The chance of a block's scores if it has no effect on targets with this ``residual``.

    A block is tested on its linear terms and on all terms, each against every target alone and
    against all together. Bonferroni's correction joins these tests. With ``sandwich``, the
    residual's variance may depend on the terms.
    """

    def __init__(
        self,
        features: Features,
        terms: Integers,
        linear: Mask,
        residual: Floats,
        unknown: Mask | None,
        whitening: Whitening,
        *,
        sandwich: bool = False,
    ) -> None:
        rows, self._linear = whitening.rows, linear
        self._term_shapes = np.array([features.skewness[terms], features.kurtosis[terms] - 3])
        self._target_shapes = shape_of(residual, rows.effective_count)
        inflation = np.ones((len(terms), residual.shape[1]))
        if unknown is not None or rows.weights is not None:
            # A row's noise is nil where the target is unknown, and grows with its weight.
            spreads = np.ones((len(residual), 1)) if unknown is None else 1.0 - unknown
            spreads *= 1.0 if rows.weights is None else np.sqrt(rows.weights)[:, None]
            inflation *= variance_inflation(features, terms, spreads)
        if sandwich or rows.weights is not None:
            inflation = np.maximum(inflation, variance_inflation(features, terms, residual))
        if whitening.partitions:
            inflation *= whitening.design_effects(features.values, residual)[terms]
        self._precisions = 1 / np.sqrt(inflation)
        # The cumulants of a sum of squared scores, over correlated targets.
        correlations = cosine_similarity(residual)
        powers = (
            correlations.diagonal(),
            correlations**2,
            correlations @ correlations * correlations,
        )
        self._cumulants = [max(float(each.sum()), 1.0) for each in powers]

    def statistics(
        self, scores: Floats, variances: Floats, starts: Integers, counted: Mask
    ) -> tuple[Floats, Floats]:
        """Return chi-squares, (blocks, 2, targets), and their degrees of freedom, (blocks, 2).

        ``scores`` and ``counted`` are of the terms from ``starts[0]`` on. They are orthonormal
        within a block, whose linear terms come first.
        """
        own = slice(starts[0], starts[-1])
        shapes = np.ascontiguousarray(self._term_shapes[:, own]), self._target_shapes
        scaling = self._precisions[own], 1 / np.sqrt(variances)
        return _sum_blocks(
            scores, *scaling, *shapes, starts - starts[0], self._linear[own], counted
        )

    def chances(self, sums: Floats, freedoms: Floats) -> Floats:
        """Return each block's p-value, given its :meth:`statistics`."""
        count, second, third = self._cumulants
        single = count * _chi_square_tail(sums.max(axis=2), freedoms)
        # Pearson's match of three cumulants, as the sum is not a chi-square.
        matched = freedoms * second**3 / third**2
        pooled = (sums.sum(axis=2) - freedoms * count) * second / third + matched
        pooled = _chi_square_tail(pooled, matched)
        n_tests = (1 + (count > 1.5)) * (1 + (freedoms[:, 0] % np.maximum(freedoms[:, 1], 1) > 0))
        return n_tests * np.minimum(single, pooled).min(axis=1)


@inline_kernel
def normal_square(score: float, skewness: float, excess: float) -> float:
    """Return the square of a normal score that is as rare as this one, given its cumulants."""
    size, jump = abs(score), np.sqrt(max(excess, skewness**2))
    if size * jump < 0.01:
        return size * size
    lean = max(skewness * np.sign(score) / jump, -0.99)
    centre = size * jump + lean
    tilt = (centre + np.sqrt(centre * centre + 1 - lean * lean)) / (1 + lean)
    cumulant = ((1 + lean) * tilt + (1 - lean) / tilt) / 2 - 1
    return min(size * size, 2 * (centre * np.log(tilt) - cumulant) / jump**2)


@kernel
def _sum_blocks(
    scores: Floats,
    precisions: Floats,
    scales: Floats,
    term_shapes: Floats,
    target_shapes: Floats,
    starts: Integers,
    linear: Mask,
    counted: Mask,
) -> tuple[Floats, Floats]:
    """scores, precisions : (terms, targets); scales : (targets,); the shapes have two rows."""
    sums = np.zeros((len(starts) - 1, 2, len(scales)))
    freedoms = np.zeros((len(starts) - 1, 2))
    for block in range(len(starts) - 1):
        for term in range(starts[block], starts[block + 1]):
            if not counted[term]:
                continue
            freedoms[block, 1] += 1
            for target in range(len(scales)):
                score = scores[term, target] * precisions[term, target] * scales[target]
                square = score * score
                if square > 4:  # The middle of the distribution needs no correction.
                    skewness = term_shapes[0, term] * target_shapes[0, target]
                    excess = term_shapes[1, term] * target_shapes[1, target]
                    square = normal_square(score, skewness, excess)
                sums[block, 1, target] += square
            if linear[term]:
                freedoms[block, 0] += 1
                for target in range(len(scales)):
                    sums[block, 0, target] = sums[block, 1, target]
    return sums, freedoms


def _chi_square_tail(values: Floats, freedoms: Floats) -> Floats:
    """It is slow to compute, so a tail of more than about 0.1 is given as 1."""
    large, chances = (
        (values > freedoms + 2 * np.sqrt(freedoms)) & (freedoms > 0),
        np.ones(values.shape),
    )
    chances[large] = chdtrc(freedoms[large], values[large])
    return chances


def _variances(centred: Floats) -> Floats:
    return np.maximum(np.einsum("ij,ij->j", centred, centred) / len(centred), 1e-12)

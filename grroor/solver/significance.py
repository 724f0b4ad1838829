"""Tell a gain from chance.

With no effect, a unit-length term's gain on a label is about the label's residual variance times a
chi-square. That fails where a rare value meets a rare label, as one coincidence gives a huge gain.
The expected gain is then nearer its sandwich estimate, and Bennett's inequality gives the tail.
"""

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from grroor._utils.arrays import Floats, Integers, Mask
from grroor.solver.features import Features
from grroor.solver.labels import KnownLabels, cosine_similarity

_TERMS_AT_ONCE = 4096
_NORMAL_UP_TO = 4.0


def variance_inflation(features: Features, terms: Integers, targets: Floats) -> Floats:
    """Return the sandwich variance over the plain one, at least 1, per term and target."""
    variances = np.einsum("ij,ij->j", targets, targets) / len(targets)
    return np.maximum(features.squared_products(terms, targets) / _positive(variances), 1.0)


def marginal_evidence(features: Features, targets: Floats) -> Floats:
    """Score each term by itself, high if it stands out on one target or adds up over many."""
    overlap, evidence = features.transposed_times(targets), np.empty(features.n_features)
    variances = _positive(np.einsum("ij,ij->j", targets, targets) / len(targets))
    n_chunks = 1 + features.is_sparse * features.n_features // _TERMS_AT_ONCE
    for terms in np.array_split(np.arange(features.n_features), n_chunks):
        noise = variances * variance_inflation(features, terms, targets)
        evidence[terms] = np.linalg.norm(overlap[terms] ** 2 / noise, axis=1)
    return evidence


class BlockTest:
    """Tests blocks against each label and against all together.

    Each is tested on all its terms, and on its linear terms alone, which has more power if there is
    no curve. The chance that a given block passes by luck is at most about ``level``.
    """

    def __init__(
        self,
        features: Features,
        labels: KnownLabels,
        terms: Integers,
        starts: Integers,
        linear: Mask,
        level: float,
    ) -> None:
        whole = sparse.csr_array((np.ones(len(terms)), np.arange(len(terms)), starts))
        self._sums = sparse.vstack([whole, whole * linear], format="csr")
        self._peaks = self._sums * (features.kurtosis[terms] / features.n_rows)
        self._extremes = 1 + np.abs(labels.means)
        # A label may be known mostly where a term is large.
        self._coverage: Floats | float = 1.0
        if labels.unknown is not None:
            self._coverage = variance_inflation(features, terms, 1.0 - labels.unknown)
        n_labels = max(1, int(np.count_nonzero(labels.squares)))
        # Satterthwaite: correlated labels give fewer degrees of freedom.
        self._overlap = max(1.0, np.sum(cosine_similarity(labels.centred) ** 2) / n_labels)
        freedoms, level = np.arange(1, np.diff(starts).max() + 1), level / 4
        self._single = np.append(np.inf, chdtri(freedoms, level / n_labels))
        # The tail of a weighted sum is longer than its match: allow for it by a stricter level.
        pooled = chdtri(freedoms * n_labels / self._overlap, (level / 10) ** 1.2)
        self._pooled = np.append(np.inf, self._overlap * pooled)

    def margins(self, gains: Floats, variances: Floats, counted: Mask) -> Floats:
        """Return each block's statistic over its critical value: above 1, it beats chance.

        gains : (terms, labels), each with one degree of freedom if ``counted``.
        """
        statistics = gains / (variances * self._coverage)
        sums, freedoms = self._sums @ statistics, (self._sums @ counted).astype(np.intp)
        rows, columns = np.nonzero(sums > _NORMAL_UP_TO)
        large = sums[rows, columns]
        # The squared length of the block in one row, for the terms that give the gain.
        peaks = np.minimum(freedoms[rows], 3) * (self._peaks @ statistics)[rows, columns] / large
        jumps = np.sqrt(np.minimum(peaks, 1) * large / variances[columns]) * self._extremes[columns]
        sums[rows, columns] = 2 * large * ((1 + jumps) * np.log1p(jumps) - jumps) / jumps**2
        single, pooled = sums.max(axis=1), sums.sum(axis=1)
        margins = np.maximum(single / self._single[freedoms], pooled / self._pooled[freedoms])
        return margins.reshape(2, -1).max(axis=0)


def _positive(variances: Floats) -> Floats:
    return np.maximum(variances, 1e-12)

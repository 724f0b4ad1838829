"""Tell a gain from chance.

With no effect, a unit-length term's gain on a label is about the label's residual variance times a
chi-square. That fails where a rare value meets a rare label: one coincidence gives a huge gain. So
the variance is raised to its sandwich estimate, which bounds the statistic by the coincidences.
"""

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from grroor._utils.arrays import Floats, Integers, Mask
from grroor.solver.features import Features
from grroor.solver.labels import KnownLabels, cosine_similarity

_TERMS_AT_ONCE = 4096


def variance_inflation(features: Features, terms: Integers, targets: Floats) -> Floats:
    """Return the sandwich variance over the plain one, at least 1, per term and target."""
    variances = np.einsum("ij,ij->j", targets, targets) / len(targets)
    return np.maximum(features.squared_products(terms, targets) / _positive(variances), 1.0)


def tail_inflation(
    features: Features, terms: Integers, labels: KnownLabels, inflation: Floats
) -> Floats:
    """Return the inflation for a test, given :func:`variance_inflation` of the labels.

    Bernstein's inequality needs a third of what the coincidences add. What comes from a label being
    known mostly where a term is large counts in full.
    """
    expected: Floats | float = 1.0
    if labels.unknown is not None:
        expected = variance_inflation(features, terms, 1.0 - labels.unknown)
    return expected + np.maximum(inflation - expected, 0) / 3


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
    """Tests blocks against each label and against all together, with Bonferroni's correction.

    Each is tested on all its terms, and on its linear terms alone, which has more power if there is
    no curve. The chance that any of ``n_blocks`` passes by luck is at most about ``level``.
    """

    def __init__(
        self, labels: KnownLabels, starts: Integers, linear: Mask, n_blocks: int, level: float
    ) -> None:
        terms = np.arange(len(linear))
        whole = sparse.csr_array((np.ones(len(terms)), terms, starts))
        self._sums = sparse.vstack([whole, whole * linear], format="csr")
        n_labels = max(1, int(np.count_nonzero(labels.squares)))
        # Satterthwaite: correlated labels give fewer degrees of freedom.
        self._overlap = max(1.0, np.sum(cosine_similarity(labels.centred) ** 2) / n_labels)
        freedoms, level = np.arange(1, np.diff(starts).max() + 1), level / n_blocks / 4
        self._single = np.append(np.inf, chdtri(freedoms, level / n_labels))
        # The tail of a weighted sum is longer than its match: allow for it by a stricter level.
        pooled = chdtri(freedoms * n_labels / self._overlap, (level / 10) ** 1.2)
        self._pooled = np.append(np.inf, self._overlap * pooled)

    def margins(self, statistics: Floats, counted: Mask) -> Floats:
        """Return each block's statistic over its critical value: above 1, it beats chance.

        statistics : (terms, labels), each a chi-square with one degree of freedom if ``counted``.
        """
        sums, freedoms = self._sums @ statistics, (self._sums @ counted).astype(np.intp)
        single, pooled = sums.max(axis=1), sums.sum(axis=1)
        margins = np.maximum(single / self._single[freedoms], pooled / self._pooled[freedoms])
        return margins.reshape(2, -1).max(axis=0)


def _positive(variances: Floats) -> Floats:
    return np.maximum(variances, 1e-12)

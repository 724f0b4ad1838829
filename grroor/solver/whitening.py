"""One filter for the terms and the targets, after which the rows count as equal and independent.

Rows that share a group, or a stretch of time, share part of their noise. Subtracting part of
their mean removes it. Time is a series of ever shorter stretches, each treated as groups are.
Sampling weights then scale each row by their root.
"""

import numpy as np
from scipy import sparse

from grroor._utils.arrays import Floats, Integers, Matrix
from grroor.data.rows import Rows

_STRETCH_RATIO = 3


class Whitening:
    """The filter that suits these rows and these centred targets.

    Attributes
    ----------
    partitions : list of sparse matrices of shape (n_sets, n_rows)
        Each marks sets of rows that may depend on each other.
    """

    def __init__(self, rows: Rows, targets: Floats) -> None:
        self.rows = rows
        self.partitions = [_members(codes) for codes in _partitions(rows)]
        self._shares: list[Floats] = []
        targets = targets / np.maximum(np.linalg.norm(targets, axis=0), 1e-12)
        for members in self.partitions:
            self._shares.append(_shared_noise(members, targets))
            targets = _less_means(targets, members, self._shares[-1])
        self._roots = np.sqrt(np.ones(rows.count) if rows.weights is None else rows.weights)
        constant = self._filter(np.ones((rows.count, 1))).ravel()
        self._constant = constant / np.linalg.norm(constant)

    @property
    def is_needed(self) -> bool:
        return bool(self.partitions) or self.rows.weights is not None

    def apply(self, values: Matrix) -> Matrix:
        """Return filtered columns with mean 0, whose products are those of weighted regression."""
        if not self.is_needed:
            return values
        values = self._filter(values.toarray() if sparse.issparse(values) else values)
        values -= np.outer(self._constant, self._constant @ values)
        # A reflection that takes the filtered constant to a plain one, which centring ignores.
        axis = self._constant + 1 / np.sqrt(len(values))
        values -= np.outer(axis, axis @ values * (2 / (axis @ axis)))
        return values

    def pull_back(self, residual: Floats) -> Floats:
        """Return r such that z'r, for an unfiltered z, is about the filtered z times this."""
        residual = residual * self._roots[:, None]
        for members, shares in zip(self.partitions[::-1], self._shares[::-1], strict=True):
            residual = _less_means(residual, members, shares)
        return residual - residual.mean(axis=0)

    def design_effects(self, terms: Floats, residual: Floats) -> Floats:
        """Return Moulton's factor on the variance of z'r, for each unit-length term and target.

        One filter serves all targets, so some keep dependence and others lose too much.
        """
        squares = np.maximum(np.einsum("ij,ij->j", residual, residual), 1e-300)
        effects = np.full((terms.shape[1], residual.shape[1]), 0.1)
        for members in self.partitions:
            sizes = members.sum(axis=1)
            correlations = (_squared_sums(members, residual) / squares - 1) * len(residual)
            correlations /= sizes @ (sizes - 1)
            found = 1 + np.outer(_squared_sums(members, terms) - 1, correlations)
            np.maximum(effects, found, out=effects)
        return effects

    def _filter(self, values: Floats) -> Floats:
        for members, shares in zip(self.partitions, self._shares, strict=True):
            values = _less_means(values, members, shares)
        return values * self._roots[:, None]


def _partitions(rows: Rows) -> list[Integers]:
    """Return the stretches of time, the longest first, and then the groups."""
    found = []
    if rows.times is not None:
        n_earlier, length = np.sort(rows.times).searchsorted(rows.times), 1
        while 2 * length < rows.count:
            found.insert(0, n_earlier // length)
            length *= _STRETCH_RATIO
    if rows.groups is not None:
        found.append(rows.groups)
    numbered = (np.unique(codes, return_inverse=True)[1] for codes in found)
    by_count = {int(codes.max()): codes for codes in numbered}
    return [codes for highest, codes in by_count.items() if 0 < highest < rows.count - 1]


def _members(codes: Integers) -> Matrix:
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def _shared_noise(members: Matrix, targets: Floats) -> Floats:
    """The share of each set's mean to subtract, from the variance within and between the sets."""
    sizes, n_rows = members.sum(axis=1), len(targets)
    of_means = np.sum((members @ targets) ** 2 / sizes[:, None])
    total = np.vdot(targets, targets)
    # Targets that never vary within a set must not erase what tells the sets apart.
    within = max((total - of_means) / (n_rows - len(sizes)), 0.01 * total / n_rows, 1e-300)
    between = max(of_means - (len(sizes) - 1) * within, 0) / (n_rows - sizes @ sizes / n_rows)
    return 1 - np.sqrt(within / (within + sizes * between))


def _less_means(values: Floats, members: Matrix, shares: Floats) -> Floats:
    if not shares.any():
        return values
    return values - members.T @ (members @ values * (shares / members.sum(axis=1))[:, None])


def _squared_sums(members: Matrix, values: Floats) -> Floats:
    sums = members @ values
    return np.einsum("ij,ij->j", sums, sums)

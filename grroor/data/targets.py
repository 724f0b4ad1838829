"""The targets: their kinds, their known cells, and their means and scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask

YES_NO, CLASSES, NUMBER = KINDS = ("yes_no", "classes", "number")
_STRATA = 5

Kinds = Mapping[Any, str] | Sequence[str | None] | str | None


class Target(NamedTuple):
    """One thing to predict. Each of its ``classes`` has a column; any other kind has one."""

    name: str
    kind: str = YES_NO
    classes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.classes) if self.kind == CLASSES else 1


@dataclass(frozen=True, eq=False)
class Targets:
    """Yes-or-no labels, classes and numbers, in any mix, as one matrix.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_columns)
        0 or 1 for a label and for each class, a number in its own units, and NaN where unknown.
        It is int8 if all are known and none is a number, and float32 if none is a number.
    layout : tuple of Target
        The targets, in the order of their columns.
    notes : list of str
        How :meth:`of` read them, unless all are labels in the usual words.

    Examples
    --------
    >>> targets = Targets.of(np.array([[1, 0.5], [0, np.nan], [1, 2.5]]))
    >>> targets.kinds, targets.means()
    (['yes_no', 'number'], array([0.66666667, 1.5       ]))
    """

    values: np.ndarray
    layout: tuple[Target, ...]
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, y: Any, kinds: Kinds = None, *, like: "Targets | None" = None) -> Self:
        """Read anything that ``fit`` takes as ``y``. ``like`` has a test part coded as training."""
        if isinstance(y, cls):
            return y
        from grroor.data.labels import read_targets  # Which builds on this module.

        return cls(*read_targets(y, kinds, None if like is None else like.layout))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[str]:
        """Each target's name."""
        return [each.name for each in self.layout]

    @property
    def kinds(self) -> list[str]:
        """Each target's kind."""
        return [each.kind for each in self.layout]

    @property
    def column_names(self) -> list[str]:
        """Each column's name. The classes of a lone target need no prefix."""
        return [
            name
            for target in self.layout
            for name in (
                [f"{target.name}=" * (len(self.layout) > 1) + each for each in target.classes]
                if target.kind == CLASSES
                else [target.name]
            )
        ]

    @cached_property
    def owners(self) -> Integers:
        """The target behind each column."""
        return np.repeat(np.arange(len(self.layout)), [each.width for each in self.layout])

    def columns_of(self, kind: str) -> Mask:
        """Mark the columns of the targets of one kind."""
        return (np.array(self.kinds) == kind)[self.owners]

    @property
    def has_numbers(self) -> bool:
        """Whether any column is other than 0 or 1, so that multi-label methods do not apply."""
        return NUMBER in self.kinds

    @cached_property
    def known(self) -> Mask:
        """Mark the cells that are known."""
        return self.values == self.values

    @property
    def has_unknown(self) -> bool:
        return self.values.dtype.kind == "f" and not self.known.all()

    def means(self, weights: Floats | None = None) -> Floats:
        """Each column's mean over its known cells; 0 if it has none."""
        return self._known_mean(self.values, weights)

    def variances(self, weights: Floats | None = None) -> Floats:
        """Each column's variance over its known cells."""
        return self._known_mean((self.values - self.means(weights)) ** 2, weights)

    def scales(self, weights: Floats | None = None) -> Floats:
        """Dividing the columns by these gives each target a total variance of 1."""
        totals = np.bincount(self.owners, self.variances(weights))
        return np.sqrt(np.where(totals > 0, totals, 1.0))[self.owners]

    def strata(self) -> np.ndarray:
        """Mark the sets of rows that a split should share out: rows x sets, as int8.

        They are each label's and class's 1s, its 0s if some are unknown, and a number's fifths.
        """
        is_number = self.columns_of(NUMBER)
        labels, known = self.values[:, ~is_number], self.known[:, ~is_number]
        sets = [labels == 1, (labels == 0)[:, ~known.all(axis=0)]]
        for column, is_known in zip(self.values.T[is_number], self.known.T[is_number], strict=True):
            if is_known.any():
                cuts = np.quantile(column[is_known], np.arange(1, _STRATA) / _STRATA)
                fifths = np.where(is_known, cuts.searchsorted(column), -1)
                sets.append(fifths[:, None] == np.arange(_STRATA))
        return np.hstack(sets).astype(np.int8)

    def take(self, rows: Integers | Mask | slice) -> Self:
        """Return these rows."""
        return type(self)(narrowed(self.values[rows], self.layout), self.layout)

    def _known_mean(self, cells: np.ndarray, weights: Floats | None) -> Floats:
        weights = np.ones(len(self)) if weights is None else weights
        totals = weights @ self.known
        return weights @ np.where(self.known, cells, 0) / np.where(totals > 0, totals, 1)


def layout_from_json(saved: Sequence[Any]) -> Sequence[Target]:
    """Return the targets that JSON has turned into lists."""
    return [Target(name, kind, tuple(classes)) for name, kind, classes in saved] or ()


def narrowed(values: np.ndarray, layout: Sequence[Target]) -> np.ndarray:
    """Return the values in the smallest type that these targets allow."""
    if any(each.kind == NUMBER for each in layout):
        return np.ascontiguousarray(values, dtype=np.float64)
    is_whole = values.dtype.kind != "f" or not np.isnan(values).any()
    return np.ascontiguousarray(values, dtype=np.int8 if is_whole else np.float32)

"""What a selector says of features, restated for the user's columns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grroor._utils.arrays import Integers, Mask


class ColumnOrder(NamedTuple):
    """A ranking of the user's columns.

    ``codes`` gives each feature's column, and ``order`` the columns, best first. The first
    ``n_signal`` are forced or pass the selector's own test against noise; 0 if none passes.
    """

    codes: Integers
    order: Integers
    n_signal: int

    @classmethod
    def of_features(
        cls, order: Integers, n_signal: int | None, codes: Integers, always: Sequence[int]
    ) -> "ColumnOrder":
        """Put the forced columns first, and each other where its best feature stands."""
        columns = dict.fromkeys(codes[[*always, *order]].tolist())
        n_leading = len(np.unique(codes[[*always, *order[: n_signal or 0]]]))
        any_passes = n_leading > len(np.unique(codes[list(always)]))
        return cls(codes, np.array(list(columns)), n_leading if any_passes else 0)

    @property
    def places(self) -> Integers:
        """Each column's place in the order, from 0."""
        return np.argsort(self.order)

    def features(self, size: int) -> Integers:
        """Return the features of the top columns, column by column."""
        places = self.places[self.codes]
        kept = np.flatnonzero(places < size)
        return kept[np.argsort(places[kept], kind="stable")]

    def top(self, size: int, final: "ColumnOrder") -> int:
        """Return how many columns of this refitted ranking stand for the final one's top ``size``.

        A size that holds all the proven columns does so here too, where one more may pass by luck.
        """
        if size == len(final.order):
            return len(self.order)
        return max(size, self.n_signal) if 0 < final.n_signal <= size else size

    def with_whole_pairs(self, size: int, pairs: Iterable[tuple[int, int]]) -> int:
        """Return the first size, from this one on, that cuts no pair of columns in half."""
        places = self.places
        for first, second in sorted(sorted(places[list(pair)].tolist()) for pair in pairs):
            if first < size <= second:
                size = second + 1
        return size


class Findings(NamedTuple):
    """What a selector found besides its order: GRROOR's attributes of these names.

    ``related`` is None for a selector that has no test against noise.
    """

    pairs: Sequence[tuple[int, int]] = ()
    related: Mask | None = None
    by_blanks: Sequence[int] = ()
    proxies: Mapping[int, Sequence[int]] | None = None

    @classmethod
    def of(cls, selector: Any) -> "Findings":
        """Read them from a fitted selector."""
        given = cls._field_defaults.items()
        return cls._make(getattr(selector, f"{name}_", default) for name, default in given)

    def by_column(self, codes: Integers) -> "Findings":
        """Restate findings on features for the columns that ``codes`` gives them."""

        def columns(features: Iterable[int]) -> list[int]:
            return list(dict.fromkeys(int(codes[at]) for at in features))

        pairs = dict.fromkeys((int(codes[a]), int(codes[b])) for a, b in self.pairs)
        return Findings(
            [(first, second) for first, second in pairs if first != second],
            None if self.related is None else np.bincount(codes, self.related) > 0,
            columns(self.by_blanks),
            {int(codes[at]): columns(behind) for at, behind in (self.proxies or {}).items()},
        )

"""Seeded splits that give each part its share of every label."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from grroor._utils.arrays import Integers, Labels, PartialLabels, binary_labels, known_cells
from grroor._utils.cache import Arrays, cached
from grroor.data.table import Split, Table
from grroor.errors import InputError

# scikit-multilearn's stratifier is quadratic in the rows, so it gets this many at a time.
_BLOCK_ROWS = 500


def holdout(table: Table, test_size: float, seed: int) -> Split:
    """Set aside the share ``test_size`` of the rows, by iterative stratification."""
    n_rows = len(table.Y)
    if not 0 < test_size < 1:
        raise InputError(f"The test size is {test_size}: set it to a share between 0 and 1.")
    if n_rows < 3:
        raise InputError(f"{n_rows} rows are too few to split: rank on all rows, with no split.")
    n_test = min(max(round(test_size * n_rows), 1), n_rows - 2)
    parts = _assign(table.Y, [n_rows - n_test, n_test], seed)
    return Split(table.take(parts == 0), table.take(parts == 1))


def stratified_folds(Y: Labels, n_folds: int, seed: int) -> list[tuple[Integers, Integers]]:
    """Return each fold's training rows and test rows, by iterative stratification."""
    if not 2 <= n_folds <= len(Y):
        raise InputError(f"Cannot make {n_folds} folds: use from 2 to the {len(Y)} rows there are.")
    parts = _assign(Y, [len(Y[fold::n_folds]) for fold in range(n_folds)], seed)
    return [(np.flatnonzero(parts != at), np.flatnonzero(parts == at)) for at in range(n_folds)]


def hide_labels(Y: PartialLabels, share: float, seed: int) -> PartialLabels:
    """Make a random share of the labels unknown.

    Parameters
    ----------
    Y : array-like of shape (n_rows, n_labels)
    share : float
        Each cell's chance of being hidden. Under one seed, a larger share hides the same cells
        and more.
    seed : int

    Returns
    -------
    ndarray of shape (n_rows, n_labels)
        A copy with NaN in the hidden cells.

    Examples
    --------
    >>> int(np.isnan(hide_labels(np.eye(10), 0.5, seed=0)).sum())
    44
    """
    if not 0 <= share < 1:
        raise InputError(f"The share of labels to hide is {share}: set it to 0 or more, below 1.")
    Y = binary_labels(Y)
    shown = known_cells(Y) & (np.random.default_rng(seed).random(Y.shape) >= share)
    return binary_labels(np.where(shown, Y, np.nan))


def _assign(Y: Labels, sizes: list[int], seed: int) -> Integers:
    if seed < 0:
        raise InputError(f"The seed is {seed}: set it to 0 or more.")
    return cached("split", (Y, sizes, seed), lambda: _stratify(Y, sizes, seed))["parts"]


def _stratify(Y: Labels, sizes: list[int], seed: int) -> Arrays:
    rng = np.random.default_rng(seed)
    # Sorting by rarest label keeps a rare label's rows in one block.
    Y = Y[:, np.argsort(Y.sum(axis=0), kind="stable")]
    rarest = np.where(Y.any(axis=1), Y.argmax(axis=1), Y.shape[1])
    order = np.lexsort((rng.random(len(Y)), rarest))
    parts = np.empty(len(Y), dtype=np.int64)
    stratifier = _stratifier([size / len(Y) for size in sizes])
    with _global_seed(rng.integers(2**32)):
        for block in np.array_split(order, max(1, len(Y) // max(_BLOCK_ROWS, len(sizes)))):
            rows = rng.permutation(block)
            for part, (_, chosen) in enumerate(stratifier.split(rows, Y[rows])):
                parts[rows[chosen]] = part
    _even_out(parts, sizes, np.lexsort((rng.random(len(Y)), -rarest, Y.sum(axis=1))))
    return {"parts": parts}


def _stratifier(shares: list[float]) -> Any:
    from skmultilearn.model_selection import IterativeStratification  # Slow to import.

    class RarestFirst(IterativeStratification):
        """Version 0.2.0 deals labels as it meets them, which can be no better than at random."""

        def _prepare_stratification(self, y: Labels) -> tuple[Any, ...]:
            *others, rows_by_label, folds = super()._prepare_stratification(y)
            by_rarity = sorted(rows_by_label.items(), key=lambda item: len(item[1]))
            return *others, dict(by_rarity), folds

    return RarestFirst(len(shares), 1, shares)


def _even_out(parts: Integers, sizes: list[int], least_labelled_first: Integers) -> None:
    """Give each part its exact size: the stratifier balances labels, but may leave one empty."""
    surplus = np.bincount(parts, minlength=len(sizes)) - sizes
    moved = [
        least_labelled_first[parts[least_labelled_first] == part][: surplus[part]]
        for part in np.flatnonzero(surplus > 0)
    ]
    if moved:
        parts[np.concatenate(moved)] = np.repeat(np.arange(len(sizes)), np.maximum(-surplus, 0))


@contextmanager
def _global_seed(seed: np.integer) -> Iterator[None]:
    """Seed and restore NumPy's global generator, the only one that the stratifier uses."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002

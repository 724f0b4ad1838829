"""Count each label's votes among the nearest rows in which it is known, under every prefix.

The labels share one set of distances and one sorted list of the nearest rows. A label gets a
search of its own only if it is known in too few rows of that list.
"""

from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, Mask, PartialLabels
from grroor._utils.jit import inline_kernel, kernel
from grroor.evaluation.inputs import labels_by_known_rows
from grroor.neighbors.nested import Columns, add_features
from grroor.neighbors.sorted_lists import offer, padded_length, pick_nearest, workspace

_LISTED_PER_NEIGHBOR = 2


class LabelGroups(NamedTuple):
    """The labels that are known in the same rows; ``of_label`` gives each one's group.

    Group g is ``known[g]`` in ``rows[starts[g] : starts[g + 1]]``, and takes ``counts[g]``
    neighbours. The shared list holds ``n_listed`` rows.
    """

    of_label: Integers
    known: Mask
    starts: Integers
    rows: Integers
    counts: Integers
    n_listed: int


class LabelSets(NamedTuple):
    """Row i's true labels are ``labels[starts[i] : starts[i + 1]]``."""

    starts: Integers
    labels: Integers


def label_sets(Y: PartialLabels) -> LabelSets:
    """List each row's true labels."""
    rows, labels = np.nonzero(Y == 1)
    starts = np.searchsorted(rows, np.arange(len(Y) + 1))
    return LabelSets(starts.astype(np.uint64), labels.astype(np.uint32))


def label_groups(Y: PartialLabels, n_neighbors: int) -> LabelGroups:
    """Group the labels. A group that is known in under two rows takes no neighbour."""
    groups, of_label = labels_by_known_rows(Y), np.empty(Y.shape[1], dtype=np.int64)
    for at, (_, labels) in enumerate(groups):
        of_label[labels] = at
    known = np.array([rows for rows, _ in groups])
    sizes = known.sum(axis=1)
    n_listed = min(_LISTED_PER_NEIGHBOR * n_neighbors, len(Y) - 1)
    # The list pays only if it is likely to serve several groups.
    is_shared = np.count_nonzero(_LISTED_PER_NEIGHBOR * sizes > len(Y)) > 2
    starts, rows = np.append(0, sizes.cumsum()), np.nonzero(known)[1].astype(np.uint32)
    counts = (sizes - 1).clip(0, n_neighbors)
    return LabelGroups(of_label, known, starts, rows, counts, int(n_listed * is_shared))


@inline_kernel
def _has_moved(rows: Integers, held: Floats, running: Floats) -> bool:
    """Distances only grow, so the nearest rows stay so until one of their own distances does."""
    moved = False
    for place in range(len(rows)):
        moved |= running[rows[place]] != held[place]
    return moved


@inline_kernel
def _sort_list(listed: Integers, distances: Floats, running: Floats) -> None:
    for place in range(len(listed)):
        offer(listed, distances, place, listed[place], running[listed[place]])


@inline_kernel
def _add_votes(
    nearest: Integers, sets: LabelSets, of_label: Integers, group: int, step: int, tally: Integers
) -> None:
    for row in nearest:
        for entry in range(sets.starts[row], sets.starts[row + 1]):
            tally[sets.labels[entry]] += step * (of_label[sets.labels[entry]] == group)


@inline_kernel
def _take_known(listed: Integers, known: Mask, nearest: Integers) -> bool:
    """Fill ``nearest`` with the first known rows of the list; return whether it has enough."""
    count = 0
    for row in listed:
        nearest[count] = row
        count += known[row]
        if count == len(nearest):
            return True
    return False


@inline_kernel
def _gather(running: Floats, rows: Integers, among: Floats) -> None:
    for place in range(len(rows)):
        among[place] = running[rows[place]]
    for place in range(len(rows), len(among)):
        among[place] = np.inf


@kernel
def fill_votes(
    columns: Columns,
    groups: LabelGroups,
    sets: LabelSets,
    X: Floats,
    first_own: int,
    wanted: Mask,
    votes: Integers,
) -> None:
    """Set votes : (prefixes, rows of X, k) for the ``wanted`` (rows of X, groups).

    X holds the training rows from ``first_own`` on, which do not vote for themselves, or other
    rows if that is -1.
    """
    running = np.empty(padded_length(columns.n_rows))
    gathered, (spare_rows, spare_values) = np.empty_like(running), workspace(running)
    listed, distances = np.empty(groups.n_listed, dtype=np.int32), np.empty(groups.n_listed)
    found = np.empty((len(groups.counts), max(groups.counts)), dtype=np.int32)
    held, tally = np.empty(found.shape), np.empty(votes.shape[2], dtype=np.int32)
    for query in range(len(X)):
        for row in range(len(running)):
            running[row] = 0.0 if row < columns.n_rows else np.inf
        if first_own >= 0:
            running[first_own + query] = np.inf
        for label in range(len(tally)):
            tally[label] = 0
        for prefix in range(len(votes)):
            first, stop = columns.bounds[prefix], columns.bounds[prefix + 1]
            add_features(columns, X[query], first, stop, running)
            if len(listed) and (prefix == 0 or _has_moved(listed, distances, running)):
                pick_nearest(running, listed, spare_rows, spare_values)
                _sort_list(listed, distances, running)
            for group in range(len(found)):
                nearest = found[group, : groups.counts[group]]
                if not (wanted[query, group] and len(nearest)):
                    continue
                if prefix:
                    if not _has_moved(nearest, held[group], running):
                        continue
                    _add_votes(nearest, sets, groups.of_label, group, -1, tally)
                if not _take_known(listed, groups.known[group], nearest):
                    own = groups.rows[groups.starts[group] : groups.starts[group + 1]]
                    among = running
                    if len(own) < columns.n_rows:
                        among = gathered[: padded_length(len(own))]
                        _gather(running, own, among)
                    pick_nearest(among, nearest, spare_rows, spare_values)
                    for place in range(len(nearest)):
                        nearest[place] = own[nearest[place]]
                _add_votes(nearest, sets, groups.of_label, group, 1, tally)
                for place in range(len(nearest)):
                    held[group, place] = running[nearest[place]]
            for label in range(len(tally)):
                votes[prefix, query, label] = tally[label]

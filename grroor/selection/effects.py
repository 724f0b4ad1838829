"""What the training rows show: each target's mean across a kept column's values, or a pair's.

These are plain weighted means, adjusted for nothing, which a reader can check by hand.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers, to_dense
from grroor.data import ColumnEncoding, Table
from grroor.data.rows import Rows, sample_rows
from grroor.data.targets import NUMBER, Target
from grroor.selection.result import Selection

# A mean of fewer rows says little, and could give a person away.
LEAST_ROWS = 5
_MOST_ROWS = 100_000
_MOST_COLUMNS, _MOST_PAIRS, _MOST_TARGETS, _MOST_CLASSES = 12, 6, 3, 3
_MOST_LEVELS, _PAIR_LEVELS, _ROWS_PER_LEVEL = 10, 4, 30
_FEWEST_CATEGORIES = 6
_TWO_LEVELS = {"yes_no": ["no", "yes"], "tick_box": ["not ticked", "ticked"]}
_TAIL, _Z = 0.03, 1.96


class Levels(NamedTuple):
    """A column's values in a few sets. After those that ``names`` has come the blanks.

    ``centres`` holds each set's median, and is None for categories.
    """

    column: str
    names: list[str]
    centres: Floats | None


class Means(NamedTuple):
    """A label's, class's or number's mean in each set of rows; NaN where those are too few."""

    name: str
    value: Floats
    low: Floats
    high: Floats
    n_rows: Integers
    overall: float


class Effect(NamedTuple):
    """One target across one column. A target of classes has ``means`` for each that is shown.

    ``loss`` is the most that any of them loses without the column.
    """

    levels: Levels
    target: Target
    means: list[Means]
    loss: float


class PairEffect(NamedTuple):
    """One target across two columns. The arrays of ``means`` are ``down`` x ``across``."""

    down: Levels
    across: Levels
    target: Target
    means: Means


@dataclass(frozen=True)
class Effects:
    """The training rows in summary. ``known`` and ``means`` have an entry per column of Y."""

    n_rows: int
    n_measured: int
    n_groups: int | None
    has_times: bool
    effective_count: float | None
    layout: tuple[Target, ...]
    known: Integers
    means: Floats
    columns: list[Effect]
    pairs: list[PairEffect]


def measure_effects(table: Table, found: Selection) -> Effects:
    """Measure the leading columns and pairs on the targets that they serve.

    ``table`` has the training rows in their own units, or under PCA as components.
    """
    targets, rows, kept = table.targets, table.rows, found.kept
    sample = _Sample(table, found, sample_rows(rows.count, _MOST_ROWS, found.settings.seed))
    losses, places = np.nan_to_num(found.losses[0]), {c.name: at for at, c in enumerate(kept)}
    pairs: list[PairEffect] = []
    paired: set[tuple[int, int]] = set()
    for first, second in ([places[name] for name in pair] for pair in found.pairs[:_MOST_PAIRS]):
        label = int(np.minimum(losses[first], losses[second]).argmax())
        pairs.append(sample.pair_effect(first, second, label))
        paired |= {(place, targets.owners[label]) for place in (first, second)}
    clear, columns = found.clear_losses, []
    leading = np.flatnonzero(clear.any(axis=1))[:_MOST_COLUMNS].tolist()
    by_blanks = [at for at, column in enumerate(kept) if column.by_blanks][:_MOST_COLUMNS]
    for place in sorted({*leading, *by_blanks}):
        served = [at for at in np.argsort(-losses[place], kind="stable") if clear[place, at]]
        served = served or [sample.label_of_blanks(place)]
        for owner in list(dict.fromkeys(targets.owners[served]))[:_MOST_TARGETS]:
            labels = [at for at in served if targets.owners[at] == owner][:_MOST_CLASSES]
            effect = sample.effect(place, sorted(labels), losses[place, labels[0]])
            # A column that acts only with its partner would be drawn as a flat line.
            is_idle = (place, owner) in paired and not any(map(_varies, effect.means))
            if not is_idle and np.isfinite(effect.means[0].value).sum() > 1:
                columns.append(effect)
    return Effects(
        n_rows=rows.count,
        n_measured=sample.rows.count,
        n_groups=None if rows.groups is None else int(rows.groups.max()) + 1,
        has_times=rows.times is not None,
        effective_count=None if rows.weights is None else rows.effective_count,
        layout=targets.layout,
        known=targets.known.sum(axis=0),
        means=targets.means(rows.weights),
        columns=columns,
        pairs=pairs,
    )


def means_by_set(name: str, values: Floats, sets: Integers, count: int, rows: Rows) -> Means:
    """Return the weighted means of the known values in ``count`` sets, with 95% intervals.

    The variance is the linearised one of survey statistics, with groups as clusters. Shares get
    Wilson's interval at the number of independent rows that would have that variance.
    """
    weights = np.ones(rows.count) if rows.weights is None else rows.weights
    known = (values == values) & (weights > 0)
    values, sets, weights = values[known].astype(float), sets[known], weights[known]
    n_rows, totals = np.bincount(sets, minlength=count), np.bincount(sets, weights, count)
    totals = np.where(n_rows >= LEAST_ROWS, totals, np.nan)
    means = np.bincount(sets, weights * values, count) / totals
    cells, cell_of = np.unique(rows.clusters[known] * count + sets, return_inverse=True)
    sums = np.bincount(cell_of, weights * (values - means[sets]), len(cells))
    shares = np.bincount(cell_of, weights, len(cells)) / totals[cells % count]
    n_clusters = np.bincount(cells % count, minlength=count)
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = np.bincount(cells % count, sums**2, count) / totals**2
        variances *= np.where(n_clusters > 1, n_clusters / (n_clusters - 1), np.nan)
        if ((values == 0) | (values == 1)).all():
            # Where all rows agree there is no variance to measure, so each cluster counts once.
            cautious = 1 / np.bincount(cells % count, shares**2, count)
            size = np.where(variances > 1e-20, means * (1 - means) / variances, cautious)
            pull = _Z**2 / np.minimum(size, n_rows)
            centres = (means + pull / 2) / (1 + pull)
            margins = np.sqrt(pull * means * (1 - means) + pull**2 / 4) / (1 + pull)
        else:
            from scipy.special import stdtrit

            centres, margins = means, stdtrit(n_clusters - 1, 0.975) * np.sqrt(variances)
    overall = float(np.average(values, weights=weights)) if len(values) else np.nan
    return Means(name, means, centres - margins, centres + margins, n_rows, overall)


def numeric_levels(name: str, values: Floats, rows: Rows, most: int) -> tuple[Levels, Integers]:
    """Cut a column at its weighted quantiles, unless it has only a few values."""
    known = ~np.isnan(values)
    distinct, codes, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    mass = counts if rows.weights is None else np.bincount(codes, rows.weights[known])
    below = np.cumsum(mass) - mass / 2
    sets = np.arange(len(distinct))
    if len(distinct) > most or (len(distinct) > 2 and counts.min() < LEAST_ROWS):
        size = rows.effective_count * known.mean()
        count = int(np.clip(size // _ROWS_PER_LEVEL, 3, most))
        # An effect on a rare label often lies in a tail.
        tails = [_TAIL, 1 - _TAIL] * bool(count == _MOST_LEVELS and _TAIL * size >= _ROWS_PER_LEVEL)
        cuts = np.sort([*np.arange(1, count) / count, *tails])
        sets = np.unique((cuts * mass.sum()).searchsorted(below), return_inverse=True)[1]
    firsts = np.flatnonzero(np.diff(sets, prepend=-1))
    lasts = np.append(firsts[1:], len(sets))[: len(firsts)] - 1
    ends = (np.cumsum(mass) - mass)[firsts], np.cumsum(mass)[lasts]
    centres = distinct[np.cumsum(mass).searchsorted((ends[0] + ends[1]) / 2).clip(firsts, lasts)]
    texts = distinct_texts(np.concatenate([distinct[firsts], distinct[lasts]]))
    names = [" to ".join(dict.fromkeys(texts[at :: len(firsts)])) for at in range(len(firsts))]
    by_row = np.full(len(values), len(names))
    by_row[known] = sets[codes]
    return Levels(name, names, centres), by_row


def distinct_texts(values: Floats) -> list[str]:
    """Write numbers in the fewest digits, from three, that keep them apart."""
    for digits in range(3, 16):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if len(set(rounded)) == len(set(values.tolist())):
            break
    return [f"{value:z{',' * (abs(value) >= 1e4)}.12g}" for value in rounded]


def _varies(means: Means) -> bool:
    """Say whether the means differ by clearly more than their intervals explain."""
    errors = (means.high - means.low) / (2 * _Z)
    squares = ((means.value - means.overall)[errors > 0] / errors[errors > 0]) ** 2
    return bool(squares.sum() > len(squares) + 4 * np.sqrt(2 * len(squares)))


class _Sample:
    """The kept columns of some training rows. A ``place`` is a column's rank, from 0."""

    def __init__(self, table: Table, found: Selection, taken: Integers) -> None:
        self._table, self._found, self._taken = table, found, taken
        self._targets, self.rows = table.targets.take(taken), table.rows.take(taken)
        encoding = table.encoding
        if not encoding or encoding.feature_names != table.feature_names:
            encoding = ColumnEncoding.of_numbers(table.feature_names)
        self._sources = encoding.feature_sources
        self._encoded = {each.column: each for each in encoding.columns}

    def effect(self, place: int, labels: list[int], loss: float) -> Effect:
        levels, sets = self._levels(place, labels[0], _MOST_LEVELS)
        means = [self._means(label, sets, len(levels.names) + 1) for label in labels]
        return Effect(levels, self._target(labels[0]), means, float(loss))

    def label_of_blanks(self, place: int) -> int:
        """Return the label that a column's blanks go with most."""
        X = self._table.X[:, self._features(place)][self._taken]
        is_blank, targets = np.isnan(to_dense(X)).any(axis=1), self._targets
        centred = np.where(targets.known, targets.values - targets.means(), 0)
        return int((centred[is_blank].sum(axis=0) ** 2 / (targets.variances() + 1e-300)).argmax())

    def pair_effect(self, first: int, second: int, label: int) -> PairEffect:
        (down, rows), (across, columns) = (
            self._levels(place, label, _PAIR_LEVELS) for place in (first, second)
        )
        height, width = len(down.names) + 1, len(across.names) + 1
        name, *arrays, overall = self._means(label, rows * width + columns, height * width)
        value, low, high, n_rows = (np.reshape(each, (height, width)) for each in arrays)
        means = Means(name, value, low, high, n_rows, overall)
        return PairEffect(down, across, self._target(label), means)

    def _features(self, place: int) -> list[int]:
        ranking = self._found.ranking
        return np.flatnonzero(ranking.codes == ranking.order[place]).tolist()

    def _target(self, label: int) -> Target:
        return self._targets.layout[self._targets.owners[label]]

    def _means(self, label: int, sets: Integers, count: int) -> Means:
        target, owners = self._target(label), self._targets.owners
        classes = target.classes[-target.width :] if target.kind != NUMBER else ()
        name = classes[label - owners.searchsorted(owners[label])] if classes else ""
        return means_by_set(name, self._targets.values[:, label], sets, count, self.rows)

    def _levels(self, place: int, label: int, most: int) -> tuple[Levels, Integers]:
        """Return a column's levels; for a group, those of the member that tells most."""
        members: dict[str, list[int]] = {}
        for feature in self._features(place):
            members.setdefault(self._sources[feature], []).append(feature)
        options = [self._of_column(*each, most) for each in list(members.items())[:_MOST_COLUMNS]]

        def spread(option: tuple[Levels, Integers]) -> float:
            means = self._means(label, option[1], len(option[0].names) + 1)
            return float(np.nansum(means.n_rows * (means.value - means.overall) ** 2))

        return max(options, key=spread) if len(options) > 1 else options[0]

    def _of_column(self, name: str, features: list[int], most: int) -> tuple[Levels, Integers]:
        cells = to_dense(self._table.X[:, features][self._taken])
        encoded = self._encoded[name]
        if encoded.role == "number":
            return numeric_levels(name, cells[:, 0], self.rows, most)
        names = list(encoded.categories) if encoded.role == "nominal" else _TWO_LEVELS[encoded.role]
        if len(names) > len(features):  # The first category is the 0 of the only indicator.
            cells = np.column_stack([1 - cells, cells])
        most, counts = max(most, _FEWEST_CATEGORIES), np.nansum(cells, axis=0)
        shown = np.sort(np.argsort(-counts, kind="stable")[: most - (len(names) > most)])
        n_others = len(names) - len(shown)
        sets = np.where(
            np.nansum(cells[:, shown], axis=1), cells[:, shown].argmax(axis=1), len(shown)
        )
        names = [names[at] for at in shown] + [f"{n_others:,} others"] * bool(n_others)
        return Levels(name, names, None), np.where(np.nansum(cells, axis=1), sets, len(names))

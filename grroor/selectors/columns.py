"""Read which features form one column, and which columns must be kept."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor.errors import InputError
from grroor.selectors.base import Ranking


class Columns(NamedTuple):
    """Each feature's group, numbered in order of appearance, and the groups that come first."""

    codes: Integers
    forced: list[int]

    def ranking(self, groups: Integers, scores: Floats) -> Ranking:
        """Rank the features group by group: the forced, then these with their scores, the rest."""
        by_group = np.full(self.codes.max() + 1, scores.min())
        by_group[groups] = scores
        listed = list(dict.fromkeys([*self.forced, *groups.tolist(), *range(len(by_group))]))
        by_group[listed] = np.maximum.accumulate(by_group[listed][::-1])[::-1]
        order = np.argsort(np.argsort(listed)[self.codes], kind="stable")
        return Ranking(by_group[self.codes], order)


def read_columns(
    feature_groups: Any, always: Any, n_features: int, names: Sequence[str] | None
) -> Columns:
    """Check the parameters ``feature_groups`` and ``always`` against a table."""
    known = {name: index for index, name in enumerate([] if names is None else names)}
    labels = _group_labels(feature_groups, n_features, known)
    numbers = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    codes = np.array([numbers[label] for label in labels], dtype=np.intp)
    known |= {label: at for at, label in enumerate(labels) if isinstance(label, str)}
    forced = _indices([] if always is None else always, "always", n_features, known)
    return Columns(codes, list(dict.fromkeys(codes[forced].tolist())))


def _group_labels(groups: Any, n_features: int, known: dict[str, int]) -> list[Hashable]:
    labels: list[Hashable] = [("feature", index) for index in range(n_features)]
    if groups is None:
        return labels
    if not isinstance(groups, Mapping) and all(np.ndim(each) == 0 for each in groups):
        if len(groups) != n_features:
            raise _refusal(
                "feature_groups",
                f"has {len(groups)} entries for {n_features} features: give each feature's group, "
                "or a list of features for each group.",
            )
        pairs = zip(labels, groups, strict=True)
        return [own if group is None or group != group else group for own, group in pairs]
    for name, members in groups.items() if isinstance(groups, Mapping) else enumerate(groups):
        for index in _indices(members, "feature_groups", n_features, known):
            if labels[index] not in (name, ("feature", index)):
                cause = f"puts feature {index} in both {labels[index]!r} and {name!r}"
                raise _refusal("feature_groups", f"{cause}: keep it in one.")
            labels[index] = name
    return labels


def _indices(given: Any, parameter: str, n_features: int, known: dict[str, int]) -> list[int]:
    entries = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) == n_features:
            return np.flatnonzero(entries).tolist()
        raise _refusal(parameter, f"is a mask of {len(entries)}: give one of {n_features}.")
    for entry in entries:
        if isinstance(entry, str) and entry not in known:
            close = get_close_matches(entry, known, 1)
            remedy = f"did you mean {close[0]!r}?" if close else "check the spelling."
            remedy = remedy if known else "fit on a DataFrame, or give indices."
            raise _refusal(parameter, f"names {entry!r}, which is no column: {remedy}")
        if not isinstance(entry, str) and not (
            isinstance(entry, Integral) and 0 <= int(entry) < n_features
        ):
            raise _refusal(
                parameter, f"has {entry!r}: give names, or indices from 0 to {n_features - 1}."
            )
    return [known[entry] if isinstance(entry, str) else int(entry) for entry in entries]


def _refusal(parameter: str, cause: str) -> InputError:
    return InputError(f"check_{parameter}", f"`{parameter}` {{cause}}", cause=cause)


def by_column(found: dict[str, Any], owners: Integers, columns: Columns) -> dict[str, Any]:
    """Restate a fit's attributes by column, given the column behind each feature."""
    count, order = len(columns.codes), found["order_"]
    best = order[np.sort(np.unique(owners[order], return_index=True)[1])]  # A feature per column.
    featureless = np.setdiff1d(np.arange(count), owners)
    forced = featureless[np.isin(columns.codes[featureless], columns.forced)]

    def spread(values: Any, rest: float = 0) -> Any:
        whole = np.full((count, *values.shape[1:]), rest, dtype=values.dtype)
        whole[owners[best]] = values[best]
        return whole

    def distinct(features: Any) -> list[int]:
        return list(dict.fromkeys(owners[list(features)].tolist()))

    def n_columns(n_leading: int) -> int:
        return len(forced) + len(distinct(order[:n_leading]))

    def proxies(given: dict[int, list[int]]) -> dict[int, list[int]]:
        merged: dict[int, list[int]] = {}
        for feature, others in given.items():
            merged.setdefault(int(owners[feature]), []).extend(others)
        return {column: distinct(others) for column, others in merged.items()}

    rules: dict[str, Callable[[Any], Any]] = {
        "order_": lambda _: np.concatenate(
            [forced, owners[best], np.setdiff1d(featureless, forced)]
        ),
        "scores_": lambda scores: spread(scores, scores.min(initial=0.0)),
        "group_codes_": lambda _: columns.codes,
        "n_signal_": n_columns,
        "n_always_": n_columns,
        "theta_": lambda theta: np.bincount(owners, theta, count),
        "W_": lambda W: _strongest_rows(W, owners, count),
        "related_": lambda related: np.bincount(owners, related, count) > 0,
        "by_blanks_": distinct,
        "proxies_": proxies,
        "pairs_": lambda pairs: [
            pair
            for pair in dict.fromkeys(tuple(distinct(each)) for each in pairs)
            if len(pair) == 2
        ],
    }
    restated = found | {
        key: rule(found[key]) for key, rule in rules.items() if found.get(key) is not None
    }
    restated["scores_"][forced] = restated["scores_"].max()
    return restated | {"ranking_": np.argsort(restated["order_"]) + 1}


def _strongest_rows(W: Floats, owners: Integers, count: int) -> Floats:
    rising, rows = np.argsort(np.linalg.norm(W, axis=1)), np.zeros((count, W.shape[1]))
    rows[owners[rising]] = W[rising]
    return rows

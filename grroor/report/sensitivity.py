"""How a sweep's criterion depends on the settings that it varied."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from math import isfinite

import numpy as np

from grroor.plotting.heat_maps import Plane, draw_planes
from grroor.report.comparisons import (
    WRAPPER_MARK,
    WRAPPER_NOTE,
    dataset_labels,
    group_by,
    newest_code,
    short_key,
    spell_settings,
    varying_keys,
)
from grroor.report.document import Chart, file_stems
from grroor.report.findings import tuning_criterion
from grroor.report.metrics import ACR, ACR_NOTE
from grroor.tracking import tags
from grroor.tracking.runs import Run

_MAX_KEYS = 3
_MAX_LEVELS = 12
_RANGES = 8
_PLANES_PER_CHART = 12
_SCALE_NOTE = (
    "★ marks a sweep's winner. "
    "Each panel has its own scale, from light (best) to dark; grey is untried."
)


def sensitivity_charts(points: list[Run], winners: Sequence[Run] = ()) -> list[Chart]:
    """Map the finished points of one protocol, method by method."""
    points = [point for point in points if tuning_criterion(point)[1] in point.metrics]
    labels, pages = dataset_labels(points), []
    judged = group_by(points, lambda point: (point.method, *tuning_criterion(point)))
    for (method, metric, criterion, measure), own in sorted(judged.items()):
        keys = varying_keys(point.settings("seed", "tuning") for point in own)
        keys = [key for key in keys if key != "tuning.budget"]
        groups = group_by(own, partial(_surface, labels, keys))
        planes = [
            plane
            for title, alike in sorted(groups.items())
            for plane in find_planes(title, newest_code(alike), criterion, winners)
        ]
        wrapped, better = own[0].has_wrapper, "higher" if metric.higher_is_better else "lower"
        title = f"{method}{f' {WRAPPER_MARK}' * wrapped}: {measure} ({better} is better)"
        notes = [_SCALE_NOTE] + [ACR_NOTE] * (metric == ACR) + [WRAPPER_NOTE] * wrapped
        for start in range(0, len(planes), _PLANES_PER_CHART):
            draw = partial(draw_planes, planes[start : start + _PLANES_PER_CHART])
            pages.append((method, title, draw, notes))
    stems = file_stems(method for method, *_ in pages)
    return [
        Chart(f"sensitivity_{stem}", title, draw, notes)
        for stem, (_, title, draw, notes) in zip(stems, pages, strict=True)
    ]


def find_planes(
    title: str, points: list[Run], criterion: str, winners: Sequence[Run] = ()
) -> list[Plane]:
    """Return a plane for each pair among the three settings with the most values.

    It is the slice through the best winner if that is full, else any full slice, else the best
    over the other settings. A winner that none of these shows gets a slice of its own.
    """
    varied = varying_keys(point.settings("solver", "refine") for point in points)
    if not varied:
        return []
    levels = {key: _levels([point.params.get(key, "") for point in points]) for key in varied}
    levels[""] = [""], [0] * len(points)
    keys = sorted(varied, key=lambda key: -len(levels[key][0]))
    keys += [""] * (len(keys) == 1)
    rises = tuning_criterion(points[0])[0].higher_is_better
    ranked = sorted(points, key=lambda point: point.metrics[criterion], reverse=rises)
    chosen = set(map(_identity, winners))
    starred = [point for point in ranked if _identity(point) in chosen] or ranked[:1]

    def slices(x: str, y: str) -> dict[str, list[Run]]:
        return group_by(points, partial(_fixed_at, [key for key in varied if key not in (x, y)]))

    def through(point: Run, x: str, y: str) -> tuple[str, list[Run]]:
        return next(item for item in slices(x, y).items() if point in item[1])

    def plane(x: str, y: str, caption: str, shown: list[Run]) -> Plane:
        (columns, column_of), (rows, row_of) = levels[x], levels[y]
        cells = dict(zip(points, zip(row_of, column_of, strict=True), strict=True))
        values = np.full((len(rows), len(columns)), np.nan)
        better = np.fmax if rises else np.fmin
        for point in shown:
            values[cells[point]] = better(values[cells[point]], point.metrics[criterion])
        stars = [p for p in starred if p in shown and values[cells[p]] == p.metrics[criterion]]
        axes = (short_key(x), columns, short_key(y), rows)
        return Plane(
            title, caption, *axes, values, {point.id: cells[point] for point in stars}, rises
        )

    planes = []
    for x, y in combinations(keys[:_MAX_KEYS], 2):
        others = ", ".join(short_key(key) for key in varied if key not in (x, y))
        largest = max(slices(x, y).items(), key=lambda item: len(item[1]))
        options = (plane(x, y, *each) for each in (through(starred[0], x, y), largest))
        full = (each for each in options if not others or not np.isnan(each.values).any())
        planes.append(next(full, None) or plane(x, y, f"best over {others}", points))
    for point in starred:
        if not any(point.id in each.winners for each in planes):
            x, y = max(combinations(keys, 2), key=lambda pair: len(through(point, *pair)[1]))
            caption, shown = through(point, x, y)
            planes.append(plane(x, y, caption, shown))
    return planes


def _identity(run: Run) -> object:
    return run.data, frozenset(run.settings("solver", "refine", "seed").items())


def finished_points(runs: list[Run]) -> list[Run]:
    return [run for run in runs if run.role == tags.POINT and run.finished]


def _surface(labels: dict[tuple[str, str], str], keys: list[str], point: Run) -> str:
    return f"{labels[point.data]} {_fixed_at(keys, point)}".strip()


def _fixed_at(keys: list[str], point: Run) -> str:
    return spell_settings(point.params, keys)


def _levels(texts: list[str]) -> tuple[list[str], Sequence[int]]:
    """Return an axis's labels and each text's place on it. Many numbers are put in ranges."""
    distinct = sorted(set(texts), key=lambda text: (_number(text), text))
    if len(distinct) > _MAX_LEVELS and all(isfinite(_number(text)) for text in distinct):
        groups = [part.tolist() for part in np.array_split(distinct, _RANGES)]
        labels = [f"≤{float(group[-1]):.3g}" for group in groups]
    else:
        groups = [[text] for text in distinct]
        labels = [f"{float(t):.3g}" if len(t) > 7 and isfinite(_number(t)) else t for t in distinct]
    places = {text: place for place, group in enumerate(groups) for text in group}
    return labels, [places[text] for text in texts]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.inf

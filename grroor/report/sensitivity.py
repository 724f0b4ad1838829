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
from grroor.tracking import tags
from grroor.tracking.runs import Run

_MAX_KEYS = 3
_MAX_LEVELS = 12
_RANGES = 8
_PLANES_PER_CHART = 12
_SCALE_NOTE = "Each panel has its own scale, from light (best, starred) to dark; grey is untried."


def sensitivity_charts(points: list[Run]) -> list[Chart]:
    """Map the finished points of one protocol, method by method."""
    on_test = points[0].protocol.select_on == "test"
    criterion, measure = ("acr", "test ACR") if on_test else ("val_acr", "validation ACR")
    points = [point for point in points if criterion in point.metrics]
    labels, pages = dataset_labels(points), []
    for method, own in sorted(group_by(points, lambda point: point.method).items()):
        keys = varying_keys(point.settings("seed", "tuning") for point in own)
        keys = [key for key in keys if key != "tuning.budget"]
        groups = group_by(own, partial(_surface, labels, keys))
        planes = [
            plane
            for title, alike in sorted(groups.items())
            for plane in find_planes(title, newest_code(alike), criterion)
        ]
        for start in range(0, len(planes), _PLANES_PER_CHART):
            pages.append((method, own[0].has_wrapper, planes[start : start + _PLANES_PER_CHART]))
    stems = file_stems(method for method, _, _ in pages)
    return [
        Chart(
            f"sensitivity_{stem}",
            f"{method}{f' {WRAPPER_MARK}' * wrapped}: {measure} (lower is better)",
            partial(draw_planes, planes),
            [_SCALE_NOTE] + [WRAPPER_NOTE] * wrapped,
        )
        for stem, (method, wrapped, planes) in zip(stems, pages, strict=True)
    ]


def find_planes(title: str, points: list[Run], criterion: str) -> list[Plane]:
    """Return a plane for each pair among the three settings with the most values.

    Where some fixed value of the other settings fills the plane, that slice is shown.
    Otherwise each cell is the best over them.
    """
    varied = varying_keys(point.settings("solver", "refine") for point in points)
    axes = {key: _levels([point.params.get(key, "") for point in points]) for key in varied}
    keys = sorted(varied, key=lambda key: -len(axes[key][0]))[:_MAX_KEYS]
    if len(keys) == 1:
        axes[""] = [""], [0] * len(points)
        keys.append("")
    planes = []
    for x, y in combinations(keys, 2):
        (columns, column_of), (rows, row_of) = axes[x], axes[y]
        cells = dict(zip(points, zip(row_of, column_of, strict=True), strict=True))
        others = [key for key in varied if key not in (x, y)]
        slices = group_by(points, partial(_fixed_at, others))
        caption, shown = max(slices.items(), key=lambda item: len(item[1]))
        if len({cells[point] for point in shown}) < len(rows) * len(columns) and others:
            caption, shown = f"best over {', '.join(map(short_key, others))}", points
        values = np.full((len(rows), len(columns)), np.nan)
        for point in shown:
            values[cells[point]] = np.fmin(values[cells[point]], point.metrics[criterion])
        planes.append(Plane(title, caption, short_key(x), columns, short_key(y), rows, values))
    return planes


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

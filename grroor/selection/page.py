"""selection.html. Its charts are text and SVG, which reflow on a phone and need no script."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.ticker import MaxNLocator

from grroor import __version__
from grroor._utils.arrays import Floats, Integers
from grroor._utils.text import printable
from grroor.plotting.selection import Chart, draw_selection, size_ticks
from grroor.selection.result import Selection, capitalised, interval, number
from grroor.selection.stability import LEAST_SIMILARITY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAP_SIDE, _FIGURE_SIDE = 40, 30
_MOST_BLANK_ROWS = 16
# Notes that put the headline in doubt stand beside it.
_DOUBTS = ("inflates the", "leak", "optimistic")


class Axis(NamedTuple):
    """A linear scale. Calling it gives a value's place, in percent."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Floats, margin: float = 0.04) -> "Axis":
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        room = margin * np.ptp(finite) or 0.01
        return cls(finite.min() - room, finite.max() + room)

    def __call__(self, value: Any) -> Any:
        return np.round(np.clip(100 * (value - self.low) / (self.high - self.low), 0, 100), 2)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Return the place and the text of round values."""
        values = np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        digits = max(0, int(np.ceil(-np.log10(values[1] - values[0]) - 1e-6)))
        inside = values[(self.low <= values) & (values <= self.high)]
        return [(self(value), number(value, digits)) for value in inside]


def render(
    found: Selection, title: str, notes: Sequence[str], *, whole: bool = True, command: str = ""
) -> str:
    """Return the page, or if not ``whole`` a fragment for a notebook. ``command`` applies it."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"number": number, "interval": interval, "capitalised": capitalised}
    environment.filters["count"] = "{:,}".format
    return environment.get_template("selection.html").render(
        found=found,
        kept=found.kept,
        title=title,
        notes=notes,
        doubts=[note for note in notes if any(words in note for words in _DOUBTS)],
        whole=whole,
        command=command,
        curve=_curve(found),
        map=_map(found),
        labels=_labels(found),
        least_similarity=LEAST_SIMILARITY,
        version=__version__,
    )


def figure(found: Selection) -> "Figure":
    """Return the page's curve, stability and map as a Matplotlib figure."""
    kept, losses = found.kept[:_FIGURE_SIDE], _shown_losses(found)[:_FIGURE_SIDE]
    labels = _mapped_labels(losses, _FIGURE_SIDE)
    chart = Chart(
        title=found.headline,
        metric=capitalised(found.metric_name),
        sizes=found.sizes,
        curve=np.array(found.curve),
        size=found.size,
        columns=[column.name for column in kept],
        stability=[column.stability for column in kept],
        labels=[found.label_names[at] for at in labels],
        losses=losses[:, labels],
    )
    return draw_selection(chart)


def _curve(found: Selection) -> dict[str, Any] | None:
    sizes, (mean, low, high) = found.sizes, found.curve
    if not np.isfinite(mean).all():
        return None
    low, high = (np.where(np.isfinite(end), end, mean) for end in (low, high))
    if found.metric.greater_is_better:
        high = high.clip(max=1)
    chance = 0.5 if found.metric.name == "macro_roc_auc" and not found.predicts else None
    limit = None
    if choice := found.choice:
        sign = -1 if found.metric.greater_is_better else 1
        limit = mean[sizes == choice.best][0] + sign * choice.tolerance
    line = chance or limit
    across = Axis.around(np.log(sizes), 0.03)
    up = Axis.around(np.hstack([low.clip(min=0), high, [] if line is None else line]), 0.08)
    x = across(np.log(sizes))

    def path(places: Floats, values: Floats) -> str:
        return " ".join(f"{a:g},{100 - b:g}" for a, b in zip(places, up(values), strict=True))

    return {
        "line": path(x, mean),
        "band": f"{path(x, high)} {path(x[::-1], low[::-1])}",
        "points": list(zip(sizes.tolist(), mean, x, up(mean), strict=True)),
        "x_ticks": [(across(np.log(size)), size) for size in size_ticks(int(sizes[-1]))],
        "y_ticks": up.ticks(6),
        "reference": None if line is None else up(line),
    }


def _shown_losses(found: Selection) -> Floats:
    return np.where(found.clear_losses, found.losses[0], 0)


def _mapped_labels(losses: Floats, most: int) -> Integers:
    """Return the labels that lose most, in the order of the column that each loses most by."""
    if not len(losses):
        return np.arange(0)
    largest = losses.max(axis=0)
    labels = np.argsort(-largest, kind="stable")[:most]
    best_column = np.where(largest > 0, losses.argmax(axis=0), len(losses))
    return labels[np.argsort(best_column[labels], kind="stable")]


def _map(found: Selection) -> dict[str, Any]:
    shown, serving = _shown_losses(found), found.clear_losses.any(axis=1)
    crowded = found.size > _MOST_BLANK_ROWS and serving.any()
    columns = np.flatnonzero(serving | (not crowded))[:_MAP_SIDE]
    labels = _mapped_labels(shown[columns], _MAP_SIDE)
    shown, losses = (each[np.ix_(columns, labels)] for each in (shown, found.losses[0]))
    largest = shown.max(initial=0)
    shades = (shown / (largest or 1)) ** 0.7
    digits = 2 if largest >= 0.02 else 3
    return {
        "columns": columns.tolist(),
        "crowded": crowded,
        "labels": [found.label_names[at] for at in labels],
        "rows": [
            [
                (loss, shade, number(loss, digits).removeprefix("0") if shade else "")
                for loss, shade in zip(*row, strict=True)
            ]
            for row in zip(losses, shades.round(2), strict=True)
        ],
        "largest": number(largest, digits),
    }


def _labels(found: Selection) -> dict[str, Any]:
    comparison, suffering = found.comparison, found.suffering
    kept, everything = comparison.kept.value[1:], comparison.all.value[1:]
    chance = [0.5] * (found.metric.name == "macro_roc_auc")
    axis = Axis.around(np.hstack([kept, everything, chance]))
    by_cost = np.argsort(-found.label_costs.value, kind="stable").tolist()
    rows = [
        {
            "name": found.label_names[at],
            "n_true": int(comparison.n_true[at]),
            "kept": kept[at],
            "all": everything[at],
            "change": number(comparison.difference.value[at + 1], signed=True),
            "interval": interval(comparison.difference, at + 1, signed=True),
            "places": axis(np.array([kept[at], everything[at]])).tolist()
            if np.isfinite(kept[at] + everything[at])
            else None,
            "suffers": at in suffering,
        }
        for at in dict.fromkeys(suffering + by_cost)
    ]
    return {"rows": rows, "ticks": axis.ticks(5)}

"""Curves, convergence and fit time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from grroor.report.charts.canvas import CHARACTER_INCHES, Panel
from grroor.report.text import shortened

Series = dict[int, float]
_MARKERS = "os^Dv<>PX*h"
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROW_INCHES = 0.16


def draw_curves(panels: dict[str, dict[str, Series]], methods: list[str]) -> Figure:
    """Draw a panel per metric. A method's place in ``methods`` fixes its look on every data set."""
    figure, places = Panel(2.75, 1.9).grid(len(panels), 3)
    for (title, lines), axes in zip(panels.items(), places, strict=True):
        for name, series in lines.items():
            place, step = methods.index(name), max(1, len(series) // 5)
            axes.plot(*_xy(series), markevery=(place % step, step), **_look(place))
        _label(axes, title, "number of features")
    shown = {name for lines in panels.values() for name in lines}
    return _with_legend(figure, methods, shown)


def draw_convergence(panels: dict[str, dict[str, Series]], datasets: list[str]) -> Figure:
    """Draw a panel per method, with a line per data set."""
    figure, places = Panel(2.75, 1.6).grid(len(panels), 3)
    for (method, lines), axes in zip(panels.items(), places, strict=True):
        for name, series in lines.items():
            if series:
                rounds, values = _xy(series)
                scaled = (values / 2 - values.min() / 2) / (np.ptp(values / 2) or 1.0)
                axes.plot(rounds, scaled, markevery=[-1], **_look(datasets.index(name)))
        _label(axes, shortened(method), "round")
        axes.set_ylabel("scaled objective")
        if max(map(len, lines.values())) > 40:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_locator(NullLocator())
    return _with_legend(figure, datasets, {name for lines in panels.values() for name in lines})


def draw_times(seconds: dict[str, list[float | None]], methods: list[str]) -> Figure:
    """Draw a row per method, with a mark per data set."""
    names = list(map(shortened, methods))
    left = 0.3 + CHARACTER_INCHES * max(map(len, names))
    figure, (axes,) = Panel(5.0, 0.2 + 0.22 * len(names), left, top=0.1, right=0.3).grid(1, 1)
    for place, times in enumerate(seconds.values()):
        axes.plot([t or np.nan for t in times], range(len(names)), **_look(place, joined=False))
    known = np.log10([time for times in seconds.values() for time in times if time])
    axes.set(xscale="log", xlabel="seconds", ylim=(len(names) - 0.4, -0.6))
    axes.set_xlim(10 ** np.floor(known.min() - 0.05), 10 ** np.ceil(known.max() + 0.05))
    axes.set_yticks(range(len(names)), names)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(color="0.92")
    return _with_legend(figure, list(seconds), set(seconds), joined=False)


def _xy(series: Series) -> tuple[Any, Any]:
    return np.array(list(series)), np.array(list(series.values()))


def _look(place: int, *, joined: bool = True) -> dict[str, Any]:
    return {
        "color": colormaps["tab10"](place % 10),
        "linestyle": _DASHES[place // 10 % len(_DASHES)] if joined else "",
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 3 if joined else 4.5,
        "zorder": 3 - place / 1000,
    }


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, y=1)  # A given height spares Matplotlib a slow search for one.
    axes.set_xlabel(unit)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.locator_params(axis="y", nbins=5)
    axes.ticklabel_format(axis="y", useOffset=False)


def _with_legend(
    figure: Figure, names: list[str], shown: set[str], *, joined: bool = True
) -> Figure:
    """Lengthen the figure, and put the legend below its plots."""
    places = [place for place, name in enumerate(names) if name in shown]
    labels = [shortened(names[place]) for place in places]
    width, height = figure.get_size_inches()
    columns = max(1, int(width / (0.7 + CHARACTER_INCHES * max(map(len, labels)))))
    added = 0.2 + _LEGEND_ROW_INCHES * np.ceil(len(labels) / columns)
    figure.set_size_inches(width, height + added)
    kept = height / (height + added)
    for axes in figure.axes:
        box = axes.get_position()
        axes.set_position((box.x0, 1 - kept + kept * box.y0, box.width, kept * box.height))
    handles = [Line2D([], [], **_look(place, joined=joined)) for place in places]
    legend = figure.legend(handles, labels, loc="lower center", ncols=columns, labelspacing=0.35)
    legend.set_bbox_to_anchor((0.5, 0), figure.transFigure)  # Not the page, which adds the notes.
    return figure

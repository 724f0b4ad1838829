"""Metrics against the number of features or of hidden labels, convergence, and fit time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from grroor._utils.text import short_names
from grroor.plotting.style import Panel, label_width, look, with_legend

Series = dict[int, float]
_CURVE_PANEL = Panel(2.75, 1.9)


def draw_curves(
    panels: dict[str, dict[str, Series]],
    methods: list[str],
    unit: str = "number of features",
    panel: Panel = _CURVE_PANEL,
) -> Figure:
    """Draw each panel's lines. A method's place in ``methods`` fixes its look in every figure.

    A lone method with an empty name gets no legend.
    """
    figure, places = panel.grid(len(panels), 3)
    for (title, lines), axes in zip(panels.items(), places, strict=True):
        for name, series in lines.items():
            # Named lines are told apart by a few markers; a lone one marks every point.
            place, step = methods.index(name), max(1, len(series) // 5) if name else 1
            axes.plot(*_xy(series), markevery=(place % step, step), **look(place))
        _label(axes, title, unit)
    shown = {name for lines in panels.values() for name in lines}
    return with_legend(figure, methods, shown) if any(shown) else figure


def draw_hidden_shares(
    panels: dict[str, dict[str, dict[float, float]]], methods: list[str]
) -> Figure:
    """Draw a panel per data set, with each method's figure against the share of hidden labels."""
    figure, places = Panel(2.0, 1.6).grid(len(panels), 4)
    for title, lines, axes in zip(short_names(panels, 32), panels.values(), places, strict=True):
        for name, series in lines.items():
            axes.plot(list(series), list(series.values()), **look(methods.index(name)))
        _label(axes, title, "labels hidden")
        axes.set_xticks(sorted({share for series in lines.values() for share in series}))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0%}"))
    return with_legend(figure, methods, set(methods))


def draw_convergence(panels: dict[str, dict[str, Series]], datasets: list[str]) -> Figure:
    """Draw a panel per method, with a line per data set."""
    figure, places = Panel(2.75, 1.6).grid(len(panels), 3)
    for method, lines, axes in zip(short_names(panels), panels.values(), places, strict=True):
        for name, series in lines.items():
            if series:
                rounds, values = _xy(series)
                scaled = (values / 2 - values.min() / 2) / (np.ptp(values / 2) or 1.0)
                axes.plot(rounds, scaled, markevery=[-1], **look(datasets.index(name)))
        _label(axes, method, "round")
        axes.set_ylabel("scaled objective")
        if max(map(len, lines.values())) > 40:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_locator(NullLocator())
    return with_legend(figure, datasets, {name for lines in panels.values() for name in lines})


def draw_times(seconds: dict[str, list[float | None]], methods: list[str]) -> Figure:
    """Draw a row per method, with a mark per data set."""
    names = short_names(methods)
    left = label_width(names)
    figure, (axes,) = Panel(5.0, 0.2 + 0.22 * len(names), left, top=0.1, right=0.3).grid(1, 1)
    for place, times in enumerate(seconds.values()):
        axes.plot([t or np.nan for t in times], range(len(names)), **look(place, joined=False))
    known = np.log10([time for times in seconds.values() for time in times if time])
    axes.set(xscale="log", xlabel="seconds", ylim=(len(names) - 0.4, -0.6))
    axes.set_xlim(10 ** np.floor(known.min() - 0.05), 10 ** np.ceil(known.max() + 0.05))
    axes.set_yticks(range(len(names)), names)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(color="0.92")
    return with_legend(figure, list(seconds), set(seconds), joined=False)


def _xy(series: Series) -> tuple[Any, Any]:
    return np.array(list(series)), np.array(list(series.values()))


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, y=1)  # A given height spares Matplotlib a slow search for one.
    axes.set_xlabel(unit)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.locator_params(axis="y", nbins=5)
    axes.ticklabel_format(axis="y", useOffset=False)

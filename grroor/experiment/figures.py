"""A run's figures: the curves, the convergence and the top scores."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from grroor._utils.arrays import Floats
from grroor.experiment.console import printable
from grroor.experiment.measuring import Measurement

_STYLE = {
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
}
_HIGHER_IS_BETTER = ("average_precision", "macro_f1", "micro_f1")
_TOP = 25


def draw_figures(folder: Path, title: str, result: Measurement) -> list[str]:
    """Write the figures that apply to this run, and return their names."""
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figures = {"scores.png": _scores(result)}
        if curves := result.curves:
            figures["curves.png"] = _curves(curves)
        if len(result.ranking.objective):
            figures["convergence.png"] = _convergence(result.ranking.objective)
        for name, figure in figures.items():
            figure.suptitle(_shorten(title, 80))
            figure.savefig(folder / name, dpi=110)
    return list(figures)


def _curves(curves: dict[str, Floats]) -> Figure:
    figure = Figure((12, 5.5))
    for place, (name, curve) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(2, 4, place)
        axes.plot(np.arange(1, len(curve) + 1), curve, marker=".", markersize=4)
        better = "higher" if name in _HIGHER_IS_BETTER else "lower"
        axes.set_title(f"{name} ({better} is better)", fontsize=10)
        axes.set_xlabel("number of features")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def _convergence(objective: Floats) -> Figure:
    figure = Figure((7, 4))
    axes = figure.add_subplot(xlabel="round", ylabel="objective")
    axes.plot(np.arange(1, len(objective) + 1), objective, marker=".")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _scores(result: Measurement) -> Figure:
    top = result.ranking.order[:_TOP]
    figure = Figure((7, 1.5 + 0.22 * len(top)))
    axes = figure.add_subplot(xlabel="score")
    names = [_shorten(result.part.train.feature_names[index], 36) for index in top]
    axes.barh(range(len(top)), result.ranking.scores[top], tick_label=names)
    axes.set_ylim(len(top) - 0.4, -0.6)
    return figure


def _shorten(text: str, length: int) -> str:
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 1]}…"

"""The look that all figures share, and their files.

Margins are fixed in inches, as Matplotlib's automatic layout would take most of a report's time.
"""

import textwrap
import warnings
from collections.abc import Iterator
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

from grroor.experiment.console import printable
from grroor.report.content import Chart

PNG_DPI = 150
CHARACTER_INCHES = 0.072  # A generous average, at the usual font size.
_LINE_INCHES = 0.15
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,  # Publishers reject the default, Type 3.
    "text.parse_math": False,  # A dollar sign in a name is a dollar sign.
}


class Panel(NamedTuple):
    """The size of a plot, and the margins round it, in inches."""

    width: float
    height: float
    left: float = 0.65
    bottom: float = 0.45
    top: float = 0.3
    right: float = 0.15

    def grid(self, count: int, columns: int) -> tuple[Figure, Iterator[Axes]]:
        """Return a figure with room for ``count`` plots, and their axes in reading order."""
        columns = min(columns, count)
        rows = ceil(count / columns)
        across, down = self.left + self.width + self.right, self.bottom + self.height + self.top
        figure = Figure((columns * across, rows * down))

        def axes(place: int) -> Axes:
            row, column = divmod(place, columns)
            x = (column + self.left / across) / columns
            y = (rows - 1 - row + self.bottom / down) / rows
            return figure.add_axes((x, y, self.width / across / columns, self.height / down / rows))

        return figure, map(axes, range(count))


def save_chart(chart: Chart, context: str, paths: list[Path]) -> None:
    """Draw a chart with its title above and its notes below, so that it can stand alone."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = chart.draw()
        width, height = figure.get_size_inches()
        page = max(width, 5.0)
        left = (width - page) / 2
        title = _wrap([chart.title], page / 1.3)
        notes = _wrap([f"{context}.", " ".join(chart.notes)], page)
        margin = figure.transFigure + ScaledTranslation(left + 0.1, 0, figure.dpi_scale_trans)
        figure.text(0, 1, "\n".join(title), size=10, va="bottom", transform=margin)
        figure.text(0, 0, "\n".join(notes), size=7.5, va="top", color="0.3", transform=margin)
        below, above = _LINE_INCHES * len(notes) + 0.05, 1.25 * _LINE_INCHES * len(title) + 0.1
        box = Bbox([[left, -below], [left + page, height + above]])
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
            figure.savefig(path, dpi=PNG_DPI, bbox_inches=box, metadata=undated)


def _wrap(paragraphs: list[str], inches: float) -> list[str]:
    width = int(inches / (0.85 * CHARACTER_INCHES))
    return [line for text in paragraphs for line in textwrap.wrap(printable(text), width)]

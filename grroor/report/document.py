"""What a report is made of, apart from any file format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from grroor._utils.text import safe_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Cell(NamedTuple):
    """A number, how to print it, and whether it is the best of its column."""

    value: float | None
    deviation: float | None = None
    best: bool = False
    style: str = ".4f"

    @property
    def text(self) -> str:
        return "-" if self.value is None else format(self.value, self.style)

    @property
    def deviation_text(self) -> str:
        return f"± {self.deviation:{self.style}}" if self.deviation else ""


Row = list[Cell | str]


@dataclass
class Table:
    """``name`` is the stem of its files. The rows at ``quoted`` hold others' figures."""

    name: str
    title: str
    header: list[str]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    quoted: set[int] = field(default_factory=set)

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds numbers."""
        return [isinstance(cell, Cell) for cell in self.rows[0]]


@dataclass
class Chart:
    """A figure, drawn only when it is written so that few are in memory at once."""

    name: str
    title: str
    draw: Callable[[], "Figure"]
    notes: list[str] = field(default_factory=list)


@dataclass
class Section:
    """On the page, a ``folded`` section shows its first item and the titles of the rest."""

    title: str
    items: list[Table | Chart]
    folded: bool = False


@dataclass
class Chapter:
    """Sections whose files go to one folder. ``context`` is repeated in each of those files.

    ``finding`` is a headline and the sentences behind it, with which the page opens.
    """

    folder: str
    title: str
    sections: list[Section]
    finding: list[str] = field(default_factory=list)
    context: str = ""

    def __post_init__(self) -> None:
        for section in self.sections:
            section.items = [each for each in section.items if isinstance(each, Chart) or each.rows]
        self.sections = [section for section in self.sections if section.items]


@dataclass
class Report:
    """``status`` says whether runs are missing; ``notes`` name any that were left out."""

    chapters: list[Chapter]
    status: str = ""
    notes: list[str] = field(default_factory=list)


def mark_best(rows: list[Row], *, higher_is_better: bool) -> list[Row]:
    """Mark the best number of each column that has several, and any that prints the same."""
    for column in range(len(rows[0])):
        cells = {
            place: (cell, cell.value)
            for place, row in enumerate(rows)
            if isinstance(cell := row[column], Cell) and cell.value is not None
        }
        if len(cells) > 1:
            best, _ = (max if higher_is_better else min)(cells.values(), key=lambda pair: pair[1])
            for place, (cell, _) in cells.items():
                rows[place][column] = cell._replace(best=cell.text == best.text)
    return rows


def file_stems(names: Iterable[str]) -> list[str]:
    """Return a different, harmless file name for each name.

    Examples
    --------
    >>> file_stems(["../My data", "my data", "?"])
    ['my-data', 'my-data-2', 'unnamed']
    """
    return safe_names(names, 80, trimmed=True)

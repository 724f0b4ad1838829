"""Write measured tables into the pages under docs/."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table with these cells."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def publish(page: str, section: str, text: str) -> None:
    """Print ``text``, and put it between the page's ``<!-- section -->`` and ``<!-- end -->``."""
    print(f"{text}\n", flush=True)
    path = DOCS / page
    pattern = re.compile(rf"(<!-- {re.escape(section)} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, count = pattern.subn(lambda old: f"{old[1]}{text}\n{old[2]}", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs one <!-- {section} --> marker, and has {count}.")
    path.write_text(updated, "utf-8")

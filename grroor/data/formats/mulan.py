"""Mulan's XML file, which lists the labels of the ARFF files beside it."""

import re
from pathlib import Path

from defusedxml.ElementTree import parse

from grroor.data.formats.damage import refusing_damage
from grroor.data.names import nearest, quoted, tidy
from grroor.errors import InputError


def find_xml(arff: Path) -> Path | None:
    """Return the XML file whose name starts the ARFF file's, as yeast.xml does yeast-train.arff."""
    candidates = [
        path
        for path in sorted(arff.parent.glob("*.[xX][mM][lL]"))
        if re.match(rf"{re.escape(path.stem)}[-_. ]", arff.name, re.IGNORECASE)
    ]
    return max(candidates, key=lambda path: len(path.stem), default=None)


def xml_label_columns(xml: Path, names: list[str], arff: str) -> list[int]:
    """Return the listed labels' columns, at every level of a hierarchy, in the ARFF's order."""
    with refusing_damage(xml, "XML"):
        labels = [
            tidy(element.get("name", ""))
            for element in parse(xml).iter()
            if element.tag.rpartition("}")[2] == "label"
        ]
    if not labels:
        raise InputError(f'{xml.name} has no <label name="..."> entries: set dataset.labels.')
    positions = {name: column for column, name in enumerate(names)}
    for label in labels:
        if label not in positions:
            raise InputError(
                f"{xml.name} lists the label {quoted(label)}, which {arff} lacks "
                f"({nearest(label, names)}): correct one of the two files."
            )
    return sorted({positions[label] for label in labels})

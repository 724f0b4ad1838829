"""Why each column of the file is kept or not, for columns.csv and the page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from grroor.data import ColumnDecision
from grroor.selection.result import KeptColumn, Selection, capitalised

_FEATURE_ROLES = ("number", "yes_no", "tick_box", "nominal")
_KEPT = {
    "always": "Kept on request.",
    "proven": "Proven: it passes the test against noise.",
    "helps": "Not proven alone, but among the columns that raise the score together.",
    "ranked": "Among the top columns of the ranking.",
    "component_part": "The kept components are made from it.",
}
_ROLES = {
    "label": "A target.",
    "identifier": "It identifies the rows.",
    "group": "It gives the rows' groups.",
    "time": "It gives the rows' times.",
    "weight": "It gives the rows' weights.",
}


class ColumnReason(NamedTuple):
    """A line of columns.csv. ``status`` is the reason as a code; only a feature has a ``rank``."""

    name: str
    kept: bool
    reason: str
    status: str
    rank: int | None = None


def kept_status(found: Selection, column: KeptColumn) -> str:
    """Name the evidence for a kept column. A size that the user set is no evidence."""
    if column.is_proven or column.is_forced:
        return "proven" if column.is_proven else "always"
    return "helps" if found.curve_needs_size and found.n_proven is not None else "ranked"


def ranked_reasons(found: Selection) -> Iterator[ColumnReason]:
    """Yield what was ranked, best first: columns, a group's members, or components."""
    kept = []
    for column in found.kept:
        status = kept_status(found, column)
        blanks = " It owes its place mostly to its blanks." * column.by_blanks
        kept.append((column.name, True, _KEPT[status] + blanks, status))
    dropped = [
        (each.name, False, f"{capitalised(each.explanation)}.", each.reason)
        for each in found.dropped
    ]
    ranks = {found.column_names[at]: rank for rank, at in enumerate(found.ranking.order, 1)}
    for name, is_kept, reason, status in kept + dropped:
        members = found.named_groups.get(name)
        reason += f" This holds for its group {name} as a whole." * bool(members)
        for member in members or [name]:
            yield ColumnReason(member, is_kept, reason, status, ranks[name])


def unranked_reasons(decisions: Sequence[ColumnDecision]) -> Iterator[ColumnReason]:
    """Yield the columns that reading made no feature of, from an encoding's ``decisions``."""
    for name, role, reason in decisions:
        if role not in _FEATURE_ROLES:
            words = _ROLES.get(role) or f"Left out when reading: {reason}."
            yield ColumnReason(name, False, words, role)


def file_reasons(found: Selection, decisions: Sequence[ColumnDecision]) -> list[ColumnReason]:
    """Return every column, in the file's order."""
    features = [each.name for each in decisions if each.role in _FEATURE_ROLES]
    if found.settings.preprocess != "pca":
        ranked = {each.name: each for each in ranked_reasons(found)}
    else:
        status = "component_part" if found.size else "no_evidence"
        words = _KEPT.get(status, "No component beats chance.")
        ranked = {name: ColumnReason(name, bool(found.size), words, status) for name in features}
    others = unranked_reasons(decisions)
    return [ranked[name] if role in _FEATURE_ROLES else next(others) for name, role, _ in decisions]

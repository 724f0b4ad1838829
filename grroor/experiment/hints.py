"""What a user may have meant by a setting that does not exist, or by a file with no targets."""

import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from grroor._utils.text import padded, short_names, width
from grroor.experiment.wording import FLAGS, data_keys

_SHORT_FORM = "grroor FILE --labels NAME..."
_OTHER_WORDS = {
    "dataset.path": ("path", "file", "data", "input", "csv", "filename", "table"),
    "dataset.labels": ("labels", "label", "target", "targets", "y", "outcome", "outcomes"),
    "split.group": ("group", "groups"),
    "split.time": ("time", "times"),
    "dataset.weight": ("weight", "weights", "sample_weight"),
    "selection.size": ("keep", "size", "k", "n_features_to_select"),
    "hydra.run.dir": ("out", "outdir", "output_dir"),
}
_TARGET_WORDS = re.compile(
    r"(?i)(^|[\W_])(y|labels?|targets?|outcomes?|class(es)?|tags?)([\W_\d]|$)"
)
_STEM = re.compile(r".*[_.:-]\s*(?=.)|\D+(?=\d+$)", re.DOTALL)
_MOST_FAMILIES = 5
_MOST_COLUMNS = 8
KIND_WORDS = {"yes_no": "yes or no", "classes": "classes", "number": "number"}


def meant_key(word: str) -> str | None:
    """Return the key that other tools, or a guess, would call by this word."""
    return next((key for key, words in _OTHER_WORDS.items() if word.lower() in words), None)


def flag_hint(word: str) -> str:
    """Say what to type in place of a flag or key that does not exist; nothing, if unknown."""
    key = meant_key(word.lstrip("-").replace("-", "_"))
    if key == "dataset.path":
        return f"name the file first, as in {_SHORT_FORM}"
    return f"use {FLAGS.get(key, '-o')}" if key else ""


def setting_hint(full_key: str, siblings: dict[str, Any]) -> str:
    """Say what to type in place of a key, given the settings beside it; nothing, if unknown."""
    section, _, name = full_key.rpartition(".")
    if section == "dataset" and siblings.get("source") != "file" and name in _file_keys():
        return f"it belongs to your own file, so add dataset=file, or run {_SHORT_FORM}"
    if section in ("", "dataset", "split") and (key := meant_key(name)):
        if key == "dataset.path":
            return f"{flag_hint(name)}, or set dataset=file dataset.path=FILE"
        return f"{flag_hint(name)}, or set {key}"
    homes = [f"{at}.{name}" for at, node in siblings.items() if type(node) is dict and name in node]
    return f"set {' or '.join(homes)}" if homes else ""


def likely_targets(file: str, columns: Sequence[Any], others: Sequence[str] = ()) -> list[str]:
    """Return lines that offer families of yes-or-no columns, then single columns, as targets.

    ``columns`` are those of :func:`grroor.data.describe_columns`, and ``others`` the rest of the
    user's command.
    """
    # A tick box has one value, and blanks.
    usable = [each for each in columns if each.kind and each.n_distinct + bool(each.n_missing) > 1]
    families = defaultdict(list)
    for column in usable:
        first_part = re.match(r"[^\W_]+[_.:-]", column.name)
        question = re.match(r".*?\S - |.*? \[", column.name)
        for stem in {each[0] for each in (first_part, question, _STEM.match(column.name)) if each}:
            families[stem].append(column)
    place = {column.name: at for at, column in enumerate(columns)}

    def promise(stem: str, members: Sequence[Any]) -> tuple[bool, bool, int, int]:
        are_labels = all(each.kind == "yes_no" for each in members)
        return bool(_TARGET_WORDS.search(stem)), are_labels, place[members[-1].name], len(members)

    offers: list[tuple[str, Sequence[Any]]] = []
    offered: set[str] = set()
    for stem, members in sorted(families.items(), key=lambda item: promise(*item), reverse=True):
        names = {each.name for each in members}
        is_whole = sum(name.startswith(stem) for name in place) == len(members) > 1
        if any(promise(stem, members)[:2]) and is_whole and not names & offered:
            offers.append((re.sub(r"([*?[])", r"[\1]", stem) + "*", members))
            offered |= names
            if len(offers) == _MOST_FAMILIES:
                break
    # Targets tend to come last.
    rest = [each for each in usable[::-1] if each.name not in offered]
    rest.sort(key=lambda each: (not _TARGET_WORDS.search(each.name), each.kind == "number"))
    offers += [(each.name, [each]) for each in rest[: _MOST_COLUMNS // (1 + bool(offers))]]
    offers.sort(key=lambda offer: not _TARGET_WORDS.search(offer[0]))
    if not offers:
        return [f"No column of {file} could be a target: none has two or more usable values."]
    shown = short_names((pattern for pattern, _ in offers), 48)
    room = max(map(width, shown))
    rows = [
        f"  {padded(name, room)}  {_described(members)}"
        for name, (_, members) in zip(shown, offers, strict=True)
    ]
    command = shlex.join(["grroor", file, "--labels", offers[0][0], *others])
    return [f"Likely targets among the {len(columns):,} columns:", *rows, "For example:", command]


def _described(members: Sequence[Any]) -> str:
    kinds = list(dict.fromkeys(KIND_WORDS[each.kind] for each in members))
    if len(members) > 1:
        return f"{len(members):,} columns, {kinds[0] if len(kinds) == 1 else 'of mixed kinds'}"
    return f"{members[0].n_distinct:,} classes" if kinds == ["classes"] else kinds[0]


def _file_keys() -> set[str]:
    return {*data_keys(), "labels", "label_kinds", "weight"}

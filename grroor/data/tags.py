"""Labels given as one column of tags, such as ``rock|pop``."""

import re
from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Labels
from grroor.data.labels import missing_label, truth
from grroor.data.names import listed, quoted
from grroor.data.options import ReadOptions
from grroor.data.source import MISSING_WORDS, Source, check_memory, look_up
from grroor.errors import InputError

_SEPARATORS = "|;,"
_NUMBER = re.compile(r"[-+.\deE]+")
_LIST = re.compile(r"\[(.*)\]|\{(.*)\}")
_LIST_ITEM = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]+))""")


def holds_tags(source: Source, column: int, options: ReadOptions) -> bool:
    """Tell a column of tags or classes from a single true/false label, even one with a typo."""
    if options.tag_separator:
        return True
    values, codes = source.as_words(column)
    if any(mark in value and np.isnan(truth(value)) for value in values for mark in _SEPARATORS):
        return True
    is_other = [np.isnan(truth(value)) and value not in MISSING_WORDS for value in values]
    others = look_up(is_other, codes)[~np.isnan(codes)]
    if not others.any():
        return False
    if not all(is_other) and (others.mean() < 0.2 or others.sum() == 1):
        row = int(np.argmax(look_up(is_other, codes) == 1))
        raise InputError(
            f"{source.place(row, column)}: {quoted(values[int(codes[row])])} is in a true/false "
            "label: correct it, or set dataset.tag_separator=pipe if the column holds classes."
        )
    return True


@dataclass
class Tags:
    """The tags of the training file, each of which is a label."""

    separator: str
    names: list[str]
    allows_empty: bool  # With one class a row, an empty cell is a gap and no empty set.

    @classmethod
    def fit(cls, source: Source, column: int, options: ReadOptions) -> "Tags":
        values, _ = source.as_words(column)
        separator = options.tag_separator or _separator(source, column, values)
        names = sorted({tag for value in values for tag in _split(value, separator)})
        where = f"Column {quoted(source.names[column])} of {source.file}"
        if not names:
            raise InputError(f"{where} holds no tags: correct dataset.labels.")
        is_measure = all(map(_NUMBER.fullmatch, names)) and any("." in name for name in names)
        if is_measure and not options.tag_separator:
            raise InputError(f"{where} holds measurements, not labels: correct dataset.labels.")
        source.notes.append(f"{where} gives {len(names):,} labels: {listed(names)}.")
        listing = any(separator in value or _LIST.fullmatch(value) for value in values)
        return cls(separator, names, listing or options.tag_separator is not None)

    def transform(self, source: Source, column: int) -> Labels:
        values, codes = source.as_words(column)
        check_memory(source.file, 2 * source.n_rows * len(self.names))
        unknown = look_up([value in MISSING_WORDS for value in values], codes) == 1
        if not self.allows_empty:
            unknown |= np.isnan(codes)
        if unknown.any():
            raise missing_label(source, int(unknown.argmax()), column)
        positions = {name: label for label, name in enumerate(self.names)}
        sets = np.zeros((len(values) + 1, len(self.names)), dtype=np.int8)
        unseen = set()
        for code, value in enumerate(values):
            tags = _split(value, self.separator)
            sets[code, [positions[tag] for tag in tags if tag in positions]] = 1
            unseen |= tags - positions.keys()
        if unseen:
            source.notes.append(
                f"Left out tags that only {source.file} has: {listed(sorted(unseen))}."
            )
        if n_empty := np.isnan(codes).sum():
            source.notes.append(f"Rows of {source.file} with no tag, so no label: {n_empty:,}.")
        return sets[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _separator(source: Source, column: int, values: list[str]) -> str:
    text = "".join(value for value in values if not _LIST.fullmatch(value))
    found = [mark for mark in _SEPARATORS if mark in text]
    if len(found) > 1 and found[0] != "|":
        raise InputError(
            f"Column {quoted(source.names[column])} of {source.file} has both ';' and ',' among "
            "its tags: set dataset.tag_separator to semicolon or comma."
        )
    return found[0] if found else "|"


def _split(value: str, separator: str) -> set[str]:
    # pandas saves a column of lists as ['rock', 'pop'].
    if brackets := _LIST.fullmatch(value):
        tags = ["".join(item) for item in _LIST_ITEM.findall(brackets[1] or brackets[2] or "")]
    else:
        tags = value.split(separator)
    return {tag.strip() for tag in tags} - {""}

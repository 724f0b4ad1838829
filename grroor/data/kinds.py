"""Tell what kind of target a column is, and code its cells as that kind."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from grroor._utils.arrays import Floats, Mask
from grroor.data.targets import CLASSES, KINDS, NUMBER, YES_NO, Kinds, Target
from grroor.errors import InputError
from grroor.io.names import matches, quoted
from grroor.io.options import ReadOptions
from grroor.io.source import (
    UNKNOWN,
    Source,
    as_number,
    label_code,
    look_up,
    number_text,
    numbers_among,
    word_counts,
)

MOST_CODED_CLASSES = 30
_FEW_VALUES = 10
_NEGATION = re.compile(r"(?i)(un|no(t|ne?)?\b|-).*")


def stated_kinds(kinds: Kinds, names: Sequence[str]) -> list[str | None]:
    """Return the kind that the user gave each target, by name, glob or position, or None."""
    stated: list[str | None] = [kinds if isinstance(kinds, str) else None] * len(names)
    if isinstance(kinds, Mapping):
        for key, found in zip(kinds, matches(list(map(str, kinds)), names), strict=True):
            if not found and key not in range(len(names)):
                template = "`label_kinds` names {name}, but the targets are {names}."
                raise InputError("unknown_target", template, name=[str(key)], names=list(names))
            for at in found or [key]:
                stated[at] = kinds[key]
    elif kinds is not None and not isinstance(kinds, str):
        stated = list(kinds)
    if len(stated) != len(names) or any(kind not in (None, *KINDS) for kind in stated):
        template = "`label_kinds` must give each target one of yes_no, classes and number."
        raise InputError("unknown_kind", template)
    return stated


class TargetColumn:
    """One column of a table, seen as something to predict."""

    def __init__(self, source: Source, position: int, options: ReadOptions) -> None:
        self.source, self.position, self.options = source, position, options
        self.name, self.words = source.names[position], source.words.get(position)
        if source.unusable.get(position) in ("dates or times", "nested or binary data"):
            raise InputError(
                f"The target {quoted(self.name)} holds {source.unusable[position]}: "
                "make it numbers or classes."
            )

    def target(self, kind: str | None, *, is_alone: bool = False) -> Target:
        """Return the target of the stated ``kind``, or else of the kind that the values show."""
        kind = kind or self._kind(is_alone)
        if not self.words:
            self._as_numbers()  # Refuses infinity.
        if kind == NUMBER or (kind == YES_NO and not self._is_other.any()):
            return Target(self.name, kind)
        if kind == CLASSES:
            return Target(self.name, kind, tuple(self._classes))
        if len(values := self._classes) > 2:
            raise self._stray(self._is_other & (self._counts < np.sort(self._counts)[-2]))
        stated = set(map(self._key, self.options.positive))

        def yes_last(value: str) -> tuple[bool, bool, str]:
            word = value.casefold() if np.isnan(as_number(value)) else ""  # Numbers are in order.
            return self._key(value) in stated, not _NEGATION.match(value), word

        values = sorted(values, key=yes_last)
        return Target(self.name, kind, ("", *values)[-2:])  # A lone word is a tick box.

    def coded(self, target: Target) -> Floats:
        """Return rows x ``target.width``, with NaN where unknown. A label's no is 0 or -1."""
        if target.kind == NUMBER:
            return self._as_numbers()[:, None]
        values, codes = self._distinct
        if not target.classes:
            if self._is_other.any():
                raise self._stray(self._is_other)
            return look_up(np.where(self._truths == UNKNOWN, np.nan, self._truths), codes)[:, None]
        known = {self._key(name): at for at, name in enumerate(target.classes)}
        known |= {name: at for at, name in enumerate(target.classes)}
        places = np.array([known.get(each, known.get(self._key(each), np.nan)) for each in values])
        unseen = np.isnan(places) & (self._truths != UNKNOWN) & (self._counts > 0)
        if target.kind == YES_NO:
            if unseen.any():
                raise self._stray(unseen)
            cells = look_up(places, codes)[:, None]
            return cells if target.classes[0] else np.nan_to_num(cells)
        if unseen.any():
            template = "{file} has classes of {name} that the training part lacks: {classes}."
            classes = [values[at] for at in np.flatnonzero(unseen)]
            self.source.add_note(
                "unseen", template, file=self.source.file, name=[self.name], classes=classes
            )
        cells = look_up(np.where(unseen, -1, places), codes)[:, None]
        return np.where(np.isnan(cells), np.float32("nan"), cells == np.arange(target.width))

    @cached_property
    def is_measured(self) -> bool:
        """Whether the cells are plainly numbers, and not whole or too many to be classes."""
        numbers = self._numbers
        if self._has_stray_number:
            return False
        if self.words:  # Codes such as 007 or 0110, and lists such as 1,5, only look like numbers.
            texts = [
                value for value in self.words.values if label_code(value, self.options) != UNKNOWN
            ]
            is_code = [np.isnan(as_number(text)) or re.match(r"0\d", text) for text in texts]
            if self.words.declared or any(is_code) or set("".join(texts)) <= set("01"):
                return False
        return bool((numbers % 1 > 0).any()) or len(numbers) > MOST_CODED_CLASSES

    @property
    def may_be_classes(self) -> bool:
        """Whether the numbers are few and whole."""
        return len(self._numbers) <= _FEW_VALUES and not self.is_measured

    def _kind(self, is_alone: bool) -> str:
        if not self.words and len(self._numbers) > MOST_CODED_CLASSES:
            return NUMBER
        if not self._is_other.any():
            return CLASSES if is_alone and {-1, 0} <= set(self._truths) else YES_NO
        if is_alone and self.is_measured:
            return NUMBER
        is_known, values = self._truths != UNKNOWN, self._distinct[0]
        n_values = np.count_nonzero(self._counts[is_known])
        if is_alone and (self._value_numbers[self._is_other] % 1 > 0).any() and not self.words:
            raise self._stray(self._is_other)
        if is_alone:
            return YES_NO if len(self._classes) == 2 or self.is_tick_box else CLASSES
        is_word = np.isnan(self._value_numbers) & is_known
        n_other, n_known = self._counts[self._is_other].sum(), self._counts[is_known].sum()
        if n_values == 2 or self.is_tick_box:
            return NUMBER if self.is_measured else YES_NO
        if n_values == 1 or any("|" in value for value in values):
            raise self._stray(self._is_other)
        if is_word.any():
            if n_other < n_known and (n_other == 1 or n_other < 0.2 * n_known):
                raise self._stray(self._is_other)
            if 2 * self._counts[is_word].sum() <= n_known:
                return NUMBER  # So that the word among the numbers is refused.
            if n_values > max(MOST_CODED_CLASSES, n_known / 2):
                raise self._stray(is_word)
            return CLASSES
        if self._has_stray_number:
            raise self._stray(self._is_other)
        return CLASSES if self.words and self.words.declared else NUMBER

    @property
    def _has_stray_number(self) -> bool:
        """Beside 0 and 1, a rare number is a slip, and a lone 9 is a code for unknown."""
        if len(self._numbers) > MOST_CODED_CLASSES or not (
            1 in self._truths and {0, -1} & set(self._truths)
        ):
            return False
        others, n_other = self._value_numbers[self._is_other], self._counts[self._is_other].sum()
        return n_other <= max(1, 0.01 * self._counts.sum()) or (len(others) == 1 and others[0] > 2)

    @property
    def is_tick_box(self) -> bool:
        """Whether each cell is one and the same word, or blank."""
        is_one_word = len(self._classes) == 1 and self._is_other.any()
        return bool(is_one_word and self._counts.sum() < self.source.n_rows)

    @property
    def has_lists(self) -> bool:
        """Whether any cell has the marks of a list of tags."""
        return any(re.search(r"[|;,\n\[({]", value) for value in self._distinct[0])

    @cached_property
    def _distinct(self) -> tuple[list[str], Floats]:
        return self.source.as_words(self.position)

    @cached_property
    def _counts(self) -> np.ndarray:
        return word_counts(*self._distinct)

    @cached_property
    def _truths(self) -> Floats:
        """Each value's label code. Among other words, "None" is an answer and no blank."""
        values = self._distinct[0]
        codes = np.array([label_code(value, self.options) for value in values])
        if self.words and (np.isnan(codes) & np.isnan(self._value_numbers)).any():
            stated = self.options.missing
            is_answer = [
                value.lower() == "none" if stated is None else value not in ("", *stated)
                for value in values
            ]
            codes[is_answer & (codes == UNKNOWN)] = np.nan
        return codes

    @property
    def _is_other(self) -> Mask:
        return np.isnan(self._truths) & (self._counts > 0)

    @cached_property
    def _value_numbers(self) -> Floats:
        if not self.words:
            return np.array(list(map(float, self._distinct[0])))
        numbers = self.words.as_numbers()
        return np.where(np.isin(numbers, numbers_among(self.options.missing)), np.nan, numbers)

    @cached_property
    def _numbers(self) -> Floats:
        numbers = self._value_numbers if self.words else self.source.column(self.position)
        return np.unique(numbers[np.isfinite(numbers)])

    @cached_property
    def _classes(self) -> list[str]:
        """The known values in order: that of their numbers, if they all have one."""
        found = np.flatnonzero((self._truths != UNKNOWN) & (self._counts > 0))
        values, numbers = self._distinct[0], self._value_numbers
        key = values if np.isnan(numbers[found]).any() else numbers
        return [values[at] for at in sorted(found, key=key.__getitem__)]

    @staticmethod
    def _key(value: str) -> str:
        return value.casefold() if np.isnan(number := as_number(value)) else number_text(number)

    def _as_numbers(self) -> Floats:
        cells = self.source.column(self.position)
        if self.words:
            if (is_word := np.isnan(self._value_numbers) & (self._truths != UNKNOWN)).any():
                raise self._stray(is_word, "a number")
            cells = look_up(self._value_numbers, cells)
        if np.isinf(cells).any():
            place = self.source.place(int(np.isinf(cells).argmax()), self.position)
            raise InputError(f"{place}: the value is infinity: make it finite or missing.")
        return cells

    def _stray(self, marked: Mask, wanted: str = "a label value") -> InputError:
        return InputError(
            "stray_label",
            "{place}: {value} is not {wanted}: correct it (a label is 0/1, -1/+1, true/false or "
            "yes/no), or say in `label_kinds` that the column holds classes or a number.",
            wanted=wanted,
            **self.source.first_cell(self.position, marked if marked.any() else self._is_other),
        )

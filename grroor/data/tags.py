"""Labels held in one column: classes, tags such as ``rock|pop``, lists, or 0/1 vectors."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from grroor._utils.arrays import Integers, Labels
from grroor.errors import InputError
from grroor.io.lists import UNKNOWN_ITEM, Items, expand_range, read_cell, split_pair, split_text
from grroor.io.names import listed, matched, quoted, spelling_key, tidy
from grroor.io.options import ReadOptions
from grroor.io.source import (
    UNKNOWN,
    Source,
    as_number,
    check_memory,
    label_code,
    missing_spellings,
    truth,
    unknown_numbers,
    word_counts,
    word_positions,
)

_SEPARATORS = "|;,\n\t\u3001\uff0c\uff1b"
# These also occur inside names, so they separate only where the parts recur in other company.
_DOUBTFUL_SEPARATORS = {
    "/": "slash",
    **{mark: repr(mark) for mark in ("+", "&", "::", " and ", " - ")},
    " ": "space",
}
_PRINTED_OBJECT = re.compile(
    r"dtype[:=]|^<.*sparse matrix|^(chr|int|dbl|lgl|fct|list) \[\d+\]$|^object Object$"
    r"|^System\.\S+\]$|^range\(\d"
)
_AMOUNT = re.compile(r"(?<![\d,])[1-9]\d{0,2}(,\d{3})+(?![\d,])")
_FEWEST_ROWS_TO_JUDGE = 10


def holds_tags(source: Source, column: int, options: ReadOptions) -> bool:
    """Tell a column of tags or classes from a single true/false label, even one with a typo."""
    values, codes = source.as_words(column)
    is_other = np.isnan([label_code(value, options) for value in values])
    if any(re.search(r"[|;,\[({]", values[at]) for at in np.flatnonzero(is_other)):
        return True
    counts, is_truth = word_counts(values, codes), ~np.isnan(list(map(truth, values)))
    n_other = counts[is_other].sum()
    if not n_other:
        return False
    is_rare = n_other < 0.2 * counts[is_other | is_truth].sum() and sum(is_other | is_truth) > 2
    if is_truth.any() and (is_rare or n_other == 1):
        raise InputError(
            "check_label_kinds",
            "{place}: {value} is in a true/false label: correct it, or set `label_kinds` to "
            "classes or number if it is none.",
            **source.first_cell(column, is_other),
        )
    return True


@dataclass
class Tags:
    """The labels that one column of the training file gives."""

    names: list[str]
    separator: str | None  # Empty for vectors written as 101.
    is_vector: bool = False
    allows_empty: bool = True  # Else a blank is unknown, as among classes or bracketed lists.
    exact: bool = False  # Else Drama and drama are one label.
    has_states: bool = False  # Each tag says whether it applies, as in rock=1;pop=0.
    are_classes: bool = False  # Each row has one.

    @classmethod
    def fit(cls, source: Source, position: int, options: ReadOptions) -> "Tags":
        column = _Column(source, position, options)
        exact = position in matched(options.nominal, source.names)
        separator = options.tag_separator or column.find_separator()
        rows = column.split(separator)
        if has_states := not exact and column.lists_states(rows):
            rows = column.take_states(rows)
        if width := column.vector_width(rows):
            names = [f"{source.names[position]}_{at}" for at in range(width)]
            source.add_note(
                "label_vectors",
                "{where} holds vectors, read as {width:,} labels.",
                where=column.where,
                width=width,
            )
            return cls(names, separator, is_vector=True, allows_empty=False)
        tags = cls([], separator, exact=exact, has_states=has_states)
        tags.names = tags._merged_names(column, rows)
        if not tags.names:
            raise InputError(
                "check_labels", "{where} holds no tags: correct `labels`.", where=column.where
            )
        if not options.tag_separator:
            column.refuse_numbers(tags.names, rows, separator)
            column.refuse_misreading(tags.names, rows)
        source.add_note(
            "tags",
            "{where} gives {count:,} labels: {names}.",
            where=column.where,
            count=len(tags.names),
            names=listed(tags.names),
        )
        cells = column.cells.values()
        writes_empty_lists = all(cell.is_enclosed for cell in cells) or [] in rows.values()
        is_cut = separator is not None and any(separator in text for text in column.texts)
        lists_tags = is_cut or any(cell.is_enclosed for cell in cells)
        tags.are_classes = not lists_tags and all(len(row) == 1 for row in rows.values())
        tags.allows_empty = lists_tags and not writes_empty_lists
        return tags

    def transform(self, source: Source, position: int, options: ReadOptions) -> Labels:
        """Return rows x labels, as the codes of :func:`label_code`."""
        column = _Column(source, position, options)
        check_memory(source.file, 2 * source.n_rows * len(self.names))
        # One row for each distinct cell, and a last one for missing cells.
        table = np.full((len(column.values) + 1, len(self.names)), UNKNOWN, dtype=np.int8)
        if self.is_vector:
            is_unbroken = all(text.replace("?", "").isalnum() for text in column.texts)
            separator = "" if self.separator == "" and is_unbroken else column.find_separator()
            for code, items in column.split(options.tag_separator or separator).items():
                table[code] = column.vector(code, items, len(self.names))
        else:
            self._fill_tags(table, column)
        blanks = [code for code, value in enumerate(column.values) if not value]
        blanks += [-1] if source.is_sheet else []
        positions = word_positions(column.codes)
        if self.allows_empty and (n_empty := np.isin(positions, blanks).sum()):
            table[blanks] = 0
            source.add_note(
                "no_tags",
                "Rows of {file} with no tag, so no label: {n_empty:,}.",
                file=source.file,
                n_empty=n_empty,
            )
        return table[positions]

    def _key(self, tag: str) -> str:
        return tag if self.exact else spelling_key(tag, longest_code=2)

    def _merged_names(self, column: "_Column", rows: dict[int, list[str]]) -> list[str]:
        counts: Counter[str] = Counter()
        for code, items in rows.items():
            counts.update(dict.fromkeys(items, column.counts[code]))
        counts.pop(UNKNOWN_ITEM, None)
        if all(re.fullmatch(r"-?\d+(\.0*)?", tag) for tag in counts):  # NumPy's [0. 2.]
            return sorted({tag.partition(".")[0] for tag in counts})
        spellings: dict[str, str] = {}
        for tag, _ in counts.most_common():
            spellings.setdefault(self._key(tag), tag)
        if merged := sorted(counts.keys() - set(spellings.values())):
            column.source.add_note(
                "guessed_nominal",
                "{where}: read {merged} as other spellings of the same labels: name the column "
                "in `nominal` to keep them apart.",
                where=column.where,
                merged=listed(merged),
            )
        return sorted(spellings.values())

    def _fill_tags(self, table: Labels, column: "_Column") -> None:
        labels = {self._key(name): label for label, name in enumerate(self.names)}

        def label_of(tag: str) -> int | None:
            return labels.get(self._key(tag), labels.get(re.sub(r"(?<=\d)\.0*$", "", tag)))

        whole = [text for text in column.texts if label_of(tidy(text)) is not None]
        others, separator = set(column.texts) - set(whole), self.separator
        if not column.options.tag_separator and not (separator and separator in "".join(others)):
            # This file may be the first to list several tags, or may do so with another mark.
            for mark in (*_SEPARATORS, *_DOUBTFUL_SEPARATORS):
                parts = [split_text(text, mark) for text in others if mark in text]
                enough = any if mark in _SEPARATORS else all
                if any(enough(label_of(tag) is not None for tag in tags) for tags in parts):
                    separator = mark
                    break
        unseen, rows = set(), column.split(separator, whole)
        for code, items in (column.take_states(rows) if self.has_states else rows).items():
            if set(items) == {UNKNOWN_ITEM}:
                continue
            table[code] = 0
            states = column.cells[code].states or ["true"] * len(items)
            for tag, state in zip(items, states, strict=True):
                if (label := label_of(tag)) is not None:
                    table[code, label] = max(label_code(state, column.options), 0)
                elif tag != UNKNOWN_ITEM:
                    unseen.add(tag)
        if unseen:
            column.source.add_note(
                "only_in_test",
                "Left out tags that only {file} has: {unseen}.",
                file=column.source.file,
                unseen=listed(sorted(unseen)),
            )


class _Column:
    """A column's distinct cells, parsed; those that are blank or unknown are not in ``cells``."""

    def __init__(self, source: Source, position: int, options: ReadOptions) -> None:
        self.source, self.position, self.options = source, position, options
        self.where = f"Column {quoted(source.names[position])} of {source.file}"
        self.values, self.codes = source.as_words(position)
        self.counts: Integers = word_counts(self.values, self.codes)
        missing, unknown = set(missing_spellings(options)), unknown_numbers(options)
        self.cells: dict[int, Items] = {}
        lists = source.lists.get(position, {})
        for code, value in enumerate(self.values):
            try:
                if value not in missing and as_number(value) not in unknown:
                    self.cells[code] = read_cell(lists.get(value, value))
            except ValueError as error:
                raise self.fault(code, str(error)) from None
        if any(cell.is_enclosed and not cell.is_plain for cell in self.cells.values()):
            self._read_as_lists()
        self.listed = {
            tag for cell in self.cells.values() if not cell.is_plain for tag in cell.items
        }
        plain = (cell.items[0] for cell in self.cells.values() if cell.is_plain)
        self.texts = [text for text in plain if text not in self.listed]

    def fault(self, code: int, cause: str) -> InputError:
        place = self.source.place(int(np.argmax(self.codes == code)), self.position)
        return InputError(f"{place}: {quoted(self.values[code])} {cause}.")

    def split(self, separator: str | None, whole: Iterable[str] = ()) -> dict[int, list[str]]:
        """Return each cell's items. The texts ``whole`` are not cut."""
        cut = set() if separator is None else set(self.texts) - set(whole)
        if separator and (vectors := self._vectors_with_blanks(separator)):
            return vectors
        return {
            code: split_text(cell.items[0], separator or "")
            if cell.is_plain and cell.items[0] in cut
            else list(map(tidy, cell.items))
            for code, cell in self.cells.items()
        }

    def lists_states(self, rows: dict[int, list[str]]) -> bool:
        """Say whether the items are pairs such as rock=1, and refuse pairs with scores."""
        pairs = {item: split_pair(item) for items in rows.values() for item in items}
        pairs.pop(UNKNOWN_ITEM, None)
        values = {item: pair[1] for item, pair in pairs.items() if pair}
        names = {pair[0] for pair in pairs.values() if pair}
        if len(values) < len(pairs) or len(names) < 2 or max(map(len, rows.values())) < 2:
            return False
        if not np.isnan([label_code(value, self.options) for value in values.values()]).any():
            return True
        numbers = np.array(list(map(as_number, values.values())))
        if ((numbers > 0) & (numbers < 1)).any():
            raise self.fault(next(iter(rows)), "gives scores: list only the labels that apply")
        return False

    def take_states(self, rows: dict[int, list[str]]) -> dict[int, list[str]]:
        """Return the names of the pairs, and give their states to the cells."""
        names = dict(rows)
        for code, items in rows.items():
            if not self.cells[code].states:
                pairs = [split_pair(item) or (item, "true") for item in items]
                names[code] = [name for name, _ in pairs]
                self.cells[code].states = [state for _, state in pairs]
                if np.isnan([label_code(state, self.options) for _, state in pairs]).any():
                    raise self.fault(code, "gives scores or counts: write each as 0 or 1")
        return names

    def find_separator(self) -> str | None:
        """Return the mark between the tags of plain cells, or None if each is one tag."""
        found = [mark for mark in _SEPARATORS if any(mark in text for text in self.texts)]
        found = [mark for mark in found if mark == "|" or self._is_outside_brackets(mark)]
        if found[:2] == [";", ","]:
            raise InputError(
                "check_tag_separator",
                "{where} has both ';' and ',' among its tags: set `tag_separator` to semicolon or "
                "comma.",
                where=self.where,
            )
        if found or any(len(cell.items) > 1 for cell in self.cells.values()):
            return found[0] if found else None
        if self._has_bit_strings():
            return ""
        for mark, name in _DOUBTFUL_SEPARATORS.items():
            if any(mark in text for text in self.texts) and self._separates(mark, name):
                return mark
        return None

    def vector_width(self, rows: dict[int, list[str]]) -> int:
        """Return the length of the 0/1 vectors in the column, or 0 if it lists tags."""
        rows = {code: items for code, items in rows.items() if items != [UNKNOWN_ITEM]}
        words = {item for items in rows.values() for item in items}
        if not words or any(cell.states for cell in self.cells.values()):
            return 0
        lengths = Counter(map(len, rows.values()))
        width = lengths.most_common(1)[0][0]
        repeating = [code for code, items in rows.items() if len(set(items)) < len(items)]
        if np.isnan([label_code(word, self.options) for word in words]).any():
            is_numeric = not np.isnan(list(map(as_number, words - {UNKNOWN_ITEM}))).any()
            return (
                width if is_numeric and len(lengths) == 1 and 2 * len(repeating) >= len(rows) else 0
            )
        is_enclosed = all(cell.is_enclosed for cell in self.cells.values())
        is_even = len(lengths) == 1 and (width > 1 or is_enclosed)
        return (width or max(lengths)) if is_even or repeating else 0

    def vector(self, code: int, items: list[str], width: int) -> list[float]:
        if items == [UNKNOWN_ITEM]:
            return [UNKNOWN] * width
        if len(items) != width:
            raise self.fault(code, f"has {len(items)} values, not {width}: give one for each label")
        codes = [label_code(item, self.options) for item in items]
        if np.isnan(codes).any():
            raise self.fault(code, "looks like counts or measurements: write each label as 0 or 1")
        return codes

    def refuse_numbers(
        self, names: list[str], rows: dict[int, list[str]], separator: str | None
    ) -> None:
        """Refuse numbers that are measurements, and not the codes of labels."""
        numbers = np.array(list(map(as_number, names)))
        if np.isnan(numbers).any():
            return
        lengths = {len(items) for items in rows.values()}
        n_listed = sum(len(items) * self.counts[code] for code, items in rows.items())
        recur = 2 * len(names) <= n_listed and np.abs(numbers).max() > 1
        are_codes = max(lengths) > 1 and (len(lengths) > 1 or recur)
        if (numbers != np.round(numbers)).any() and not are_codes:
            raise InputError(
                "check_label_kinds",
                "{where} may hold measurements or codes: set `label_kinds` to number or classes, "
                "or `tag_separator` if each cell lists tags.",
                where=self.where,
            )
        if separator == "," and max(lengths) == 2 and self._has_decimal_commas(rows):
            raise InputError(
                "check_label_kinds",
                "{where} looks like measurements with decimal commas: set `label_kinds='number'`, "
                "or set `tag_separator='comma'` if they are tags.",
                where=self.where,
            )
        if max(lengths) == 1 and len(names) > 20:
            self.source.add_note(
                "guessed_label_kinds",
                "{where} has {count:,} different numbers, each read as a class: if they are "
                "measurements, set `label_kinds='number'`.",
                where=self.where,
                count=len(names),
            )

    def refuse_misreading(self, names: list[str], rows: dict[int, list[str]]) -> None:
        """Refuse labels whose names or rarity show that the cells were cut wrongly."""
        for name in filter(_PRINTED_OBJECT.search, names):
            raise InputError(
                f"{self.where} would give the label {quoted(name)}: its cells are probably objects "
                "as a program prints them. Turn them into lists before saving the file."
            )
        if strays := _with_stray_marks(names):
            raise InputError(
                "check_label_kinds",
                "{where} would give labels with stray brackets or quotes, {strays}: its cells are "
                "probably lists that are cut short or of an unknown form. Write them as rock|pop "
                "or ['rock', 'pop'], or set `label_kinds='classes'` if each cell is one class.",
                where=self.where,
                strays=listed(strays, 4),
            )
        known = set(names)
        for name in set(names) - self.listed:
            parts = re.split(r"\s*[;,]\s*|^(?:and|&) ", name)
            if len(parts) > 1 and known.issuperset(filter(None, parts)):
                raise InputError(
                    "check_tag_separator",
                    "{where} would give the label {name} beside its parts: use one mark between "
                    "tags throughout, or name it in `tag_separator`.",
                    where=self.where,
                    name=quoted(name),
                )
        counts = Counter(
            tag for code, items in rows.items() for tag in set(items) if self.counts[code]
        )
        n_own = sum(
            self.counts[code] == 1 and any(counts[tag] == 1 for tag in items)
            for code, items in rows.items()
        )
        n_rows = self.counts[list(rows)].sum()
        if n_rows >= _FEWEST_ROWS_TO_JUDGE and n_own >= 0.8 * n_rows:
            raise InputError(
                "check_labels",
                "{where} would give {n_own:,} of {n_rows:,} rows a label of their own, such as "
                "{name}: it probably holds identifiers, measurements or free text, so correct "
                "`labels`. If it lists tags, set `tag_separator`.",
                where=self.where,
                n_own=n_own,
                n_rows=n_rows,
                name=listed(names[:2]),
            )

    def _read_as_lists(self) -> None:
        """Among lists, None is a missing list, R's 2:4 has three numbers, and (a) is a tuple."""
        has_tuples = any(
            not self.cells[at].is_plain and self.values[at][0] == "(" for at in self.cells
        )
        is_from_r = any(value.startswith(("c(", "integer(0)")) for value in self.values)
        for code, cell in self.cells.items():
            if self.values[code] == "None":
                self.cells[code] = Items([UNKNOWN_ITEM])
            elif is_from_r and cell.is_plain and (numbers := expand_range(cell.items[0])):
                self.cells[code] = Items(numbers)
            elif has_tuples and cell.is_plain and re.fullmatch(r"\([^()]+\)", cell.items[0]):
                self.cells[code] = Items([cell.items[0][1:-1]])

    def _vectors_with_blanks(self, separator: str) -> dict[int, list[str]]:
        """Return vectors such as 1,,0 with their blanks as unknown, if the column holds such."""
        if separator.isspace() or self.listed:
            return {}
        rows = {}
        for code, cell in self.cells.items():
            items = [item.strip() for item in "".join(cell.items).split(separator)]
            if np.isnan([label_code(item, self.options) for item in items]).any():
                return {}
            rows[code] = items
        if len(set(map(len, rows.values()))) != 1:
            return {}
        # A mark that opens or closes every cell stands for no label.
        start, end = (not any(items[at] for items in rows.values()) for at in (0, -1))
        rows = {code: items[start : len(items) - end] for code, items in rows.items()}
        if all(all(items) for items in rows.values()):
            return {}
        return {code: [item or UNKNOWN_ITEM for item in items] for code, items in rows.items()}

    def _is_outside_brackets(self, mark: str) -> bool:
        texts = (_AMOUNT.sub("", text) if _is_range(text) else text for text in self.texts)
        parts = (split_text(text, mark) for text in texts if mark in text)
        return any(len(tags) != 1 or mark not in tags[0] for tags in parts)

    def _has_bit_strings(self) -> bool:
        lengths, letters = set(map(len, self.texts)), set("".join(self.texts)) - {"?"}
        if letters in ({"Y", "N"}, {"T", "F"}):
            return not self.listed and len(lengths) == 1 and max(lengths) > 2
        if self.listed or not letters <= {"0", "1"}:
            return False
        has_zero_first = any(text.startswith("0") and len(text) > 1 for text in self.texts)
        if max(lengths, default=0) < 2 or not (has_zero_first or len(self.texts) > 2):
            return False
        if len(lengths) > 1:
            raise InputError(
                "check_label_kinds",
                "{where} looks like 0/1 vectors that have lost their leading zeros, as in {text}: "
                "save them as text of one length, or set `label_kinds='classes'` if each cell is "
                "one class.",
                where=self.where,
                text=listed(self.texts[:3]),
            )
        return True

    def _has_decimal_commas(self, rows: dict[int, list[str]]) -> bool:
        if self.listed or any(" " in text for text in self.texts):
            return False
        n_rows = self.counts[list(rows)].sum()
        n_pairs = sum(self.counts[code] for code, items in rows.items() if len(items) == 2)
        is_usual = n_rows >= _FEWEST_ROWS_TO_JUDGE and n_pairs >= 0.8 * n_rows
        fractions = all(text.startswith("0,") for text in self.texts) and len(self.texts) > 1
        return is_usual or fractions or any(re.search(r"^-|,0\d", text) for text in self.texts)

    def _separates(self, mark: str, name: str) -> bool:
        """Say whether the parts between marks are tags; refuse if they may as well be classes."""
        rows = [split_text(text, mark) for text in self.texts]
        words = {word for row in rows for word in row}
        if all(re.match("#|__label__", word) or split_pair(word) for word in words):
            return True
        values = [(as_number(word), label_code(word, self.options)) for word in words]
        if mark == " " and not np.isnan(values).all(axis=1).any():
            return True
        alone = {row[0] for row in rows if len(row) == 1}
        leading, following = ({w for row in rows for w in row[part]} for part in np.s_[:-1, 1:])
        recurring = Counter(word for row in rows for word in set(row))
        n_recurring = sum(count > 1 for count in recurring.values())
        # A word of a name, such as New or very, keeps its place and never stands alone.
        n_free = len(alone | (leading & following))
        are_free = n_free >= 0.8 * len(words) and 2 * n_recurring >= len(words)
        if are_free or len(rows) >= 2 * len(words):
            return True
        if (
            alone & (leading | following)
            or len(rows) > len(words)
            or (mark == " " and 4 * n_recurring >= len(words) > 8)
        ):
            example = next(text for text in self.texts if mark in text)
            raise InputError(
                "check_tag_separator",
                "{where} has cells such as {example}, which could be one class or several tags: "
                "set `tag_separator={name}` for tags, or `label_kinds='classes'` if each cell is "
                "one class.",
                where=self.where,
                example=quoted(example),
                name=name,
            )
        if mark == " ":
            self.source.add_note(
                "guessed_tag_separator",
                "{where} was read as one class a row: set `tag_separator='space'` if each word "
                "is a label.",
                where=self.where,
            )
        return False


def _is_range(text: str) -> bool:
    """Tell $20,000 or 1,000 to 1,999 from 20,300, which may be two numbered tags."""
    return _AMOUNT.fullmatch(text) is None


def _with_stray_marks(names: Collection[str]) -> list[str]:
    def is_stray(name: str) -> bool:
        n_open, n_closed = (sum(map(name.count, marks)) for marks in ("[({", "])}"))
        is_smiley = re.fullmatch(r"[:;]-?[()]", name) is not None
        return (n_open != n_closed and not is_smiley) or has_list_marks(name)

    opened = [name for name in names if name[0] in "'\"" and name[0] not in name[1:]]
    closed = [name for name in names if name[-1] in "'\"" and name[-1] not in name[:-1]]
    halves = opened + closed if opened and closed else []
    return list(dict.fromkeys([*filter(is_stray, names), *halves]))


def has_list_marks(name: str) -> bool:
    """Say whether a label's name has a quote beside a bracket or comma, as a printed list has."""
    return re.search(r"""^\w*[\[({]\s*['"]|['"]\s*[\])}]$|['"],\s*['"]""", name) is not None

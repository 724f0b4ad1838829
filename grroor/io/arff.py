"""ARFF, dense and sparse, with the ways of Mulan, MEKA and KEEL to mark labels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grroor._utils.arrays import Matrix
from grroor.errors import InputError
from grroor.io.files import read_lines, refusing_damage
from grroor.io.names import counted_columns, listed, nearest, quoted, tidy, tidy_lines
from grroor.io.options import Request
from grroor.io.source import MISSING_WORDS, Source, SparseRows, Words, cell_place, check_shape

QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_CODE = re.compile(rf"""(?:(?<![^\s,{{])(?:{QUOTED})|[^%])*""")
_ITEM = re.compile(rf"\s*((?:\d+\s+)?(?:{QUOTED})\s*|[^,]*)(,|$)")
_ATTRIBUTE = re.compile(rf"({QUOTED}|[^\s{{]+)\s*(.*)")
_NUMERIC = re.compile(r"(?i)(numeric|real|integer)(\s*[\[(].*)?")
_MEKA_COUNT = re.compile(r"""[\s:'"]-C\s*(-?\d+)""")
_MISSING = ("?", "<null>")  # The second is KEEL's.
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    words: dict[int, Words] = field(default_factory=dict)
    dates: list[int] = field(default_factory=list)
    label_count: int = 0  # MEKA's -C.
    inputs: list[int] | None = None  # KEEL's, like the outputs.
    outputs: list[int] = field(default_factory=list)
    n_lines: int = 0


def without_comment(line: str) -> str:
    """Cut a line at its first % outside quotes."""
    if "%" in line and (code := _CODE.match(line)):
        line = code[0]
    return line.strip()


def split_items(text: str) -> list[str]:
    """Split at the commas outside quotes."""
    if "'" not in text and '"' not in text:
        return text.split(",")
    items = []
    for match in _ITEM.finditer(text):
        items.append(match[1])
        if not match[2]:
            break
    return items


def unquote(token: str, clean: Callable[[str], str] = tidy) -> str:
    """Return a name or value without its quotes and escapes."""
    token = token.strip()
    if token[:1] in ("'", '"') and re.fullmatch(QUOTED, token):
        token = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token[1:-1])
    return clean(token)


def read_header(lines: list[str], file: str) -> Header:
    """Parse the lines up to and including ``@data``."""
    header = Header()
    numbered = enumerate(map(without_comment, lines), 1)
    for number, line in numbered:
        keyword, rest = [*line.split(None, 1), "", ""][:2]
        where = f"{file}, line {number}"
        if keyword.lower() == "@data" and header.names and not rest:
            header.n_lines = number
            return header
        if keyword.lower() == "@relation":
            if count := _MEKA_COUNT.search(f" {rest}"):
                header.label_count = int(count[1])
        elif keyword.lower() == "@attribute" and (attribute := _ATTRIBUTE.fullmatch(rest)):
            kind = [attribute[2]]
            while kind[0].startswith("{") and not kind[-1].endswith("}"):
                kind.append(next(numbered, (0, "@"))[1])
                if kind[-1].startswith("@"):
                    raise InputError(f"{where}: the list of values is not closed: add a }}.")
            _declare(header, unquote(attribute[1]), " ".join(kind), where)
        elif keyword.lower() in ("@input", "@inputs"):
            header.inputs = sorted({*(header.inputs or ()), *_columns(header, rest, where)})
        elif keyword.lower() in ("@output", "@outputs"):
            header.outputs = sorted({*header.outputs, *_columns(header, rest, where)})
        elif line:
            raise InputError(
                f"{where}: {quoted(line)} is not an ARFF declaration: write @relation, "
                "@attribute lines and then @data, and start comments with %."
            )
    raise InputError(f"{file} has no @data line: check that it is a whole ARFF file.")


def _columns(header: Header, text: str, where: str) -> set[int]:
    names = [unquote(item) for item in split_items(text) if item.strip()]
    positions = {name: column for column, name in enumerate(header.names)}
    for name in names:
        if name not in positions:
            raise InputError(
                f"{where}: {quoted(name)} is not a declared attribute "
                f"({nearest(name, header.names)}): correct it."
            )
    return {positions[name] for name in names}


def _declare(header: Header, name: str, kind: str, where: str) -> None:
    column = len(header.names)
    header.names.append(name)
    if kind.startswith("{"):
        values = [unquote(item) for item in split_items(kind[1:-1]) if item.strip()]
        if not values or len(set(values)) < len(values):
            raise InputError(f"{where}: {quoted(name)} must list each of its values once.")
        header.words[column] = Words(values, declared=True)
    elif re.fullmatch(r"(?i)string|date(\s.*)?", kind):
        header.words[column] = Words([])
        if kind.lower() != "string":
            header.dates.append(column)
    elif not _NUMERIC.fullmatch(kind):
        raise InputError(
            f"{where}: {quoted(name)} has the type {quoted(kind)}: use numeric, string, date or "
            "{a,b}, and quote a name that has spaces."
        )


_WEIGHT = re.compile(r".[,}]\s*\{\s*[\d.]+\s*\}$")


def read(path: Path, options: Request) -> list[Source]:
    file = path.name
    lines, notes = read_lines(path, options.encoding)
    header = read_header(lines, file)
    body = enumerate(map(without_comment, lines[header.n_lines :]), header.n_lines + 1)
    rows = {number: line for number, line in body if line}
    cells = _RowParser(file, header, options.label_text_columns(header.names)).matrix(rows)
    source = Source(file, header.names, cells, header.words, lines=list(rows), notes=notes)
    source.unusable = dict.fromkeys(header.dates, "dates or times")
    if header.inputs is not None:
        others = sorted(set(range(len(header.names))) - set(header.inputs))
        header.outputs = header.outputs or others
        unused = set(others) - set(header.outputs)
        source.unusable |= dict.fromkeys(unused, "neither @inputs nor @outputs")
    try:
        source.labels = _own_labels(header, options, file)
    except InputError:
        if options.labels is None and options.holds == "both":
            raise
    return [source]


def _own_labels(header: Header, options: Request, file: str) -> list[int]:
    if options.xml:
        return xml_label_columns(Path(options.xml), header.names, file)
    if count := header.label_count:
        return counted_columns(count, len(header.names), f"-C {count}", file)
    return header.outputs


class _Codes(dict[str, float]):
    """Each spelling of a text column's values, with its position in ``words``."""

    def __init__(self, words: Words, *, holds_tags: bool) -> None:
        super().__init__({"?": np.nan})
        self.words = words
        self.keeps_empty = holds_tags and not words.declared  # '' is no tags, and ? is unknown.
        self.positions = {value: code for code, value in enumerate(words.values)}

    def __missing__(self, token: str) -> float:
        value = unquote(token, tidy_lines if self.keeps_empty else tidy)
        is_empty = value == "" and value not in self.positions and not self.keeps_empty
        if is_empty or token.strip() in _MISSING:
            return np.nan
        if value not in self.positions and self.words.declared:
            value = value.removesuffix(".0")  # Numeric exports write 1.0 for a declared 1.
        elif value not in self.positions:
            self.positions[value] = len(self.words.values)
            self.words.values.append(value)
        self[token] = self.positions[value]
        return self[token]


class _RowParser:
    def __init__(self, file: str, header: Header, tag_columns: set[int]) -> None:
        self.file, self.header, self.width = file, header, len(header.names)
        self.row = self.line = 0
        self.converters: list[Callable[[str], float]] = [float] * self.width
        for column, words in header.words.items():
            self.converters[column] = _Codes(words, holds_tags=column in tag_columns).__getitem__

    def matrix(self, rows: dict[int, str]) -> Matrix:
        is_sparse = any(text.startswith("{") for text in rows.values())
        check_shape(self.file, len(rows), self.width, dense=not is_sparse)
        dense, stored = np.empty((0 if is_sparse else len(rows), self.width)), SparseRows()
        strings = [column for column, words in self.header.words.items() if not words.declared]
        for self.row, (self.line, text) in enumerate(rows.items()):
            if text.endswith("}") and _WEIGHT.search(text[-40:]):
                raise self._fault("the row has a weight, which is not supported: remove it")
            columns, tokens = self._sparse(text) if text.startswith("{") else self._dense(text)
            values = self._convert(columns, tokens)
            if is_sparse:
                # An omitted string has no first declared value to stand for.
                omitted = [column for column in strings if column not in columns]
                stored.append([*columns, *omitted], values + [np.nan] * len(omitted))
            else:
                dense[self.row] = values
        return stored.to_columns(self.width) if is_sparse else dense

    def _dense(self, text: str) -> tuple[Sequence[int], list[str]]:
        tokens = split_items(text)
        if len(tokens) == 1:  # Weka also separates by tabs or spaces.
            tokens = re.findall(rf"{QUOTED}|\S+", text)
        elif len(tokens) == self.width + 1 and not tokens[-1]:
            tokens.pop()
        if len(tokens) != self.width:
            raise self._fault(
                f"the row has {len(tokens)} values for {self.width} attributes: "
                "complete it, and quote values that hold commas"
            )
        return range(self.width), tokens

    def _sparse(self, text: str) -> tuple[Sequence[int], list[str]]:
        if not text.endswith("}"):
            raise self._fault("the sparse row is not closed: end it with }")
        pairs = [pair for item in split_items(text[1:-1]) if (pair := item.split(None, 1))]
        try:
            columns, tokens = [int(pair[0]) for pair in pairs], [pair[1] for pair in pairs]
        except (ValueError, IndexError):
            raise self._fault("write a sparse row as {index value, index value}") from None
        if columns and not 0 <= min(columns) <= max(columns) < self.width:
            wrong = min(columns) if min(columns) < 0 else max(columns)
            raise self._fault(f"there is no attribute {wrong}: use indices 0 to {self.width - 1}")
        if len(set(columns)) < len(columns):
            raise self._fault("an index comes twice: give each attribute one value")
        return columns, tokens

    def _convert(self, columns: Sequence[int], tokens: list[str]) -> list[float]:
        converters = self.converters
        try:
            return [converters[at](token) for at, token in zip(columns, tokens, strict=True)]
        except (ValueError, KeyError):  # Rows with missing values, quoted numbers or faults.
            return [self._cell(*pair) for pair in zip(columns, tokens, strict=True)]

    def _cell(self, column: int, token: str) -> float:
        words = self.header.words.get(column)
        try:
            if words:
                return self.converters[column](token)
            return float(unquote(token))
        except (ValueError, KeyError):
            if unquote(token) in (*_MISSING, *MISSING_WORDS, ""):
                return np.nan
            place = cell_place(self.file, self.row, f"line {self.line}", self.header.names[column])
            wanted = f"one of {listed(words.values)}" if words else "a number"
            raise InputError(
                f"{place}: {quoted(token.strip())} is not {wanted}: "
                "correct it, or write ? for a missing value."
            ) from None

    def _fault(self, message: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {message}.")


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
    from defusedxml.ElementTree import parse

    with refusing_damage(xml, "XML"):
        labels = [
            tidy(element.get("name", ""))
            for element in parse(xml).iter()
            if element.tag.rpartition("}")[2] == "label"
        ]
    if not labels:
        raise InputError(
            "check_labels", '{name} has no <label name="..."> entries: set `labels`.', name=xml.name
        )
    positions = {name: column for column, name in enumerate(names)}
    for label in labels:
        if label not in positions:
            raise InputError(
                f"{xml.name} lists the label {quoted(label)}, which {arff} lacks "
                f"({nearest(label, names)}): correct one of the two files."
            )
    return sorted({positions[label] for label in labels})

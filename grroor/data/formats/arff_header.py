"""The declarations above an ARFF file's ``@data`` line, and the quoting that rows share."""

import re
from dataclasses import dataclass, field

from grroor.data.names import quoted, tidy
from grroor.data.source import Words
from grroor.errors import InputError

QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_CODE = re.compile(rf"""(?:(?<![^\s,{{])(?:{QUOTED})|[^%])*""")
_ITEM = re.compile(rf"\s*((?:\d+\s+)?(?:{QUOTED})\s*|[^,]*)(,|$)")
_ATTRIBUTE = re.compile(rf"({QUOTED}|[^\s{{]+)\s*(.*)")
_NUMERIC = re.compile(r"(?i)(numeric|real|integer)(\s*[\[(].*)?")
_MEKA_COUNT = re.compile(r"""[\s:'"]-C\s*(-?\d+)""")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    words: dict[int, Words] = field(default_factory=dict)
    dates: list[int] = field(default_factory=list)
    label_count: int = 0  # MEKA's -C.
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


def unquote(token: str) -> str:
    """Return a name or value without its quotes and escapes."""
    token = token.strip()
    if token[:1] in ("'", '"') and re.fullmatch(QUOTED, token):
        token = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), token[1:-1])
    return tidy(token)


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
        elif line:
            raise InputError(
                f"{where}: {quoted(line)} is not an ARFF declaration: write @relation, "
                "@attribute lines and then @data, and start comments with %."
            )
    raise InputError(f"{file} has no @data line: check that it is a whole ARFF file.")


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

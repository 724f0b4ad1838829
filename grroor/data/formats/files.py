"""The one place where a file is unpacked, checked, decoded and cut into lines."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from grroor.data.names import quoted
from grroor.data.source import check_bytes
from grroor.errors import InputError


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Report any failure in the block as ``path`` not being a sound file of this ``kind``."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Parsers of binary formats raise nearly every type there is.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path.name} is not a sound {kind} file ({cause}): save it again, "
            "or set dataset.format if it is of another kind."
        ) from None


def check_archive(path: Path) -> None:
    """Refuse a zip-based file that unpacks to more than can be read."""
    with zipfile.ZipFile(path) as archive:
        check_bytes(path.name, sum(member.file_size for member in archive.infolist()))


_BLOCK = 1 << 24
_PACKERS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.GzipFile,
    rb"BZh\d1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def plain_name(path: Path) -> str:
    """Return the file's name without the suffix of its compression."""
    return re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)


def read_lines(path: Path, encoding: str | None) -> tuple[list[str], list[str]]:
    """Return the file's lines, without their ends, and a note if the encoding was a guess."""
    text, notes = _decode(_read_bytes(path), encoding, path.name)
    # DOS tools end a file with Ctrl-Z, and files joined by `cat` keep their marks.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise _not_text(path.name, text.count("\n", 0, text.index("\0")) + 1)
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    return text.removesuffix("\n").split("\n"), notes


def guess_text_format(path: Path) -> str:
    """Tell ARFF, LIBSVM and delimited text apart by how the file starts."""
    with refusing_damage(path, "compressed"), _open(path) as file:
        start = file.read(1 << 16).replace(b"\0", b"")
    if re.search(rb"(?im)^\W*@(relation|attribute)\s", start):
        return "arff"
    is_libsvm = re.search(rb"(?m)^[-+\w,]*([ \t]+\d+:[-+.\deE]+)+\s*$", start)
    return "libsvm" if is_libsvm else "csv"


def _open(path: Path) -> BufferedIOBase:
    with path.open("rb") as file:
        start = file.read(8)
    for signature, unpack in _PACKERS.items():
        if re.match(signature, start):
            return unpack(path)
    return path.open("rb")


def _read_bytes(path: Path) -> bytearray:
    data = bytearray()
    with refusing_damage(path, "compressed"), _open(path) as file:
        while block := file.read(_BLOCK):
            data += block
            check_bytes(path.name, len(data))
    return data


def _decode(data: bytearray, encoding: str | None, file: str) -> tuple[str, list[str]]:
    known = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    known = known or _unmarked_utf16(data)
    try:
        return data.decode(known or "utf-8"), []
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if known:
        raise InputError(
            f"{file}, line {line}: the text is not {known}: "
            "correct dataset.encoding, or save the file again as UTF-8."
        )
    if b"\0" in data:
        raise _not_text(file, data.count(b"\n", 0, data.index(0)) + 1)
    guess, note = guess_code_page(bytes(data), file, line)
    return data.decode(guess), [note]


def _unmarked_utf16(data: bytearray) -> str | None:
    start = data[:2000]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 2, 0.9 * start.count(0)):
            return name
    return None


def _not_text(file: str, line: int) -> InputError:
    return InputError(
        f"{file}, line {line} has a NUL byte, which text does not: remove it or, "
        "if this is a binary file, give it the suffix of its format or set dataset.format."
    )


_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœ"
_LOWER = f"[a-zß{_WESTERN_LETTERS}]"
_UPPER = f"[A-Z{_WESTERN_LETTERS.upper()}]"
# Text in another code page, read as Windows-1252, has symbols and capitals inside its words.
_WESTERN_WORD = re.compile(
    rf"[\xa0€£¥°µ«“„\u2018¿¡±]*"
    rf"(?:[A-Za-z]*|{_UPPER}?{_LOWER}*|{_UPPER}*)"
    rf"(?:[\xa0\u2019\u2013—·][A-Za-z]*)*[\xa0€£°²³ºª»”“…®™©]*"
)
_CROWDED = re.compile(rb"[\x80-\xff]{3}")
# Code pages that spell whole alphabets above ASCII, which letter frequencies tell apart.
_ALPHABETS = ["cp1251", "koi8_r", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]


def guess_code_page(data: bytes, file: str, line: int) -> tuple[str, str]:
    """Return the encoding, and a note that shows the user a word to check it by."""
    words = [word for word in dict.fromkeys(_WORD.findall(data)) if not word.isascii()][:2000]
    if words[0].decode(errors="ignore").encode() == words[0]:
        raise InputError(
            f"{file}, line {line}: the file starts as UTF-8 but this line is not: "
            "retype its accented letters, or set dataset.encoding."
        )
    crowded = 2 * sum(_CROWDED.search(word) is not None for word in words) > len(words)
    guess = _other_alphabet(b" ".join(words)) if crowded else _western(words)
    try:
        if guess:
            data.decode(guess)
            return guess, (
                f"{file} is not UTF-8 and was read as {guess}, as in "
                f"{quoted(words[0].decode(guess, 'replace'))}: if not so, set dataset.encoding."
            )
    except UnicodeDecodeError:
        pass
    readings = ", ".join(
        f"{quoted(words[0].decode(name, 'replace'))} in {name}"
        for name in (
            ("cp1251", "cp932", "gbk") if crowded else ("cp1252", "cp1250", "mac_roman", "cp850")
        )
    )
    raise InputError(
        f"{file}, line {line}: the text is not UTF-8 and its encoding is unclear ({readings}): "
        "set dataset.encoding."
    )


def _western(words: list[bytes]) -> str | None:
    plausible = all(_WESTERN_WORD.fullmatch(word.decode("cp1252", "replace")) for word in words)
    return "cp1252" if plausible else None


def _other_alphabet(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_ALPHABETS).best()
    return best.encoding if best and best.coherence >= 0.3 else None

"""The one place where a file is unpacked, checked, decoded and cut into lines."""

import bz2
import codecs
import errno
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase, BufferedReader
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from grroor._utils.arrays import Integers
from grroor._utils.memory import available_bytes
from grroor.errors import InputError, Note
from grroor.io.names import nearest, quoted
from grroor.io.source import check_bytes, check_memory, check_shape


@contextmanager
def naming_unreadable(path: str | PathLike[str]) -> Iterator[None]:
    """Report a failure of the system to read as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror or error}."
        ) from None


def existing_file(path: str | PathLike[str], key: str) -> Path:
    """Return the file that ``key`` names in a message, or offer the nearest one."""
    file = Path(path).expanduser()
    if file.is_file() or (file.is_dir() and parquet_parts(file)):
        return file
    if file.exists():
        kind = "a folder" if file.is_dir() else "a pipe or device"
        template = key + " is {kind}, {path}: name a file, or a folder of Parquet files."
        raise InputError("no_file", template, kind=kind, path=repr(str(path)))
    others = sorted(other.name for other in file.parent.glob("*"))
    hint = (
        f"in {quoted(str(file.parent))}, {nearest(file.name, others)}" if others else "correct it"
    )
    template = key + " is {path}, which does not exist: {hint}."
    raise InputError("no_file", template, path=repr(str(path)), hint=hint)


def parquet_parts(folder: Path) -> list[Path]:
    """Return the Parquet files of a folder and of its partitions, such as ``site=a``."""
    if (folder / "_delta_log").exists():
        raise InputError(
            f"{folder.name} is a Delta table, whose files keep old rows: export it as Parquet."
        )
    parts = []
    for path in sorted(folder.glob("[!._]*")):
        if path.is_dir() and "=" in path.name:
            parts += parquet_parts(path)
        elif path.is_file() and path.suffix.lower() in (".parquet", ".pq"):
            parts.append(path)
    return parts


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Report any failure in the block as ``path`` not being a sound file of this ``kind``."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Parsers of binary formats raise nearly every type there is.
        if getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError from None
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            "check_format",
            "{file} is not a sound {kind} file ({cause}): save it again, or set `format` if it is "
            "of another kind.",
            file=path.name,
            kind=kind,
            cause=cause,
        ) from None


def check_archive(path: Path) -> None:
    """Refuse a zip-based file that unpacks to more than can be read."""
    with zipfile.ZipFile(path) as archive:
        check_bytes(path.name, sum(member.file_size for member in archive.infolist()))
        # A worksheet's row is parsed whole, at some hundred bytes for each element in it.
        for name in filter(re.compile(r"sheet[^/]*\.xml$").search, archive.namelist()):
            with archive.open(name) as sheet:
                n_elements = 0
                while part := sheet.read(1 << 20):
                    n_elements = (
                        0 if re.search(rb"row[ >/]", part) else n_elements + part.count(b"<")
                    )
                    check_memory(path.name, 1000 * n_elements)


_BLOCK_BYTES = 3 << 20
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
    lines: list[str] = []
    notes: list[str] = []
    size = 0
    for block, _ in read_blocks(path, encoding, notes):
        check_bytes(path.name, size := size + len(block))
        lines += block.decode().split("\n")[:-1]
    return lines or [""], notes


def read_blocks(
    path: Path, encoding: str | None, notes: list[str]
) -> Iterator[tuple[bytes, Integers]]:
    """Yield the file as UTF-8 in blocks of whole lines, with the offset after each line feed."""
    decoder, rest = _Decoder(path.name, encoding, notes), b""
    for raw in chain(_raw_blocks(path), [b""]):
        data = rest + decoder.to_utf8(raw)
        if raw:
            end = data.rfind(b"\n") + 1
            data, rest = data[:end], data[end:]
        elif data := data.rstrip(b"\x1a\0"):  # DOS tools end a file with Ctrl-Z.
            data += b"\n"
        if b"\0" in data:
            raise _not_text(path.name, decoder.line_of(data, data.index(0)))
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n")
            data = re.sub(rb"\r*\n|\r", b"\n", data) if b"\r" in data else data
        if data:
            breaks = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
            decoder.n_lines += len(breaks)
            yield data, breaks


def guess_text_format(path: Path) -> str:
    """Tell ARFF, LIBSVM and delimited text apart by how the file starts."""
    with refusing_damage(path, "compressed"), _open(path) as file:
        start = file.read(1 << 16).replace(b"\0", b"")
    if re.search(rb"(?im)^\W*@(relation|attribute)\s", start):
        return "arff"
    is_libsvm = re.search(rb"(?m)^(?:[-+\w,]*[ \t]+)?(?:\d+:[-+.\deE]+(?:[ \t]+|\r?$))+\r?$", start)
    return "libsvm" if is_libsvm else "csv"


def _open(path: Path) -> BufferedIOBase:
    with path.open("rb") as file:
        start = file.read(8)
    for signature, unpack in _PACKERS.items():
        if re.match(signature, start):
            return unpack(path)
    return path.open("rb")


def _raw_blocks(path: Path) -> Iterator[bytes]:
    size = int(min(_BLOCK_BYTES, max(1 << 16, available_bytes() / 100)))
    with refusing_damage(path, "compressed"), _open(path) as file:
        while block := file.read(_to_line_end(file, size)):
            parts, n_cells = [block], 0
            while not parts[-1].endswith(b"\n") and (more := file.readline(size)):
                parts.append(more)
                # A long line is held many times over, and each cell is an object.
                if len(parts) > 2:
                    check_bytes(path.name, size * len(parts) * (1 if b"\r" in more else 5))
                    n_cells += 0 if b"\r" in more else max(map(more.count, b",;\t| "))
                    check_shape(path.name, 1, n_cells, dense=False)
            yield b"".join(parts)


def _to_line_end(file: BufferedIOBase, size: int) -> int:
    """Lengthen a read to the end of its last line, where looking ahead is cheap, to save a copy."""
    if isinstance(file, BufferedReader):
        start = file.tell()
        file.seek(start + size - 1)
        size += len(file.readline(size)[1:])
        file.seek(start)
    return size


class _Decoder:
    """Turns a file's blocks into UTF-8, settling the encoding at the first block that shows it."""

    def __init__(self, file: str, encoding: str | None, notes: list[str]) -> None:
        self.file, self.encoding, self.notes = file, encoding, notes
        self.n_lines = 0
        self.is_first, self.has_utf8 = True, False
        self.decoder: codecs.IncrementalDecoder | None = None

    def to_utf8(self, data: bytes) -> bytes:
        """Convert the next block; an empty one ends the file."""
        if self.is_first:
            marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
            self.encoding = next(marked, self.encoding) or _unmarked_utf16(data)
            self.is_first = False
        if self.encoding in (None, "utf-8") and data.isascii():
            return data
        if self.encoding and not self.decoder:
            self.decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            text = self.decoder.decode(data, not data) if self.decoder else data.decode()
        except UnicodeError as error:
            self._guess(data, self.line_of(data, getattr(error, "start", 0)))
            return self.to_utf8(data)
        self.has_utf8 = True
        return text.replace("\ufeff", "").encode()  # Files joined by `cat` keep their marks.

    def line_of(self, data: bytes, position: int) -> int:
        return self.n_lines + data.count(b"\n", 0, position) + 1

    def _guess(self, data: bytes, line: int) -> None:
        if self.encoding:
            raise InputError(
                "check_encoding",
                "{file}, line {line}: the text is not {encoding}: correct `encoding`, or save the "
                "file again as UTF-8.",
                file=self.file,
                line=line,
                encoding=self.encoding,
            ) from None
        if b"\0" in data:
            raise _not_text(self.file, self.line_of(data, data.index(0))) from None
        words = [word for word in dict.fromkeys(_WORD.findall(data)) if not word.isascii()][:2000]
        if self.has_utf8 or words[0].decode(errors="ignore").encode() == words[0]:
            raise InputError(
                "check_encoding",
                "{file}, line {line}: the file starts as UTF-8 but this line is not: retype its "
                "accented letters, or set `encoding`.",
                file=self.file,
                line=line,
            ) from None
        self.encoding, note = _guess_code_page(data, words, self.file, line)
        self.notes.append(note)


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 2, 0.9 * start.count(0)):
            return name
    return None


def _not_text(file: str, line: int) -> InputError:
    return InputError(
        "check_format",
        "{file}, line {line} has a NUL byte, which text does not: remove it or, if this is a "
        "binary file, give it the suffix of its format or set `format`.",
        file=file,
        line=line,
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


def _guess_code_page(data: bytes, words: list[bytes], file: str, line: int) -> tuple[str, str]:
    """Return the encoding, and a note that shows the user a word to check it by."""
    crowded = 2 * sum(_CROWDED.search(word) is not None for word in words) > len(words)
    guess = _other_alphabet(b" ".join(words)) if crowded else _western(words)
    if guess:
        with suppress(UnicodeDecodeError):
            data.decode(guess)
            return guess, Note(
                "guessed_encoding",
                "{file} is not UTF-8 and was read as {guess}, as in {word}: if not so, set "
                "`encoding`.",
                file=file,
                guess=guess,
                word=quoted(words[0].decode(guess, "replace")),
            )
    usual = ("cp1251", "cp932", "gbk") if crowded else ("cp1252", "cp1250", "mac_roman", "cp850")
    readings = ", ".join(f"{quoted(words[0].decode(name, 'replace'))} in {name}" for name in usual)
    raise InputError(
        "check_encoding",
        "{file}, line {line}: the text is not UTF-8 and its encoding is unclear ({readings}): set "
        "`encoding`.",
        file=file,
        line=line,
        readings=readings,
    )


def _western(words: list[bytes]) -> str | None:
    plausible = all(_WESTERN_WORD.fullmatch(word.decode("cp1252", "replace")) for word in words)
    return "cp1252" if plausible else None


def _other_alphabet(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_ALPHABETS).best()
    return best.encoding if best and best.coherence >= 0.3 else None

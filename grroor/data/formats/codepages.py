"""Guess the legacy encoding of a text that is not UTF-8, or refuse if the text does not tell."""

import re

from grroor.data.names import quoted
from grroor.errors import InputError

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

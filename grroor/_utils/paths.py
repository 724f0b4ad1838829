"""Absolute paths that can be written down as text."""

import hashlib
import os
from contextlib import suppress
from os import PathLike
from pathlib import Path

from platformdirs import user_cache_path

from grroor.errors import InputError


def is_utf8(text: str) -> bool:
    """Whether a name from the system is text, with no bytes that Python could not decode."""
    return not any("\ud800" <= each <= "\udfff" for each in text)


def absolute_path(path: str | PathLike[str]) -> Path:
    """Return an absolute path that JSON, URIs and MLflow can hold.

    One that is not UTF-8 goes through a link in the user's cache folder, made again when missing.
    """
    whole = Path(path).absolute()
    if is_utf8(str(whole)):
        return whole
    odd = next(each for each in [whole, *whole.parents] if not is_utf8(each.name))
    digest = hashlib.sha256(os.fsencode(odd)).hexdigest()[:16]
    link = user_cache_path("grroor") / "links" / digest / os.fsencode(odd.name).decode("latin-1")
    with suppress(OSError):  # It may exist.
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(odd)
    if not (link.is_symlink() and is_utf8(str(link))):
        raise InputError(f"The name of {str(odd)!a} is not UTF-8, which MLflow needs: rename it.")
    return link / whole.relative_to(odd)

"""Turn a library's failure on a damaged file into one clear message."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grroor.data.limits import check_bytes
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

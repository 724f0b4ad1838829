"""Write a file whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from grroor.errors import InputError


@contextmanager
def whole_file(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write, which becomes ``path`` only if the block ends well.

    The draft has the same suffix, for writers that take the format from it. A file that is
    replaced keeps its mode, and a read-only one is refused.
    """
    target = Path(path)
    # A pipe or a device, such as /dev/stdout, cannot be replaced.
    in_place = target.exists() and not target.is_file()
    target = target if in_place else target.resolve()
    draft = target if in_place else target.with_name(f".{uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if not in_place and target.exists():
            _inherit_access(draft, target)
        yield draft
        if not in_place:
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}): make room, or write elsewhere."
        ) from None
    finally:
        if not in_place:
            with suppress(OSError):
                draft.unlink()


def write_text(path: str | PathLike[str], text: str) -> None:
    """Write UTF-8 text through :func:`whole_file`."""
    with whole_file(path) as draft:
        draft.write_text(text, "utf-8")


def _inherit_access(draft: Path, target: Path) -> None:
    """Create the draft, so that its content is never open to more people than the target's."""
    old = target.stat()
    if not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{target} is read-only: make it writable, or write elsewhere.")
    draft.touch(0o600)
    # Only root may give a file away, and some file systems have no owners or modes.
    for owner in (old.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, old.st_gid)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))

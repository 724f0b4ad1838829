"""Write a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from grroor.errors import InputError


@contextmanager
def whole_file(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write, which becomes ``path`` only if the block ends well.

    The draft has the same suffix, for writers that take the format from it.
    """
    target = Path(path)
    # A pipe or a device, such as /dev/stdout, cannot be replaced.
    in_place = target.exists() and not target.is_file()
    target = target if in_place else target.resolve()
    draft = target if in_place else target.with_name(f".{uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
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

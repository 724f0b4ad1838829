"""Repeat an action in the background."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def repeating(action: Callable[[], object], pauses: Iterable[float]) -> Iterator[None]:
    """Call ``action`` in another thread after each pause, in seconds, until the block ends."""
    finished = threading.Event()

    def repeat() -> None:
        for pause in pauses:
            if finished.wait(pause):
                return
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()

"""The terminal: messages, progress, and the exit status."""

import io
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from grroor._utils.text import printable
from grroor.errors import InputError, describe

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_BAR = "{desc}: {n_fmt}/{total_fmt} |{bar:20}| {elapsed} gone, {remaining} left"


def public_uri(uri: str) -> str:
    """Return a URI without its user name and password."""
    return re.sub(r"://[^/]*@", "://", uri)


def say(message: str) -> None:
    """Write one line to standard error, above any progress bar."""
    tqdm.write(printable(message), file=sys.stderr)


@contextmanager
def progress(label: str, total: int, count: Callable[[], int]) -> Iterator[None]:
    """Show ``count()`` of ``total`` and the time left: live in a terminal, else twice a minute."""
    live = sys.stderr.isatty()
    bar = tqdm(desc=printable(label), total=total, bar_format=_BAR, leave=False, disable=not live)
    finished = threading.Event()
    start = time.monotonic()

    def tick() -> None:
        while not finished.wait(0.5 if live else 30):
            show()

    def show() -> None:
        if live:
            bar.n = count()
            bar.refresh()
        else:
            elapsed = time.monotonic() - start
            say(tqdm.format_meter(count(), total, elapsed, prefix=label, bar_format=_BAR))

    ticker = threading.Thread(target=tick, daemon=True)
    show()
    ticker.start()
    try:
        yield
    finally:
        finished.set()
        ticker.join()
        bar.close()


def exit_status(command: Callable[[], int]) -> int:
    """Run a command. Errors and interruptions end in one line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return command()
    except InputError as error:
        say(f"Error: {describe(error)}")
        return REFUSED
    except BrokenPipeError:  # The reader, such as head, has had enough.
        return FAILED
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        say(f"Error: {describe(error)} (HYDRA_FULL_ERROR=1 shows where)")
        return FAILED
    except KeyboardInterrupt as error:
        say(" ".join([describe(error), *getattr(error, "__notes__", [])]))
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt("SIGTERM")

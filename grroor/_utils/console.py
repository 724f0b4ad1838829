"""The terminal: messages, progress, and the exit status."""

import io
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import NoReturn

from tqdm import tqdm

from grroor._utils.progress import listen_to_progress
from grroor._utils.text import printable
from grroor._utils.timer import repeating
from grroor.errors import InputError, describe

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
FIRST_PAUSES = [5.0, 5.0, 10.0]
_BAR = "{desc}: {n_fmt}/{total_fmt} |{bar:20}| {elapsed} gone, {remaining} left"


def say(message: str) -> None:
    """Write one line to standard error, above any progress line."""
    tqdm.write(printable(message), file=sys.stderr)


def show(*lines: str) -> None:
    """Write lines of results, which may hold users' text, to standard output at once."""
    try:
        tqdm.write("\n".join(map(printable, lines)), file=sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as head, has had enough; the work goes on.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def meter(label: str, done: int, total: int, since: float) -> str:
    """Return a progress bar for work begun at ``time.monotonic() == since``; 0 is no total."""
    elapsed = time.monotonic() - since
    if not total:
        return f"{label}: {tqdm.format_interval(elapsed)} gone"
    return tqdm.format_meter(min(done, total), total, elapsed, prefix=label, bar_format=_BAR)


@contextmanager
def status_line(text: Callable[[], str]) -> Iterator[None]:
    """Show ``text()`` during the block: live in a terminal, else as ever rarer lines."""
    if not sys.stderr.isatty():
        with repeating(lambda: say(text()), chain(FIRST_PAUSES, repeat(30))):
            yield
        return
    width, height = shutil.get_terminal_size()  # tqdm shows nothing if a terminal has no size.
    options = {"bar_format": "{desc}", "leave": False, "ncols": width - 1, "nrows": height}
    with (
        tqdm(desc=printable(text()), **options) as line,
        repeating(lambda: line.set_description_str(printable(text())), repeat(0.25)),
    ):
        yield


@contextmanager
def stage_progress(prefix: Callable[[], str] = str) -> Iterator[None]:
    """Show what :func:`~grroor._utils.progress.report_progress` reports during the block."""
    latest = ("starting", 0, 0, time.monotonic())

    def listen(stage: str, done: int, total: int) -> None:
        nonlocal latest
        goes_on = stage == latest[0] and done >= latest[1]
        latest = (stage, done, total, latest[3] if goes_on else time.monotonic())

    with listen_to_progress(listen), status_line(lambda: prefix() + meter(*latest)):
        yield


def exit_status(command: Callable[[], int]) -> int:
    """Run a command. Errors and interruptions end in one line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A lost connection sends SIGHUP, unless nohup has it ignored.
    stops = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    previous = {
        stop: signal.signal(stop, _interrupt)
        for stop in stops
        if signal.getsignal(stop) != signal.SIG_IGN
    }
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
        for stop, handler in previous.items():
            signal.signal(stop, handler)


def _interrupt(number: int, _: object) -> NoReturn:
    raise KeyboardInterrupt(signal.Signals(number).name)

"""Name the process that owns a run, so that another can tell when it has died."""

import socket

import psutil


def this_process() -> str:
    """Return this process's host, id and start time."""
    return _describe(psutil.Process())


def is_alive(owner: str) -> bool | None:
    """Return whether the process still runs, or None if it is on another host."""
    host, _, process = owner.partition(" ")
    if host != socket.gethostname():
        return None
    try:
        found = psutil.Process(int(process.partition(" ")[0]))
        return _describe(found) == owner and found.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _describe(process: psutil.Process) -> str:
    # Counted from boot, so that setting the clock does not make a living process look dead.
    started = process.create_time() - psutil.boot_time()
    return f"{socket.gethostname()} {process.pid} {started:.0f}"

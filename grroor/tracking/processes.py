"""Name the process that makes a run, so that another can tell when it has died."""

import socket

import psutil


def this_process() -> str:
    """Return this process's host, id and start time."""
    process = psutil.Process()
    return f"{socket.gethostname()} {process.pid} {_started(process):.0f}"


def is_alive(process_name: str) -> bool | None:
    """Return whether the process still runs, or None if that cannot be seen from here."""
    host, *process = process_name.split(" ")
    if host != socket.gethostname():
        return None
    process_id, started = map(int, process)
    try:
        found = psutil.Process(process_id)
        return abs(_started(found) - started) <= 2 and found.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _started(process: psutil.Process) -> float:
    # Counted from boot, so that setting the clock does not make a living process look dead.
    return process.create_time() - psutil.boot_time()

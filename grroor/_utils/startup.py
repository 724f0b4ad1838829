"""Shorten the start of a command, most of whose time goes to loading libraries."""

import atexit
import gc
import sys
from importlib import import_module


def collect_less() -> None:
    """Look for garbage seldom, and not at exit: loading makes a million objects that all stay."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def import_without_pandas(name: str) -> None:
    """Import a library that would load pandas only to see whether it is installed."""
    if "pandas" in sys.modules:
        import_module(name)
        return
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        import_module(name)
    finally:
        del sys.modules["pandas"]

"""Refuse work that cannot fit in memory before any is taken."""

import os
from pathlib import Path

import psutil

from grroor.errors import InputError

_GIGABYTE = 1e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """Return ``GRROOR_MEMORY_GB`` if set, else the free memory of the machine or container."""
    if setting := os.environ.get("GRROOR_MEMORY_GB"):
        try:
            return float(setting) * _GIGABYTE
        except ValueError:
            raise InputError(f"GRROOR_MEMORY_GB is {setting!r}: set it to a number.") from None
    limits = [float(psutil.virtual_memory().available)]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
            limits.append(float(limit))
    return min(limits)


def require_memory(needed_bytes: float, purpose: str, remedy: str) -> None:
    """Raise an InputError with the estimate and ``remedy`` if ``purpose`` cannot fit."""
    if needed_bytes < 1e6:
        return
    available = available_bytes()
    if needed_bytes > available:
        raise InputError(
            f"{purpose} needs about {needed_bytes / _GIGABYTE:,.3g} GB of memory and "
            f"{available / _GIGABYTE:,.3g} GB are available: {remedy}."
        )

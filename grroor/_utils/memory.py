"""Refuse work that cannot fit in memory before any is taken."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from grroor._utils.address_space import address_limits
from grroor.errors import InputError

_GIGABYTE = 1e9
# The address space that libraries take which load after a table's size has been decided.
_LIBRARY_BYTES = {"numba": 3e8, "pyarrow.lib": 2e8}
_PROCESS = Path("/proc/self")
# By version of cgroups: the files of the limit and the use, and the start of memory.stat's names.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_bytes() -> float:
    """Return ``GRROOR_MEMORY_GB`` if set, else what the machine, cgroups and ulimit all leave."""
    if setting := os.environ.get("GRROOR_MEMORY_GB"):
        try:
            return float(setting) * _GIGABYTE
        except ValueError:
            raise InputError(f"GRROOR_MEMORY_GB is {setting!r}: set it to a number.") from None
    machine = psutil.virtual_memory()
    return max(0.0, min([machine.available, *_left_by_cgroups(machine.total), *_left_by_ulimit()]))


def require_memory(needed_bytes: float, purpose: str, remedy: str) -> None:
    """Raise an InputError with the estimate if ``purpose`` cannot fit. Both texts may be notes."""
    if needed_bytes < 1e6:
        return
    available = available_bytes()
    if needed_bytes > available:
        raise InputError(
            "out_of_memory",
            "{purpose} needs about {needed:,.3g} GB of memory and {available:,.3g} GB are "
            "available: {remedy}.",
            purpose=purpose,
            needed=needed_bytes / _GIGABYTE,
            available=available / _GIGABYTE,
            remedy=remedy,
        )


def _left_by_ulimit() -> Iterator[float]:
    unloaded = sum(size for name, size in _LIBRARY_BYTES.items() if name not in sys.modules)
    for measure, limit in address_limits().items():
        used = getattr(psutil.Process().memory_info(), measure)
        # With little left, the libraries' share must not refuse work that may never need them.
        yield max(limit - used - unloaded, (limit - used) / 4)


def _left_by_cgroups(machine_bytes: int) -> Iterator[float]:
    """Cached files count as used there, but give way."""
    for folder, version in _cgroups(_PROCESS):
        limit_file, use_file, prefix = _CGROUP_FILES[version]
        with suppress(OSError, ValueError):  # A group without a limit has no file, or says "max".
            if (left := int((folder / limit_file).read_text())) < machine_bytes:
                with suppress(OSError):
                    stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    names = (f"{prefix}active_file", f"{prefix}inactive_file")
                    cached = sum(int(stat.get(name, 0)) for name in names)
                    left -= int((folder / use_file).read_text()) - cached
                yield left


@cache
def _cgroups(process: Path) -> list[tuple[Path, str]]:
    """Return the folder and version of the process's memory cgroup, and of each above it."""
    try:
        groups, mounts = (
            os.fsdecode((process / name).read_bytes()).splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return []
    own = {}
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    found = []
    for _, _, _, root, place, *_, version, _, options in (line.split(" ") for line in mounts):
        if version in own and (version == "cgroup2" or "memory" in options.split(",")):
            # A container may have its own group mounted as the top one.
            is_below = own[version].is_relative_to(root)
            below = own[version].relative_to(root) if is_below else PurePosixPath()
            found += [(Path(place, each), version) for each in (below, *below.parents)]
    return found

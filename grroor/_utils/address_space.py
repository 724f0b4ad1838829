"""Live within ``ulimit -v`` and ``-d``, which count memory that is only reserved."""

import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def address_limits() -> dict[str, int]:
    """Return the limits in force, by psutil's name for what each counts. Only Linux has them."""
    if sys.platform != "linux":
        return {}
    import resource

    kinds = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def reserve_sparingly() -> None:
    """Under such a limit, keep Arrow from reserving a gigabyte, and malloc 64 MB for each thread.

    Arrow chooses its allocator as it is imported.
    """
    if not address_limits():
        return
    import ctypes

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)

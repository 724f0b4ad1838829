"""The decorator for numba kernels."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` on first use, release the GIL, and keep the result on disk.

    In a read-only install numba keeps it in the user's cache folder instead.
    """
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder at all is writable.
        return numba.njit(**options)(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that may reorder its sums, which lets them vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small kernel that allocates nothing, merged into the loops that call it."""
    return kernel(function, forceinline=True, _nrt=False)

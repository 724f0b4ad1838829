"""The decorators for numba kernels, and a hint that numba lacks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core.cgutils import int32_t, voidptr_t
from numba.extending import intrinsic, is_jitted


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` on first use, release the GIL, and keep the result on disk.

    In a read-only install numba keeps it in the user's cache folder instead.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder at all is writable.
        return numba.njit(**options)(function)
    if hasattr(compiled, "_cache"):  # It has none under NUMBA_DISABLE_JIT.
        # numba watches the kernel's own file, but not those of the kernels compiled into it.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _imported_stamps(function))
    return compiled


def _imported_stamps(function: Callable[..., Any]) -> list[object]:
    """Identify the kernels and the constants that a module has taken from other files."""
    stamps: list[object] = [Path(__file__).stat().st_mtime]
    for value in function.__globals__.values():
        if isinstance(value, int | float):
            stamps.append(repr(value))
        elif is_jitted(value) and value.py_func.__module__ != function.__module__:
            index = getattr(getattr(value, "_cache", None), "_cache_file", None)
            stamps.append(getattr(index, "_source_stamp", 0))
    return stamps


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that may reorder its sums, which lets them vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small kernel that allocates nothing, merged into the loops that call it."""
    return kernel(function, forceinline=True, _nrt=False)


def _prefetch_in_ir(_: Any, array: Any, position: Any) -> Any:
    """Start loading the entry at this flat position of a contiguous array, for a later read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [voidptr_t], shape)
        builder.call(hint, [address, int32_t(0), int32_t(3), int32_t(1)])  # Read, keep, data.

    return numba.types.void(array, numba.types.int64), generate


prefetch: Any = intrinsic(_prefetch_in_ir)

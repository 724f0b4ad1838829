"""Kernels that keep a row's nearest neighbours sorted, with ties to the lower index."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import inline_kernel, kernel

CHUNK = 32
NOBODY = np.iinfo(np.int32).max


@kernel
def padded_length(length: int) -> int:
    """Round up to whole chunks. The distances in the padding must be infinite."""
    return -(-length // CHUNK) * CHUNK


def _below_in_ir(_: Any, values: Any, start: Any, bound: Any) -> Any:
    """Return a bit per entry of values[start : start + CHUNK] that is below ``bound``.

    Written as vector IR because the compiler does not find this form from a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        vector = ir.VectorType(ir.DoubleType(), CHUNK)
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())
        first = builder.insert_element(vector(ir.Undefined), arguments[2], ir.IntType(32)(0))
        bounds = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), CHUNK)(None))
        flags = builder.fcmp_ordered("<", builder.load(address, align=8, typ=vector), bounds)
        return builder.zext(builder.bitcast(flags, ir.IntType(CHUNK)), ir.IntType(64))

    return types.int64(types.float64[::1], types.int64, types.float64), generate


_below: Any = intrinsic(_below_in_ir)
_lowest_bit: Any = trailing_zeros


@inline_kernel
def offer(nearest: Integers, distances: Floats, last: int, index: int, distance: float) -> None:
    """Put ``index`` in its sorted place among nearest[: last + 1], over the entry at ``last``."""
    place = last
    while place > 0 and (
        distances[place - 1] > distance
        or (distances[place - 1] == distance and nearest[place - 1] > index)
    ):
        nearest[place] = nearest[place - 1]
        distances[place] = distances[place - 1]
        place -= 1
    nearest[place] = index
    distances[place] = distance


@inline_kernel
def improve(nearest: Integers, distances: Floats, candidates: Floats) -> None:
    """Admit to the sorted list every row whose distance in ``candidates`` beats its last entry.

    candidates : (padded_length(n),), infinite for rows that are barred or already listed.
    """
    last = len(nearest) - 1
    worst, worst_index = distances[last], nearest[last]
    inclusive = _next_up(worst)
    for start in range(0, len(candidates), CHUNK):
        hits = _below(candidates, start, inclusive if start < worst_index else worst)
        while hits:
            index = start + _lowest_bit(hits)
            hits &= hits - 1
            distance = candidates[np.uint64(index)]
            if distance < worst or (distance == worst and index < worst_index):
                offer(nearest, distances, last, index, distance)
                worst, worst_index = distances[last], nearest[last]
                inclusive = _next_up(worst)


@inline_kernel
def _next_up(value: float) -> float:
    return value + abs(value) * 4.5e-16 + 2.3e-308

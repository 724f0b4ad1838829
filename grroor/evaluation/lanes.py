"""Arithmetic on rows of 16 float32 values, as single vector instructions.

numba unrolls so short a loop into scalar code, which is several times slower. Each operand is a
C-ordered array whose last axis has ``LANES`` entries, and the number of a row in it.
"""

from math import prod
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.cgutils import int32_t
from numba.extending import intrinsic

from grroor._utils.arrays import Floats

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ROW, _FACTOR = numba.types.int64, numba.types.float32


def zero_lanes(*shape: int) -> Floats:
    """Return zeros of shape (*shape, LANES), with each row in one cache line."""
    room = np.zeros((prod(shape) + 1) * LANES, dtype=np.float32)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + len(room) - LANES].reshape(*shape, LANES)


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return a pointer for each pair of an array and a row."""
    pointers = []
    for at in range(0, len(arguments) - 1, 2):
        data = context.make_array(signature.args[at])(context, builder, arguments[at]).data
        first = builder.gep(data, [builder.mul(arguments[at + 1], ir.IntType(64)(LANES))])
        pointers.append(builder.bitcast(first, _VECTOR.as_pointer()))
    return pointers


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(int32_t, len(lanes))(lanes))


def _plus_scaled(builder: Any, first: Any, second: Any, factor: Any) -> Any:
    factors = _shuffled(
        builder, builder.insert_element(_VECTOR(None), factor, int32_t(0)), [0] * LANES
    )
    scaled = builder.fmul(builder.load(second, align=4), factors)
    return builder.fadd(builder.load(first, align=4), scaled)


def _add_scaled(_: Any, a: Any, i: Any, b: Any, j: Any, factor: Any) -> Any:
    """a[i] += factor * b[j]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first, second = _rows(context, builder, signature, arguments)
        builder.store(_plus_scaled(builder, first, second, arguments[-1]), first, align=4)

    return numba.types.void(a, _ROW, b, _ROW, _FACTOR), generate


def _add_product(_: Any, a: Any, i: Any, b: Any, j: Any, c: Any, k: Any) -> Any:
    """a[i] += b[j] * c[k]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = _rows(context, builder, signature, arguments)
        first, second, third = (builder.load(row, align=4) for row in rows)
        builder.store(builder.fadd(first, builder.fmul(second, third)), rows[0], align=4)

    return numba.types.void(a, _ROW, b, _ROW, c, _ROW), generate


def _clear(_: Any, a: Any, i: Any) -> Any:
    """a[i] = 0"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(_VECTOR(None), *_rows(context, builder, signature, arguments), align=4)

    return numba.types.void(a, _ROW), generate


def _squared_length(_: Any, a: Any, i: Any, b: Any, j: Any, factor: Any) -> Any:
    """((a[i] + factor * b[j]) ** 2).sum()"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = _rows(context, builder, signature, arguments)
        sums = _plus_scaled(builder, first, second, arguments[-1])
        sums = builder.fmul(sums, sums)
        while half := sums.type.count // 2:
            halves = (list(range(start, start + half)) for start in (0, half))
            sums = builder.fadd(*(_shuffled(builder, sums, lanes) for lanes in halves))
        return builder.extract_element(sums, int32_t(0))

    return _FACTOR(a, _ROW, b, _ROW, _FACTOR), generate


add_scaled: Any = intrinsic(_add_scaled)
add_product: Any = intrinsic(_add_product)
clear: Any = intrinsic(_clear)
squared_length: Any = intrinsic(_squared_length)

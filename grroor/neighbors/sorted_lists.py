"""Kernels that pick a row's nearest neighbours from its distances, with ties to the lower index."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from grroor._utils.arrays import Floats, Integers
from grroor._utils.jit import inline_kernel, kernel

CHUNK = 32
NOBODY = np.iinfo(np.int32).max
_MOST_DROPPED = 12


@kernel
def padded_length(length: int) -> int:
    """Round up to whole chunks. The distances in the padding must be infinite."""
    return -(-length // CHUNK) * CHUNK


# The next functions are vector IR, because the compiler does not find these forms from loops.


def _load_chunk(builder: Any, data: Any, start: Any, kind: Any) -> Any:
    vector = ir.VectorType(kind, CHUNK)
    address = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
    return builder.load(address, align=4, typ=vector)


def _lane(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, CHUNK)(lanes))


def _comparison(operator: str) -> Any:
    """Make a function that compares values[start : start + CHUNK] with a bound, a bit for each."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, start, bound = arguments
        data = context.make_array(signature.args[0])(context, builder, values).data
        chunk = _load_chunk(builder, data, start, bound.type)
        first = builder.insert_element(chunk.type(ir.Undefined), bound, cgutils.int32_t(0))
        flags = builder.fcmp_ordered(operator, chunk, _lane(builder, first, [0] * CHUNK))
        return builder.zext(builder.bitcast(flags, ir.IntType(CHUNK)), ir.IntType(64))

    def compare(_: Any, values: Any, start: Any, bound: Any) -> Any:
        return types.int64(values.dtype[::1], types.int64, values.dtype), generate

    return intrinsic(compare)


def _upper_bound_in_ir(_: Any, values: Any, place: Any) -> Any:
    """Return a value that more than ``place`` entries reach or undercut, and mostly few more.

    Each position within a chunk has a minimum over all chunks. These are sorted by a bitonic
    network, and the one at ``place``, below CHUNK, is taken.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        kind, index = context.get_value_type(signature.return_type), cgutils.intp_t

        def lesser(left: Any, right: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", left, right), left, right)

        slot = cgutils.alloca_once_value(builder, _load_chunk(builder, array.data, index(0), kind))
        with cgutils.for_range_slice(builder, index(CHUNK), array.nitems, index(CHUNK)) as loop:
            chunk = _load_chunk(builder, array.data, loop[0], kind)
            builder.store(lesser(builder.load(slot), chunk), slot)
        minima = builder.load(slot)
        for level in range(1, CHUNK.bit_length()):
            for step in (1 << bit for bit in reversed(range(level))):
                partners = _lane(builder, minima, [lane ^ step for lane in range(CHUNK)])
                greater = builder.select(
                    builder.fcmp_ordered(">", minima, partners), minima, partners
                )
                is_low = [bool(lane & step) == bool(lane >> level & 1) for lane in range(CHUNK)]
                choice = ir.VectorType(cgutils.bool_t, CHUNK)(is_low)
                minima = builder.select(choice, lesser(minima, partners), greater)
        return builder.extract_element(minima, arguments[1])

    return values.dtype(values.dtype[::1], types.int64), generate


_below, _at_most, _equal = map(_comparison, ("<", "<=", "=="))
_upper_bound: Any = intrinsic(_upper_bound_in_ir)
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
    for start in range(0, len(candidates), CHUNK):
        if start < worst_index < NOBODY:
            hits = _at_most(candidates, start, worst)
        else:
            hits = _below(candidates, start, worst)
        while hits:
            index = start + _lowest_bit(hits)
            hits &= hits - 1
            distance = candidates[np.uint64(index)]
            if distance < worst or (distance == worst and index < worst_index):
                offer(nearest, distances, last, index, distance)
                worst, worst_index = distances[last], nearest[last]


@kernel
def workspace(distances: Floats) -> tuple[Integers, Floats]:
    """Return the scratch arrays that :func:`pick_nearest` needs for distances like these."""
    return np.empty(len(distances) + 1, dtype=np.int32), np.empty_like(distances)


@inline_kernel
def pick_nearest(distances: Floats, nearest: Integers, rows: Integers, values: Floats) -> None:
    """Fill ``nearest`` with the rows of least distance, in no order.

    distances : (padded_length(n),), infinite for barred rows; the last two are a ``workspace``.
    Mispredicted branches are most of a sorted list's cost, so this gathers the few rows under a
    tight bound almost without any.
    """
    count, n_found = len(nearest), 0
    bound = _upper_bound(distances, min(count, CHUNK) - 1)
    for start in range(0, len(distances), CHUNK):
        hits = _below(distances, start, bound)
        while True:
            rows[np.uint64(n_found)] = start + _lowest_bit(hits)
            n_found += hits != 0
            hits &= hits - 1
            if hits == 0:
                break
    if count > CHUNK or n_found > count + _MOST_DROPPED:
        for place in range(count):
            rows[place], values[place] = NOBODY, np.inf
        improve(rows[:count], values[:count], distances)
    elif n_found > count:
        for place in range(n_found):
            values[place] = distances[np.uint32(rows[place])]
        for left in range(n_found, count, -1):
            worst, farthest = 0, values[0]
            for place in range(left):
                worst = place if values[place] >= farthest else worst
                farthest = max(farthest, values[place])
            for place in range(left - 1):
                source = np.uint64(place + (place >= worst))
                rows[place], values[place] = rows[source], values[source]
    else:
        start = 0
        while n_found < count:
            hits = _equal(distances, start, bound)
            while hits and n_found < count:
                rows[np.uint64(n_found)] = start + _lowest_bit(hits)
                n_found += 1
                hits &= hits - 1
            start += CHUNK
    for place in range(count):
        nearest[place] = rows[place]

"""A few machine operations that numba has no word for, written in LLVM's terms."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mrsa_gym.kernel import interpreted
from mrsa_gym.kernel.interpreted import BLOCK
from mrsa_gym.kernel.jit import INTERPRETED

_BYTES = ir.VectorType(ir.IntType(8), BLOCK)
LANES = 32  # floats in four of them
_FLOAT = ir.FloatType()
_FLOATS = ir.VectorType(_FLOAT, LANES)


def _operation(definition: Any) -> Any:
    return getattr(interpreted, definition.__name__) if INTERPRETED else intrinsic(definition)


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _atomic(operation: str) -> Callable[..., int]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cell = _element(context, builder, signature.args[0], *arguments[:2])
        return builder.atomic_rmw(operation, cell, arguments[2], "acq_rel")

    def change(typing: Any, array: Any, index: Any, value: Any) -> Any:
        return types.int64(array, types.int64, types.int64), generate

    change.__name__ = f"atomic_{operation}"
    return _operation(change)


# Each changes array[index] by a value, in one step for all threads, and returns what it held.
atomic_add, atomic_max = _atomic("add"), _atomic("max")


@_operation
def atomic_read(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_element(context, builder, array, *arguments), "acquire", 8)

    return types.int64(array, types.int64), generate


@_operation
def xor_block(typing: Any, target: Any, source: Any, mask: Any) -> Any:
    """target ^= source & mask, on `BLOCK` bytes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = _block(context, builder, target, arguments[0])
        added = _block(context, builder, source, arguments[1])
        masked = builder.and_(builder.load(added, align=1), _spread(builder, arguments[2], _BYTES))
        builder.store(builder.xor(builder.load(into, align=1), masked), into, align=1)

    return types.void(target, source, types.uint8), generate


@_operation
def move_block(typing: Any, target: Any, source: Any) -> Any:
    """target = source and then source = 0, on `BLOCK` bytes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = _block(context, builder, target, arguments[0])
        moved = _block(context, builder, source, arguments[1])
        builder.store(builder.load(moved, align=1), into, align=1)
        builder.store(_BYTES(None), moved, align=1)

    return types.void(target, source), generate


@_operation
def block_is_set(typing: Any, row: Any) -> Any:
    """Whether any of `BLOCK` bytes is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = builder.load(_block(context, builder, row, *arguments), align=1)
        flags = builder.bitcast(builder.icmp_unsigned("!=", block, _BYTES(None)), ir.IntType(BLOCK))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(row), generate


@_operation
def weighted_sum(typing: Any, matrix: Any, weights: Any, out: Any) -> Any:
    """out[:LANES] = weights @ matrix, for an even number of rows of `LANES` floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, factors, into = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arguments, strict=True)
        )
        vectors, count = builder.bitcast(rows.data, _FLOATS.as_pointer()), rows.shape
        count = builder.extract_value(count, 0)
        # Two sums, so that each addition need not wait for the last.
        sums = [cgutils.alloca_once_value(builder, _FLOATS(None)) for _ in range(2)]
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(2)) as (first, _):
            for offset, total in enumerate(sums):
                row = builder.add(first, first.type(offset))
                factor = _spread(builder, builder.load(builder.gep(factors.data, [row])), _FLOATS)
                vector = builder.load(builder.gep(vectors, [row]), align=4)
                term = builder.fmul(factor, vector, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        total = builder.fadd(*map(builder.load, sums))
        builder.store(total, builder.bitcast(into.data, _FLOATS.as_pointer()), align=4)

    return types.void(matrix, weights, out), generate


@_operation
def stack_floats(typing: Any, count: Any) -> Any:
    """An array that is not filled, and lasts until the calling function returns."""
    kind = types.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), arguments[0].type(4)
        array.data, array.nitems = builder.alloca(_FLOAT, *arguments), arguments[0]
        array.shape = cgutils.pack_array(builder, arguments)
        array.itemsize, array.strides = size, cgutils.pack_array(builder, [size])
        return array._getvalue()

    return kind(types.int64), generate


def _spread(builder: Any, value: Any, vector: ir.VectorType) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _block(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    first = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(first, _BYTES.as_pointer())

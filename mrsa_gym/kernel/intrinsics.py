"""A few machine operations that numba has no word for, written in LLVM's terms."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BLOCK = 32  # bytes in a vector register
_BYTES = ir.VectorType(ir.IntType(8), BLOCK)


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _atomic(operation: str) -> Callable[..., int]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cell = _element(context, builder, signature.args[0], *arguments[:2])
        return builder.atomic_rmw(operation, cell, arguments[2], "acq_rel")

    def change(typing: Any, array: Any, index: Any, value: Any) -> Any:
        return types.int64(array, types.int64, types.int64), generate

    return intrinsic(change)


# Each changes array[index] by a value, in one step for all threads, and returns what it held.
atomic_add, atomic_max = _atomic("add"), _atomic("max")


@intrinsic
def atomic_read(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_element(context, builder, array, *arguments), "acquire", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def xor_block(typing: Any, target: Any, source: Any, start: Any, mask: Any) -> Any:
    """target ^= source & mask, on `BLOCK` bytes from `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = _block(context, builder, target, arguments[0], arguments[2])
        added = _block(context, builder, source, arguments[1], arguments[2])
        masks = builder.insert_element(_BYTES(None), arguments[3], ir.IntType(32)(0))
        masks = builder.shuffle_vector(masks, masks, ir.VectorType(ir.IntType(32), BLOCK)(None))
        masked = builder.and_(builder.load(added, align=1), masks)
        builder.store(builder.xor(builder.load(into, align=1), masked), into, align=1)

    return types.void(target, source, types.int64, types.uint8), generate


@intrinsic
def block_is_set(typing: Any, row: Any, start: Any) -> Any:
    """Whether any of `BLOCK` bytes from `start` is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = builder.load(_block(context, builder, row, *arguments), align=1)
        flags = builder.bitcast(builder.icmp_unsigned("!=", block, _BYTES(None)), ir.IntType(BLOCK))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(row, types.int64), generate


def _block(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    first = _element(context, builder, array_type, array, start)
    return builder.bitcast(first, _BYTES.as_pointer())

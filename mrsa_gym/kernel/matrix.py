"""Row operations on the sink's matrix, of which the first `width` columns are in use.

It has room for the worst case, but a stream seldom needs more than one block of columns. So all
environments have their first blocks together, and later ones take no RAM until they are written.
"""

import numpy as np

from mrsa_gym.kernel.intrinsics import BLOCK, block_is_set, move_block, xor_block
from mrsa_gym.kernel.jit import indices, inlined
from mrsa_gym.kernel.state import Coding, World

_BLOCK = np.uint64(BLOCK)


@inlined
def entry(world: World, coding: Coding, row: int, column: int) -> int:
    block, place = _locate(column)
    return coding.matrix[block, world.number, row, place]


@inlined
def set_entry(world: World, coding: Coding, row: int, column: int, value: int) -> None:
    block, place = _locate(column)
    coding.matrix[block, world.number, row, place] = value


@inlined
def move_column(world: World, coding: Coding, target: int, source: int, height: int) -> None:
    """In the first `height` rows. The source is left zero."""
    for row in indices(0, height):
        set_entry(world, coding, row, target, entry(world, coding, row, source))
        set_entry(world, coding, row, source, 0)


@inlined
def is_zero(world: World, coding: Coding, row: int, width: int) -> bool:
    for block in _blocks(width):
        if block_is_set(coding.matrix[block, world.number, row]):
            return False
    return True


@inlined
def move_row(world: World, coding: Coding, target: int, source: int, width: int) -> None:
    """The source is left zero."""
    for block in _blocks(width):
        rows = coding.matrix[block, world.number]
        move_block(rows[target], rows[source])


@inlined
def scale_row(world: World, coding: Coding, row: int, factor: int, width: int) -> None:
    times = coding.field.multiply[factor]
    for block in _blocks(width):
        entries = coding.matrix[block, world.number, row]
        for j in _places(block, width):
            entries[j] = times[entries[j]]


@inlined
def add_multiple(
    world: World, coding: Coding, target: int, source: int, factor: int, width: int
) -> bool:
    """True if that turns the target to zero."""
    field = coding.field
    order, times, left = len(field.add), field.multiply[factor], 0
    # In GF(2) half of all factors are 0, and adding nothing is cheaper than guessing which.
    if order > 2 and factor == 0:
        return False
    for block in _blocks(width):
        rows = coding.matrix[block, world.number]
        into, added = rows[target], rows[source]
        if order == 2:
            xor_block(into, added, -factor)
            left |= block_is_set(into)
        elif order % 2 == 0:
            for j in _places(block, width):
                into[j] ^= times[added[j]]
                left |= into[j]
        else:
            for j in _places(block, width):
                into[j] = field.add[into[j], times[added[j]]]
                left |= into[j]
    return left == 0


@inlined
def _locate(column: int) -> tuple[np.uint64, np.uint64]:
    """Its block, and its place in that."""
    return np.uint64(column) // _BLOCK, np.uint64(column) % _BLOCK


@inlined
def _blocks(width: int) -> range:
    return indices(0, (width + BLOCK - 1) // BLOCK)


@inlined
def _places(block: int, width: int) -> range:
    """Those of a block that are in use."""
    return range(min(_BLOCK, np.uint64(width) - np.uint64(block) * _BLOCK))

"""Gauss-Jordan elimination at the sink, one equation at a time.

Each equation expresses one unknown packet, its pivot, by the free unknowns, which are the matrix's
columns. A packet is recovered when its equation has no free unknown left. Payloads are left out:
the coefficients alone decide what can be recovered.

The matrix is always zero outside `equations` x `columns`. And under a deadline a pivot is the
oldest unknown in its equation, so a packet that expires appears in no equation of a younger pivot.
"""

import numpy as np

from mrsa_gym.kernel.jit import indices, inlined
from mrsa_gym.kernel.matrix import (
    add_multiple,
    entry,
    is_zero,
    move_column,
    move_row,
    scale_row,
    set_entry,
)
from mrsa_gym.kernel.packets import age, deliver, release
from mrsa_gym.kernel.state import ABSENT, DELIVERED, EXPIRED, FREE, PIVOT, Coding, World


@inlined
def add_term(world: World, coding: Coding, index: int, coefficient: int) -> None:
    """Add an unknown packet to the incoming equation, which is built in the first spare row."""
    env, packet = world.env, world.packets[index]
    incoming = env.equations
    if packet.role == PIVOT:
        add_multiple(world, coding, incoming, packet.place, coefficient, env.columns)
        return
    if packet.role == ABSENT:
        if not coefficient:
            return
        packet.role, packet.place = FREE, env.columns
        coding.columns[world.number, env.columns] = index
        env.columns += 1
        env.sink_age = max(env.sink_age, age(world, index))
    total = coding.field.add[entry(world, coding, incoming, packet.place), coefficient]
    set_entry(world, coding, incoming, packet.place, total)


@inlined
def eliminate(world: World, coding: Coding) -> bool:
    """Take in the incoming equation and deliver what it unlocks. False if it says nothing new."""
    env, field = world.env, coding.field
    incoming, width = env.equations, env.columns
    if is_zero(world, coding, incoming, width):
        return False

    column = _oldest_column(world, coding, incoming)
    index = coding.columns[world.number, column]
    if len(field.add) > 2:
        factor = field.minus_inverse[entry(world, coding, incoming, column)]
        scale_row(world, coding, incoming, factor, width)
    unlocked = False
    for row in indices(0, env.equations):
        factor = entry(world, coding, row, column)
        unlocked |= add_multiple(world, coding, row, incoming, factor, width)
    env.equations += 1
    _remove_column(world, coding, column)

    world.packets[index].role, world.packets[index].place = PIVOT, incoming
    coding.pivots[world.number, incoming] = index
    if unlocked or is_zero(world, coding, incoming, width):
        _deliver_solved(world, coding)
    return True


@inlined
def expire_unknowns(world: World, coding: Coding, deadline: int) -> None:
    """Give up the packets that are `deadline` slots old."""
    env = world.env
    if env.sink_age >= deadline:
        env.sink_age = 0
        for row in range(env.equations - 1, -1, -1):
            index = coding.pivots[world.number, row]
            if _expires(world, index, deadline):
                _remove_equation(world, coding, row)
                release(world, index, EXPIRED)
        for column in range(env.columns - 1, -1, -1):
            index = coding.columns[world.number, column]
            if _expires(world, index, deadline):
                _remove_column(world, coding, column)
                release(world, index, EXPIRED)
    env.sink_age += 1


@inlined
def give_up_oldest(world: World, coding: Coding) -> None:
    """Forget the oldest slot's packets among those that no relay holds.

    No later equation has them, so all that is known of the other packets can be kept.
    """
    env, pivots, columns = world.env, coding.pivots[world.number], coding.columns[world.number]
    oldest = 0
    for row in indices(0, env.equations):
        oldest = max(oldest, _age_if_let_go(world, pivots[row]))
    for column in indices(0, env.columns):
        oldest = max(oldest, _age_if_let_go(world, columns[column]))
    for row in range(env.equations - 1, -1, -1):
        index = pivots[row]
        if _age_if_let_go(world, index) == oldest:
            _remove_equation(world, coding, row)
            release(world, index, EXPIRED)
    for column in range(env.columns - 1, -1, -1):
        index = columns[column]
        if _age_if_let_go(world, index) == oldest:
            _substitute(world, coding, column)
            release(world, index, EXPIRED)


@inlined
def clear_sink(world: World, coding: Coding) -> None:
    env = world.env
    for row in indices(0, env.equations):
        scale_row(world, coding, row, np.uint8(0), env.columns)  # type: ignore[arg-type]
    env.equations = env.columns = env.sink_age = 0


@inlined
def _expires(world: World, index: int, deadline: int) -> bool:
    if age(world, index) >= deadline:
        return True
    world.env.sink_age = max(world.env.sink_age, age(world, index))
    return False


@inlined
def _age_if_let_go(world: World, index: int) -> int:
    """-1 if a relay holds the packet."""
    packet = world.packets[index]
    return -1 if packet.queued | packet.pooled else age(world, index)


@inlined
def _substitute(world: World, coding: Coding, column: int) -> None:
    """Spend an equation on removing a free unknown from all others. Its pivot takes the column."""
    env, field = world.env, coding.field
    row = 0
    while row < env.equations and not entry(world, coding, row, column):
        row += 1
    if row == env.equations:
        _remove_column(world, coding, column)
        return
    # Solve it for that unknown. The pivot, which has the coefficient -1, moves into the column.
    factor = field.minus_inverse[entry(world, coding, row, column)]
    set_entry(world, coding, row, column, field.minus_inverse[1])
    scale_row(world, coding, row, factor, env.columns)
    for other in range(env.equations):
        if other != row:
            factor = entry(world, coding, other, column)
            set_entry(world, coding, other, column, 0)
            add_multiple(world, coding, other, row, factor, env.columns)
    pivot = coding.pivots[world.number, row]
    _remove_equation(world, coding, row)
    world.packets[coding.columns[world.number, column]].role = ABSENT
    coding.columns[world.number, column] = pivot
    world.packets[pivot].role, world.packets[pivot].place = FREE, column


@inlined
def _oldest_column(world: World, coding: Coding, row: int) -> int:
    oldest = np.int64(-1)  # Age in the upper half and column in the lower, so nothing branches.
    for column in indices(0, world.env.columns):
        slots = np.int64(age(world, coding.columns[world.number, column]))
        ranked = slots << 32 | np.int64(column)
        oldest = np.maximum(oldest, ranked | -np.int64(entry(world, coding, row, column) == 0))
    return np.uint32(oldest)  # type: ignore[return-value]


@inlined
def _deliver_solved(world: World, coding: Coding) -> None:
    for row in range(world.env.equations - 1, -1, -1):
        if is_zero(world, coding, row, world.env.columns):
            index = coding.pivots[world.number, row]
            _remove_equation(world, coding, row)
            deliver(world, index)
            release(world, index, DELIVERED)


@inlined
def _remove_equation(world: World, coding: Coding, row: int) -> None:
    """The last equation takes its place."""
    pivots = coding.pivots[world.number]
    world.env.equations -= 1
    last = world.env.equations
    move_row(world, coding, row, last, world.env.columns)
    world.packets[pivots[row]].role = ABSENT
    pivots[row] = pivots[last]
    world.packets[pivots[row]].place = row


@inlined
def _remove_column(world: World, coding: Coding, column: int) -> None:
    """The last column takes its place."""
    columns = coding.columns[world.number]
    world.env.columns -= 1
    move_column(world, coding, column, world.env.columns, world.env.equations)
    world.packets[columns[column]].role = ABSENT
    columns[column] = columns[world.env.columns]
    world.packets[columns[column]].place = column

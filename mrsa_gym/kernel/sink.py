"""Gauss-Jordan elimination at the sink, one equation at a time.

Each equation expresses one unknown packet, its pivot, by the free unknowns, which are the matrix's
columns. A packet is recovered when its equation has no free unknown left. Payloads are left out:
the coefficients alone decide what can be recovered.

The matrix is always zero outside `equations` x `columns`. And under a deadline a pivot is the
oldest unknown in its equation, so a packet that expires appears in no equation of a younger pivot.
"""

import numpy as np

from mrsa_gym.kernel.fields import Field
from mrsa_gym.kernel.intrinsics import BLOCK, block_is_set, xor_block
from mrsa_gym.kernel.jit import indices, inlined
from mrsa_gym.kernel.packets import age, deliver, release
from mrsa_gym.kernel.state import ABSENT, DELIVERED, EXPIRED, FREE, PIVOT, Coding, World


@inlined
def add_term(world: World, coding: Coding, index: int, coefficient: int) -> None:
    """Add an unknown packet to the incoming equation, which is built in the first spare row."""
    env, packet = world.env, world.packets[index]
    matrix = coding.matrix[world.number]
    incoming = matrix[env.equations]
    if packet.role == PIVOT:
        _add_multiple(coding.field, incoming, matrix[packet.place], coefficient, env.columns)
        return
    if packet.role == ABSENT:
        if not coefficient:
            return
        packet.role, packet.place = FREE, env.columns
        coding.columns[world.number, env.columns] = index
        env.columns += 1
        env.sink_age = max(env.sink_age, age(world, index))
    incoming[packet.place] = coding.field.add[incoming[packet.place], coefficient]


@inlined
def eliminate(world: World, coding: Coding) -> bool:
    """Take in the incoming equation and deliver what it unlocks. False if it says nothing new."""
    env, field = world.env, coding.field
    matrix = coding.matrix[world.number]
    incoming = matrix[env.equations]
    if _is_zero(incoming, env.columns):
        return False

    column = _oldest_column(world, coding, incoming)
    index = coding.columns[world.number, column]
    width = env.columns
    if len(field.add) > 2:
        scale = field.multiply[field.minus_inverse[incoming[column]]]
        for j in indices(0, width):
            incoming[j] = scale[incoming[j]]
    unlocked = False
    for i in indices(0, env.equations):
        unlocked |= _add_multiple(field, matrix[i], incoming, matrix[i, column], width)
        _take(matrix[i], column, width)
    _take(incoming, column, width)
    unlocked |= _is_zero(incoming, width)
    _forget_column(world, coding, column)

    world.packets[index].role, world.packets[index].place = PIVOT, env.equations
    coding.pivots[world.number, env.equations] = index
    env.equations += 1
    if unlocked:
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
        for column in indices(0, env.columns):
            coding.matrix[world.number, row, column] = 0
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
    env, field, matrix = world.env, coding.field, coding.matrix[world.number]
    row = 0
    while row < env.equations and not matrix[row, column]:
        row += 1
    if row == env.equations:
        _remove_column(world, coding, column)
        return
    # Solve it for that unknown. The pivot, which has the coefficient -1, moves into the column.
    spent, scale = matrix[row], field.multiply[field.minus_inverse[matrix[row, column]]]
    spent[column] = field.minus_inverse[1]
    for j in indices(0, env.columns):
        spent[j] = scale[spent[j]]
    for i in range(env.equations):
        if i != row:
            factor, matrix[i, column] = matrix[i, column], 0
            _add_multiple(field, matrix[i], spent, factor, env.columns)
    pivot = coding.pivots[world.number, row]
    _remove_equation(world, coding, row)
    world.packets[coding.columns[world.number, column]].role = ABSENT
    coding.columns[world.number, column] = pivot
    world.packets[pivot].role, world.packets[pivot].place = FREE, column


@inlined
def _oldest_column(world: World, coding: Coding, equation: np.ndarray) -> int:
    oldest = np.int64(-1)  # Age in the upper half and column in the lower, so nothing branches.
    for column in indices(0, world.env.columns):
        slots = np.int64(age(world, coding.columns[world.number, column]))
        ranked = slots << 32 | np.int64(column)
        oldest = np.maximum(oldest, ranked | -np.int64(equation[column] == 0))
    return np.uint32(oldest)  # type: ignore[return-value]


@inlined
def _deliver_solved(world: World, coding: Coding) -> None:
    for row in range(world.env.equations - 1, -1, -1):
        if _is_zero(coding.matrix[world.number, row], world.env.columns):
            index = coding.pivots[world.number, row]
            _remove_equation(world, coding, row)
            deliver(world, index)
            release(world, index, DELIVERED)


@inlined
def _remove_equation(world: World, coding: Coding, row: int) -> None:
    """The last equation takes its place."""
    matrix, pivots = coding.matrix[world.number], coding.pivots[world.number]
    world.env.equations -= 1
    last = world.env.equations
    for column in indices(0, world.env.columns):
        matrix[row, column] = matrix[last, column]
        matrix[last, column] = 0
    world.packets[pivots[row]].role = ABSENT
    pivots[row] = pivots[last]
    world.packets[pivots[row]].place = row


@inlined
def _remove_column(world: World, coding: Coding, column: int) -> None:
    for row in indices(0, world.env.equations):
        _take(coding.matrix[world.number, row], column, world.env.columns)
    _forget_column(world, coding, column)


@inlined
def _forget_column(world: World, coding: Coding, column: int) -> None:
    """The last column takes its place, as `_take` has arranged in each row."""
    columns = coding.columns[world.number]
    world.env.columns -= 1
    world.packets[columns[column]].role = ABSENT
    columns[column] = columns[world.env.columns]
    world.packets[columns[column]].place = column


@inlined
def _take(row: np.ndarray, column: int, width: int) -> None:
    """Remove an entry from a row, and move the last entry into its place."""
    last = np.uint32(width - 1)
    row[np.uint32(column)] = row[last]
    row[last] = 0


@inlined
def _is_zero(row: np.ndarray, width: int) -> bool:
    start = 0
    while start < width and not block_is_set(row, start):
        start += BLOCK
    return start >= width


@inlined
def _add_multiple(
    field: Field, target: np.ndarray, source: np.ndarray, factor: int, width: int
) -> bool:
    """True if that turns the target to zero."""
    order, times, left = len(field.add), field.multiply[factor], 0
    if order == 2:  # Half of all factors are 0, and adding nothing is cheaper than guessing which.
        start = 0
        while start < width:
            xor_block(target, source, start, -factor)
            left |= block_is_set(target, start)
            start += BLOCK
    elif factor == 0:
        return False
    elif order % 2 == 0:
        for j in indices(0, width):
            target[j] ^= times[source[j]]
            left |= target[j]
    else:
        for j in indices(0, width):
            target[j] = field.add[target[j], times[source[j]]]
            left |= target[j]
    return left == 0

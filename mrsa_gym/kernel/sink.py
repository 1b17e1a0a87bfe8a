"""Gauss-Jordan elimination at the sink, one equation at a time.

Each equation expresses one unknown packet, its pivot, by the free unknowns, which are the matrix's
columns. A packet is recovered when its equation has no free unknown left. Payloads are left out:
the coefficients alone decide what can be recovered.

Two things always hold. The matrix is zero outside `equations` x `columns`. And a pivot is the
oldest unknown in its equation, so a packet that expires appears in no equation of a younger pivot.
"""

import numpy as np

from mrsa_gym.kernel.fields import Field
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.packets import age, deliver, release
from mrsa_gym.kernel.state import ABSENT, FREE, PIVOT, Coding, World

# The matrix's rows are padded to this, so that a binary row is added in whole vector registers.
ROW_ALIGNMENT = 32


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
    column = _oldest_column(world, coding, incoming)
    if column < 0:
        return False

    index = coding.columns[world.number, column]
    scale = field.multiply[field.minus_inverse[_take(incoming, column, env.columns)]]
    for j in range(env.columns):
        incoming[j] = scale[incoming[j]]
    unlocked = _is_zero(incoming, env.columns)
    for i in range(env.equations):
        factor = _take(matrix[i], column, env.columns)
        if factor:
            _add_multiple(field, matrix[i], incoming, factor, env.columns)
            unlocked |= _is_zero(matrix[i], env.columns)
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
                world.tally.expired += release(world, index)
        for column in range(env.columns - 1, -1, -1):
            index = coding.columns[world.number, column]
            if _expires(world, index, deadline):
                for row in range(env.equations):
                    _take(coding.matrix[world.number, row], column, env.columns)
                _forget_column(world, coding, column)
                world.tally.expired += release(world, index)
    env.sink_age += 1


@inlined
def clear_sink(world: World, coding: Coding) -> None:
    env = world.env
    for row in range(env.equations):
        for column in range(env.columns):
            coding.matrix[world.number, row, column] = 0
    env.equations = env.columns = env.sink_age = 0


@inlined
def _expires(world: World, index: int, deadline: int) -> bool:
    if age(world, index) >= deadline:
        return True
    world.env.sink_age = max(world.env.sink_age, age(world, index))
    return False


@inlined
def _oldest_column(world: World, coding: Coding, equation: np.ndarray) -> int:
    oldest, oldest_age = -1, -1
    for column in range(world.env.columns):
        column_age = age(world, coding.columns[world.number, column]) if equation[column] else -1
        if column_age > oldest_age:
            oldest, oldest_age = column, column_age
    return oldest


@inlined
def _deliver_solved(world: World, coding: Coding) -> None:
    for row in range(world.env.equations - 1, -1, -1):
        if _is_zero(coding.matrix[world.number, row], world.env.columns):
            index = coding.pivots[world.number, row]
            _remove_equation(world, coding, row)
            deliver(world, index)
            release(world, index)


@inlined
def _remove_equation(world: World, coding: Coding, row: int) -> None:
    """The last equation takes its place."""
    matrix, pivots = coding.matrix[world.number], coding.pivots[world.number]
    world.env.equations -= 1
    last = world.env.equations
    for column in range(world.env.columns):
        matrix[row, column] = matrix[last, column]
        matrix[last, column] = 0
    world.packets[pivots[row]].role = ABSENT
    pivots[row] = pivots[last]
    world.packets[pivots[row]].place = row


@inlined
def _forget_column(world: World, coding: Coding, column: int) -> None:
    """The last column takes its place, as `_take` has arranged in each row."""
    columns = coding.columns[world.number]
    world.env.columns -= 1
    world.packets[columns[column]].role = ABSENT
    columns[column] = columns[world.env.columns]
    world.packets[columns[column]].place = column


@inlined
def _take(row: np.ndarray, column: int, width: int) -> int:
    """Remove an entry from a row, and move the last entry into its place."""
    entry = row[column]
    row[column] = row[width - 1]
    row[width - 1] = 0
    return entry


@inlined
def _is_zero(row: np.ndarray, width: int) -> bool:
    column = 0
    while column < width and row[column] == 0:
        column += 1
    return column == width


@inlined
def _add_multiple(
    field: Field, target: np.ndarray, source: np.ndarray, factor: int, width: int
) -> None:
    order, times = len(field.add), field.multiply[factor]
    if order == 2:
        for j in range((width + ROW_ALIGNMENT - 1) // ROW_ALIGNMENT * ROW_ALIGNMENT):
            target[j] ^= source[j]
    elif order % 2 == 0:
        for j in range(width):
            target[j] ^= times[source[j]]
    else:
        for j in range(width):
            target[j] = field.add[target[j], times[source[j]]]

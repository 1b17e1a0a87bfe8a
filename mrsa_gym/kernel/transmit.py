"""Transmit: what a relay keeps of a packet, and what it sends on a grant.

It sends its oldest queued packet. With an empty queue, it sends a fresh combination of its pool,
or its oldest accumulator.
"""

import numpy as np

from mrsa_gym.kernel.accumulators import accumulate, free_newest, free_oldest
from mrsa_gym.kernel.buffers import (
    pool_place,
    pooled_packet,
    pop_pool,
    pop_queue,
    push_pool,
    push_queue,
)
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.packets import age, release
from mrsa_gym.kernel.random import random_element
from mrsa_gym.kernel.state import CODE, EXPIRED, OVERFLOWED, Accumulators, Coding, Record, World


@inlined
def make_room(
    world: World, coding: Coding | None, accumulators: Accumulators | None, k: int, action: int
) -> bool:
    """Whether relay k can take a packet. What is coded gives way to it."""
    if coding is not None:
        _make_room_in_coder(world, coding, accumulators, k, action)
    return world.relays[k].queued < world.structure.buffer


@inlined
def store(
    world: World,
    coding: Coding | None,
    accumulators: Accumulators | None,
    k: int,
    index: int,
    action: int,
) -> None:
    if coding is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
        if action == CODE:
            _code(world, coding, accumulators, k, index)
            return
    push_queue(world, k, index)


@inlined
def cells_in_use(relay: Record, coding: Coding | None, accumulators: Accumulators | None) -> int:
    if coding is None:
        return relay.queued
    if accumulators is None:
        return relay.queued + relay.pooled
    return relay.queued + relay.cells


@inlined
def has_something_to_send(
    world: World, coding: Coding | None, accumulators: Accumulators | None, k: int
) -> bool:
    relay = world.relays[k]
    if coding is not None:  # noqa: SIM102
        if world.structure.rests and not relay.uncovered:
            return relay.queued > 0
    return cells_in_use(relay, coding, accumulators) > 0


@inlined
def coefficient(
    world: World, coding: Coding, accumulators: Accumulators | None, k: int, offset: int
) -> np.uint8:
    """Of the coded packet at `offset`, in the combination that relay k is sending."""
    if accumulators is None:
        draw = world.env.coefficients + offset
    else:
        draw = accumulators.terms[world.number, k, pool_place(world, coding, k, offset)].draw
    return random_element(world.env.key, draw, len(coding.field.add))


@inlined
def finish(
    world: World, coding: Coding | None, accumulators: Accumulators | None, k: int, fate: int
) -> None:
    """Relay k is done with what it has sent. Packets of which nothing else is left meet `fate`."""
    if coding is not None:  # noqa: SIM102
        if not world.relays[k].queued:
            _finish_combination(world, coding, accumulators, k, fate)
            return
    release(world, pop_queue(world, k), fate)


@inlined
def expire_buffers(
    world: World, coding: Coding | None, accumulators: Accumulators | None, deadline: int
) -> None:
    """Remove the packets that are `deadline` slots old from every relay."""
    for k in range(world.relay_count):
        relay = world.relays[k]
        while relay.queued and age(world, world.queues[k, relay.queue_head]) >= deadline:
            release(world, pop_queue(world, k), EXPIRED)
        if coding is not None:
            while relay.pooled and age(world, pooled_packet(world, coding, k, 0)) >= deadline:
                _expire_oldest(world, coding, accumulators, k)


@inlined
def _make_room_in_coder(
    world: World, coding: Coding, accumulators: Accumulators | None, k: int, action: int
) -> None:
    relay = world.relays[k]
    is_full = (
        relay.pooled > 0 and cells_in_use(relay, coding, accumulators) == world.structure.buffer
    )
    if accumulators is None:
        if is_full:
            release(world, pop_pool(world, coding, k), OVERFLOWED)
    elif action == CODE:
        while relay.pooled == coding.pools.shape[-1]:  # The oldest cell's header is full.
            free_oldest(world, coding, accumulators, k, EXPIRED)
    elif is_full:
        free_newest(world, coding, accumulators, k, OVERFLOWED)


@inlined
def _code(
    world: World, coding: Coding, accumulators: Accumulators | None, k: int, index: int
) -> None:
    if accumulators is None:
        push_pool(world, coding, k, index)
    else:
        accumulate(world, coding, accumulators, k, index)


@inlined
def _finish_combination(
    world: World, coding: Coding, accumulators: Accumulators | None, k: int, fate: int
) -> None:
    relay = world.relays[k]
    relay.uncovered = max(relay.uncovered - 1, 0)
    relay.fresh = 0
    if accumulators is None:  # The pool keeps its packets.
        world.env.coefficients += relay.pooled
    else:
        free_oldest(world, coding, accumulators, k, fate)


@inlined
def _expire_oldest(world: World, coding: Coding, accumulators: Accumulators | None, k: int) -> None:
    """A packet cannot be taken out of a sum, so an accumulator goes with its oldest one."""
    if accumulators is None:
        release(world, pop_pool(world, coding, k), EXPIRED)
    else:
        free_oldest(world, coding, accumulators, k, EXPIRED)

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
from mrsa_gym.kernel.state import CODE, Accumulators, Coding, Record, World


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
def finish(world: World, coding: Coding | None, accumulators: Accumulators | None, k: int) -> int:
    """Relay k is done with what it has sent. Returns the packets of which no trace is left."""
    if coding is not None:  # noqa: SIM102
        if not world.relays[k].queued:
            return _finish_combination(world, coding, accumulators, k)
    return release(world, pop_queue(world, k))


@inlined
def expire_buffers(
    world: World, coding: Coding | None, accumulators: Accumulators | None, deadline: int
) -> None:
    """Remove the packets that are `deadline` slots old from every relay."""
    for k in range(world.relay_count):
        relay = world.relays[k]
        while relay.queued and age(world, world.queues[k, relay.queue_head]) >= deadline:
            world.tally.expired += release(world, pop_queue(world, k))
        if coding is not None:
            while relay.pooled and age(world, pooled_packet(world, coding, k, 0)) >= deadline:
                world.tally.expired += _drop_oldest(world, coding, accumulators, k)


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
            world.tally.overflowed += release(world, pop_pool(world, coding, k))
    elif action == CODE:
        while relay.pooled == coding.pools.shape[-1]:  # The oldest cell's header is full.
            world.tally.expired += free_oldest(world, coding, accumulators, k)
    elif is_full:
        world.tally.overflowed += free_newest(world, coding, accumulators, k)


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
    world: World, coding: Coding, accumulators: Accumulators | None, k: int
) -> int:
    relay = world.relays[k]
    relay.uncovered = max(relay.uncovered - 1, 0)
    relay.fresh = 0
    if accumulators is None:  # The pool keeps its packets.
        world.env.coefficients += relay.pooled
        return 0
    return free_oldest(world, coding, accumulators, k)


@inlined
def _drop_oldest(world: World, coding: Coding, accumulators: Accumulators | None, k: int) -> int:
    """A packet cannot be taken out of a sum, so an accumulator goes with its oldest one."""
    if accumulators is None:
        return release(world, pop_pool(world, coding, k))
    return free_oldest(world, coding, accumulators, k)

"""A relay's queue and coding pool: two rings that share `buffer` cells."""

import numpy as np

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.packets import age, release
from mrsa_gym.kernel.state import Coding, World


@inlined
def cell(world: World, head: int, offset: int) -> int:
    """The place in a ring that lies `offset` cells after `head`."""
    place = head + offset
    wrapped = place - world.rules.buffer if place >= world.rules.buffer else place
    return np.uint32(wrapped)  # type: ignore[return-value]


@inlined
def push_queue(world: World, k: int, index: int) -> None:
    relay = world.relays[k]
    world.queues[k, cell(world, relay.queue_head, relay.queued)] = index
    relay.queued += 1
    world.packets[index].queued += 1


@inlined
def pop_queue(world: World, k: int) -> int:
    relay = world.relays[k]
    index = world.queues[k, relay.queue_head]
    relay.queue_head = cell(world, relay.queue_head, 1)
    relay.queued -= 1
    world.packets[index].queued -= 1
    return index


@inlined
def push_pool(world: World, coding: Coding, k: int, index: int) -> None:
    relay = world.relays[k]
    coding.pools[world.number, k, cell(world, relay.pool_head, relay.pooled)] = index
    relay.pooled += 1
    relay.uncovered += 1
    relay.fresh += 1
    world.packets[index].pooled += 1


@inlined
def pop_pool(world: World, coding: Coding, k: int) -> int:
    relay = world.relays[k]
    index = coding.pools[world.number, k, relay.pool_head]
    relay.pool_head = cell(world, relay.pool_head, 1)
    relay.pooled -= 1
    relay.uncovered = min(relay.uncovered, relay.pooled)
    relay.fresh = min(relay.fresh, relay.pooled)
    world.packets[index].pooled -= 1
    return index


@inlined
def expire_buffers(world: World, coding: Coding | None, deadline: int) -> None:
    """Remove the packets that are `deadline` slots old from every relay."""
    for k in range(world.relay_count):
        relay = world.relays[k]
        while relay.queued and age(world, world.queues[k, relay.queue_head]) >= deadline:
            world.tally.expired += release(world, pop_queue(world, k))
        if coding is not None:
            pool = coding.pools[world.number, k]
            while relay.pooled and age(world, pool[relay.pool_head]) >= deadline:
                world.tally.expired += release(world, pop_pool(world, coding, k))

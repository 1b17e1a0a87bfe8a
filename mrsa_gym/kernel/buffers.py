"""A relay's queue and coding pool: two rings that share `buffer` cells."""

import numpy as np

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import Coding, World


@inlined
def ring_place(length: int, head: int, offset: int) -> int:
    """The place in a ring that lies `offset` after `head`."""
    place = head + offset
    return np.uint32(place - length if place >= length else place)  # type: ignore[return-value]


@inlined
def queue_place(world: World, k: int, offset: int) -> int:
    return ring_place(world.structure.buffer, world.relays[k].queue_head, offset)


@inlined
def pool_place(world: World, coding: Coding, k: int, offset: int) -> int:
    return ring_place(coding.pools.shape[-1], world.relays[k].pool_head, offset)


@inlined
def pooled_packet(world: World, coding: Coding, k: int, offset: int) -> int:
    """The oldest is at `offset` 0."""
    return coding.pools[world.number, k, pool_place(world, coding, k, offset)]


@inlined
def push_queue(world: World, k: int, index: int) -> None:
    relay = world.relays[k]
    world.queues[k, queue_place(world, k, relay.queued)] = index
    relay.queued += 1
    world.packets[index].queued += 1


@inlined
def pop_queue(world: World, k: int) -> int:
    relay = world.relays[k]
    index = world.queues[k, relay.queue_head]
    relay.queue_head = queue_place(world, k, 1)
    relay.queued -= 1
    world.packets[index].queued -= 1
    return index


@inlined
def push_pool(world: World, coding: Coding, k: int, index: int) -> None:
    relay = world.relays[k]
    coding.pools[world.number, k, pool_place(world, coding, k, relay.pooled)] = index
    relay.pooled += 1
    relay.uncovered += 1
    relay.fresh += 1
    world.packets[index].pooled += 1


@inlined
def pop_pool(world: World, coding: Coding, k: int) -> int:
    relay = world.relays[k]
    index = coding.pools[world.number, k, relay.pool_head]
    relay.pool_head = pool_place(world, coding, k, 1)
    relay.pooled -= 1
    relay.uncovered = min(relay.uncovered, relay.pooled)
    relay.fresh = min(relay.fresh, relay.pooled)
    world.packets[index].pooled -= 1
    return index

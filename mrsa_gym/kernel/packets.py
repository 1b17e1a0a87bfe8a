"""The life of a packet. Its record lasts as long as a relay or an equation refers to it."""

import numpy as np

from mrsa_gym.kernel.delays import bin_of
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import ABSENT, DELIVERED, EXPIRED, LOST_IN_TRANSIT, OVERFLOWED, World
from mrsa_gym.kernel.tracing import note_end

_LARGEST_COUNT = 2**31 - 1


@inlined
def clear_packets(world: World) -> None:
    for index in range(len(world.packets)):
        world.packets[index].next_unused = index + 1
    world.env.unused = 0
    world.env.pending = 0


@inlined
def new_packet(world: World) -> int:
    index = world.env.unused
    packet = world.packets[index]
    world.env.unused = packet.next_unused
    world.env.pending += 1
    packet.slot = world.env.slot
    packet.queued = packet.pooled = 0
    packet.role = ABSENT
    packet.known = False
    return index


@inlined
def age(world: World, index: int) -> int:
    return np.int32(world.env.slot - world.packets[index].slot)  # type: ignore[return-value]


@inlined
def deliver(world: World, index: int) -> None:
    world.packets[index].known = True
    world.env.pending -= 1
    world.tally.delivered += 1
    world.tally.delay = min(world.tally.delay + age(world, index), _LARGEST_COUNT)
    if len(world.delays):
        world.delays[bin_of(age(world, index))] += 1
    note_end(world, world.trace, index, DELIVERED, True)


@inlined
def release(world: World, index: int, fate: int) -> None:
    """Recycle the record if nothing refers to it. Unless it is known, it then meets `fate`."""
    packet = world.packets[index]
    if packet.queued | packet.pooled | packet.role:
        return
    packet.next_unused = world.env.unused
    world.env.unused = index
    lost = 0 if packet.known else 1
    world.env.pending -= lost
    if fate == OVERFLOWED:
        world.tally.overflowed += lost
    elif fate == EXPIRED:
        world.tally.expired += lost
    elif fate == LOST_IN_TRANSIT:
        world.tally.lost_in_transit += lost
    note_end(world, world.trace, index, fate, lost > 0)

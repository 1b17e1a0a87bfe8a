"""Channel: which transmissions reach the sink.

An erasure depends only on the slot, the relay and the transmission's number in that slot, so all
policies meet the same ones.
"""

import numpy as np

from mrsa_gym.kernel.entries import entry_of
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.random import random_bits, random_fraction
from mrsa_gym.kernel.state import ARRIVED, COLLIDED, ERASED, DownlinkChannel, World


@inlined
def open_slot(world: World, channel: DownlinkChannel | None) -> bool:
    """Move the erasures on to this slot. Returns whether its transmissions collide."""
    if channel is None:
        return False
    world.env.channel_slots += _is_needed(world, channel)
    arriving = 0
    if channel.is_contended:  # There a relay sends its one queued packet at once.
        for k in range(world.relay_count):
            if world.relays[k].queued and not _is_erased(world, channel, k, 0):
                arriving += 1
    return arriving > 1


@inlined
def carry(
    world: World, channel: DownlinkChannel | None, k: int, number: int, collision: bool
) -> int:
    """ARRIVED, ERASED or COLLIDED. An erased transmission disturbs no other."""
    if channel is None:
        return ARRIVED
    if _is_erased(world, channel, k, number):
        world.tally.erased += 1
        return ERASED
    if collision:
        world.tally.collided += 1
        return COLLIDED
    return ARRIVED


@inlined
def _is_needed(world: World, channel: DownlinkChannel) -> bool:
    """Whether this environment would have a channel on its own, and not only in its batch."""
    needed = channel.is_contended or channel.acknowledges
    erasures = channel.erasures[entry_of(channel.erasures, world.number)]
    for regime in range(len(erasures)):
        for k in range(world.relay_count):
            needed |= erasures[regime, k] > 0
    return needed


@inlined
def _is_erased(world: World, channel: DownlinkChannel, k: int, number: int) -> bool:
    erasures = channel.erasures[entry_of(channel.erasures, world.number)]
    regime = channel.regimes[world.env.cursor, world.number] if len(erasures) > 1 else np.uint8(0)
    erasure = erasures[regime, k]
    if erasure == 0:
        return False
    # The inverted key starts a stream apart from that of the coding coefficients.
    env = world.env
    key = random_bits(~np.uint64(env.key), env.channel_slots * world.relay_count + k)
    return random_fraction(key, number) < erasure

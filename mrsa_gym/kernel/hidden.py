"""What no relay can know, summarised for critics. All of it is centralised."""

import numpy as np

from mrsa_gym.kernel.buffers import pool_place, pooled_packet, queue_place
from mrsa_gym.kernel.jit import compiled, inlined
from mrsa_gym.kernel.matrix import entry
from mrsa_gym.kernel.state import PIVOT, Accumulators, Coding, Record, State, World, world_of

# Counts of packets that the sink has not recovered. A pool also stands for a relay's accumulators.
OF_NETWORK = (
    "pending",  # all of them
    "stranded",  # those that no relay holds, and whose equation depends on such a packet
)
OF_RELAY = (
    "shared",  # 1 if another relay decoded the same packet in this slot
    "queue_new",  # in its queue; a packet in n queues counts 1/n in each
    "queue_only",  # in its queue and at no other relay
    "pool_new",  # in its pool and in no queue
    "pool_only",  # in its pool and at no other relay
    "pool_lacking",  # equations that the sink lacks for `pool_new`, shared like `queue_new`
    "pool_urgency",  # the same, each over the arrivals that push it out, or the cells that hold it
)
_NETWORK_COLUMNS, _RELAY_COLUMNS = len(OF_NETWORK), len(OF_RELAY)


@compiled
def summarise(
    state: State,
    coding: Coding | None,
    accumulators: Accumulators | None,
    tallies: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out`, which is zero, of shape (envs, len(OF_NETWORK) + relays * len(OF_RELAY))."""
    for number in range(len(state.envs)):
        world = world_of(state, tallies, number, state.relays.shape[1])
        heard = state.heard[world.env.cursor, number]
        out[number, 0] = world.env.pending
        if coding is not None:
            out[number, 1] = _stranded(world, coding)
        for k in range(world.relay_count):
            own = out[number, _NETWORK_COLUMNS + k * _RELAY_COLUMNS :]
            for other in range(world.relay_count):
                if other != k and heard[other] == heard[k] >= 0:
                    own[0] = 1
            _count_queue(world, k, own)
            if coding is not None:
                _count_pool(world, coding, accumulators, k, own)


@inlined
def _count_queue(world: World, k: int, own: np.ndarray) -> None:
    relay = world.relays[k]
    for offset in range(relay.queued):
        packet = world.packets[world.queues[k, queue_place(world, k, offset)]]
        if not packet.known:
            own[1] += 1 / packet.queued
            own[2] += _copies(packet) == 1


@inlined
def _count_pool(
    world: World, coding: Coding, accumulators: Accumulators | None, k: int, own: np.ndarray
) -> None:
    relay = world.relays[k]
    lease = world.structure.buffer - relay.queued - relay.pooled if accumulators is None else 0
    for offset in range(relay.pooled):
        if accumulators is None:
            lease += 1
        else:
            lease += accumulators.terms[
                world.number, k, pool_place(world, coding, k, offset)
            ].opened
        packet = world.packets[pooled_packet(world, coding, k, offset)]
        if not packet.known and not packet.queued:
            own[3] += 1
            own[4] += _copies(packet) == 1
            if packet.role != PIVOT:
                own[5] += 1 / packet.pooled
                own[6] += 1 / (packet.pooled * lease)


@inlined
def _stranded(world: World, coding: Coding) -> int:
    columns, pivots = coding.columns[world.number], coding.pivots[world.number]
    count = 0
    for column in range(world.env.columns):
        count += _copies(world.packets[columns[column]]) == 0
    if count == 0:
        return 0
    for row in range(world.env.equations):
        if _copies(world.packets[pivots[row]]) == 0:
            for column in range(world.env.columns):
                is_used = entry(world, coding, row, column) != 0
                if is_used and _copies(world.packets[columns[column]]) == 0:
                    count += 1
                    break
    return count


@inlined
def _copies(packet: Record) -> int:
    return packet.queued + packet.pooled

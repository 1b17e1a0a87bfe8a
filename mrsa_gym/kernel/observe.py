"""What each relay sees.

Each group of columns has a function that fills it from column `first`, and returns its width.
"""

import numpy as np

from mrsa_gym.kernel.columns import (
    ACCUMULATORS,
    FEEDBACK,
    MIXED_BUFFERS,
    PLAIN,
    POOL,
    UNCOVERED_BUFFERS,
    places,
)
from mrsa_gym.kernel.feedback import arrived, failed
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import Accumulators, Coding, DownlinkChannel, Parts, State, World

_PLAIN, _POOL, _FEEDBACK = places(PLAIN), places(POOL), places(FEEDBACK)
_ACCUMULATORS = places(ACCUMULATORS)


@inlined
def observe(state: State, world: World, parts: Parts, senses: int, rows: np.ndarray) -> None:
    heard = state.heard[world.env.cursor, world.number]
    sensed = state.sensed[world.env.cursor, world.number]
    for k in range(world.relay_count):
        row = rows[k]
        filled = _plain(world, k, heard[k] >= 0, row)
        filled += _coded(world, parts.coding, parts.accumulators, k, row, filled)
        filled += _feedback(world, parts.channel, k, row, filled)
        for sense in range(senses):
            row[filled + sense] = sensed[k, sense]


@inlined
def _plain(world: World, k: int, decoded: bool, row: np.ndarray) -> int:
    relay, link = world.relays[k], world.links[k]
    row[_PLAIN.decoded] = decoded
    row[_PLAIN.queue] = np.float32(relay.queued) * world.structure.per_cell
    row[_PLAIN.next_grant] = np.float32(relay.wait) * link.per_wait
    row[_PLAIN.credit] = np.float32(relay.credit) * link.per_credit
    row[_PLAIN.turn] = world.env.turn == link.turn
    row[_PLAIN.rate] = link.rate_feature
    row[_PLAIN.relay] = link.relay_feature
    return len(_PLAIN)


@inlined
def _coded(
    world: World,
    coding: Coding | None,
    accumulators: Accumulators | None,
    k: int,
    row: np.ndarray,
    first: int,
) -> int:
    if coding is None:
        return 0
    if accumulators is None:
        return _pool(world, k, row, first)
    return _accumulators(world, k, row, first)


@inlined
def _pool(world: World, k: int, row: np.ndarray, first: int) -> int:
    relay, per_cell = world.relays[k], world.structure.per_cell
    row[first + _POOL.pool] = np.float32(relay.pooled) * per_cell
    row[first + _POOL.uncovered] = np.float32(relay.uncovered) * per_cell
    row[first + _POOL.fresh] = np.float32(relay.fresh) * per_cell
    return len(_POOL)


@inlined
def _accumulators(world: World, k: int, row: np.ndarray, first: int) -> int:
    relay = world.relays[k]
    row[first + _ACCUMULATORS.pool] = _share(world, relay.cells, 1)
    row[first + _ACCUMULATORS.uncovered] = _share(world, relay.uncovered, UNCOVERED_BUFFERS)
    row[first + _ACCUMULATORS.fresh] = _share(world, relay.fresh, UNCOVERED_BUFFERS)
    row[first + _ACCUMULATORS.mixed] = _share(world, relay.pooled, MIXED_BUFFERS)
    return len(_ACCUMULATORS)


@inlined
def _share(world: World, packets: int, buffers: int) -> np.float32:
    """Of so many buffers, and at most 1."""
    return min(np.float32(packets) * world.structure.per_cell / np.float32(buffers), np.float32(1))


@inlined
def _feedback(
    world: World, channel: DownlinkChannel | None, k: int, row: np.ndarray, first: int
) -> int:
    if channel is None:
        return 0
    if not channel.acknowledges:
        return 0
    row[first + _FEEDBACK.ack] = arrived(world.relays[k].outcome)
    row[first + _FEEDBACK.nack] = failed(world.relays[k].outcome)
    return len(_FEEDBACK)

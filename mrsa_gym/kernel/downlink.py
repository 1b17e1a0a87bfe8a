"""When a relay may send, and what it sends."""

import numpy as np

from mrsa_gym.kernel.buffers import cell, pop_queue
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.packets import deliver, release
from mrsa_gym.kernel.random import random_element
from mrsa_gym.kernel.sink import add_term, eliminate
from mrsa_gym.kernel.state import (
    ABSENT,
    AVERAGE,
    DUPLICATE,
    FRAME,
    GRANT,
    NEW,
    SILENT,
    STILL_CODED,
    Coding,
    World,
)


@inlined
def slots_to_grant(world: World, k: int) -> int:
    """The slots before the one in which relay k next sends. In a frame, from its start."""
    link = world.links[k]
    if world.rules.downlink == AVERAGE:
        return 0
    if world.rules.downlink == FRAME or link.rate == 0:
        return link.longest_wait
    return int((GRANT - 1 - world.relays[k].credit) / link.rate)


@inlined
def use_grants(world: World, coding: Coding | None, k: int) -> None:
    relay = world.relays[k]
    relay.outcome = SILENT
    grants = _take_grants(world, k)
    while grants and relay.queued:
        _send_packet(world, coding, k)
        grants -= 1
    if coding is not None:
        while grants and relay.pooled:
            _send_combination(world, coding, k)
            grants -= 1
    world.tally.idle_grants += grants


@inlined
def _take_grants(world: World, k: int) -> int:
    relay, rate = world.relays[k], world.links[k].rate
    if world.rules.downlink == AVERAGE:
        return relay.queued
    relay.credit += rate
    if relay.wait:
        relay.wait -= 1
        return 0
    grants = relay.credit // GRANT
    relay.credit -= grants * GRANT
    relay.wait = slots_to_grant(world, k)
    return grants


@inlined
def _send_packet(world: World, coding: Coding | None, k: int) -> None:
    index = pop_queue(world, k)
    packet = world.packets[index]
    if coding is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
        if packet.role != ABSENT:
            # An equation with one term. It delivers the packet, and so releases it.
            add_term(world, coding, index, np.uint8(1))  # type: ignore[arg-type]
            eliminate(world, coding)
            _count(world, k, NEW)
            return
    _count(world, k, DUPLICATE if packet.known else NEW)
    if not packet.known:
        deliver(world, index)
    release(world, index)


@inlined
def _send_combination(world: World, coding: Coding, k: int) -> None:
    env, relay = world.env, world.relays[k]
    has_unknowns = False
    for offset in range(relay.pooled):
        index = coding.pools[world.number, k, cell(world, relay.pool_head, offset)]
        if not world.packets[index].known:
            coefficient = random_element(env.key, env.coefficients + offset, len(coding.field.add))
            add_term(world, coding, index, coefficient)  # type: ignore[arg-type]
            has_unknowns = True
    env.coefficients += relay.pooled
    relay.uncovered = max(relay.uncovered - 1, 0)
    relay.fresh = 0

    delivered = world.tally.delivered
    if has_unknowns and eliminate(world, coding):
        _count(world, k, NEW if world.tally.delivered > delivered else STILL_CODED)
    else:
        _count(world, k, DUPLICATE)


@inlined
def _count(world: World, k: int, outcome: int) -> None:
    world.relays[k].outcome = outcome
    world.tally.sent += 1
    world.tally.duplicate += outcome == DUPLICATE

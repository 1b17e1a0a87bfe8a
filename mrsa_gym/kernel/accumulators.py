"""Cells that hold running combinations.

A coded packet joins every cell in use, so an older cell holds all the packets of a younger one.
One ring of packets therefore describes them all: the oldest cell holds the whole ring, and each
other begins at a later packet. Coefficients are not stored, but drawn again from their number.
"""

import numpy as np

from mrsa_gym.kernel.buffers import pool_place, pop_pool, push_pool
from mrsa_gym.kernel.columns import UNCOVERED_BUFFERS
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.packets import release
from mrsa_gym.kernel.state import Accumulators, Coding, World


@inlined
def accumulate(
    world: World, coding: Coding, accumulators: Accumulators, k: int, index: int
) -> None:
    """Add a packet to every cell that the queue does not fill, with a coefficient for each."""
    relay = world.relays[k]
    cells = world.structure.buffer - relay.queued
    term = accumulators.terms[world.number, k, pool_place(world, coding, k, relay.pooled)]
    term.draw, term.opened = world.env.coefficients, cells - relay.cells
    world.env.coefficients += cells
    relay.cells = cells
    push_pool(world, coding, k, index)
    relay.uncovered = min(relay.uncovered, UNCOVERED_BUFFERS * world.structure.buffer)


@inlined
def free_oldest(
    world: World, coding: Coding, accumulators: Accumulators, k: int, fate: int
) -> None:
    """The packets of which nothing else is left meet `fate`."""
    relay, terms = world.relays[k], accumulators.terms[world.number, k]
    for offset in range(relay.pooled):
        terms[pool_place(world, coding, k, offset)].draw += 1
    terms[relay.pool_head].opened -= 1
    _after_freeing(world, coding, terms, k, fate)


@inlined
def free_newest(
    world: World, coding: Coding, accumulators: Accumulators, k: int, fate: int
) -> None:
    """The packets of which nothing else is left meet `fate`."""
    terms, offset = accumulators.terms[world.number, k], world.relays[k].pooled - 1
    while not terms[pool_place(world, coding, k, offset)].opened:
        offset -= 1
    terms[pool_place(world, coding, k, offset)].opened -= 1
    _after_freeing(world, coding, terms, k, fate)


@inlined
def _after_freeing(world: World, coding: Coding, terms: np.ndarray, k: int, fate: int) -> None:
    """Let go of the packets that come before the oldest cell still in use."""
    relay = world.relays[k]
    relay.cells -= 1
    while relay.pooled and not terms[relay.pool_head].opened:
        release(world, pop_pool(world, coding, k), fate)

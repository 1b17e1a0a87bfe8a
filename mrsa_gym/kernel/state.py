"""Everything that the kernel reads and writes: record types, and tuples of arrays of them."""

from typing import Any, NamedTuple

import numba
import numpy as np

from mrsa_gym.kernel.entries import entry_of
from mrsa_gym.kernel.fields import Field
from mrsa_gym.kernel.interpreted import Fields
from mrsa_gym.kernel.jit import INTERPRETED, inlined

Record = Any  # One element of a structured array; numba gives it attributes.

DROP, FORWARD, CODE = range(3)
# When the relays send.
STREAM, FRAME, AT_ONCE = range(3)
# What the next step does with an environment.
PLAY, RESTART, OBSERVE = range(3)
# What a packet is in the sink's equations.
ABSENT, FREE, PIVOT = range(3)
# What became of a transmission. One that has ARRIVED is then one of the next three to the sink.
SILENT, ERASED, COLLIDED, ARRIVED, NEW, DUPLICATE, STILL_CODED = range(7)
# What became of a packet.
DELIVERED, DROPPED, OVERFLOWED, EXPIRED, LOST_IN_TRANSIT = range(5)
# What `relay.packet` holds until some relay stores the packet.
UNWANTED, WITHOUT_ROOM = -1, -2

GRANT = 10**9  # Rates are whole numbers of 1e-9 grants, so that nothing drifts.
NO_DEADLINE = -1

Sizes = tuple[int, int] | None
"""Relays and senses. None stands for the usual ones, whose loops then unroll."""
_USUAL_SIZES = 2, 1


# Whatever serves as an index is unsigned, which spares numba's test for a negative one.
def _record(**fields: str) -> np.dtype:
    record = np.dtype(list(fields.items()), align=True)
    return np.dtype((Fields, record)) if INTERPRETED else record


STRUCTURE = _record(
    horizon="i8",
    deadline="i8",
    price="f8",
    delay_cost="f8",
    buffer="i4",
    timing="i1",  # STREAM, FRAME or AT_ONCE
    actions="i1",
    autoreset="?",  # The step after an episode's last one starts the next.
    rests="?",  # A relay whose `uncovered` is 0 sends no combination.
    per_cell="f4",  # 1 / buffer
)

LINK = _record(
    rate="i8",  # in 1e-9 grants per slot
    longest_wait="i8",
    per_wait="f4",  # 1 / longest_wait
    per_credit="f4",  # 1 / the most credit that the relay can hold
    rate_feature="f4",
    relay_feature="f4",
    turn="i4",  # the turn that its row shows as its own; -1 for a nameless relay
)

ENV = _record(
    slot="i8",
    earned="f8",  # the episode's rewards so far
    key="u8",  # of the stream of coding coefficients
    coefficients="i8",  # drawn so far
    channel_slots="i8",  # for which the downlink's erasures were drawn so far
    cursor="u4",  # the current slot's place in the block of traffic
    unused="u4",  # first of the linked list of unused packet records
    pending="i4",  # packets that are collected, but neither delivered nor lost
    equations="u4",
    columns="u4",
    sink_age="i4",  # at least the age of the oldest packet in the equations
    frame_slot="i2",
    turn="i1",
    order="i1",  # PLAY, RESTART or OBSERVE
)

RELAY = _record(
    credit="i8",  # in 1e-9 grants
    wait="i4",  # slots until the next grant
    packet="i4",  # record of this slot's packet, kept by the first relay that decoded it
    queue_head="u2",
    queued="i2",
    pool_head="u2",
    pooled="i2",  # packets in its pool, or in its accumulators
    cells="i2",  # accumulators in use
    uncovered="i2",
    fresh="i2",
    outcome="i1",  # of its last transmission in the last step
)

PACKET = _record(
    slot="i4",
    place="u4",  # its column if FREE, its equation if PIVOT
    next_unused="u4",
    queued="i1",  # copies in queues
    pooled="i1",  # copies in pools
    role="i1",
    known="?",  # to the sink
)

# A packet's part in a relay's accumulators.
TERM = _record(
    draw="i8",  # the random number that is its coefficient in the oldest of them
    opened="i2",  # how many of them begin with it
)

COUNTERS = (
    "collected",
    "sent",
    "delivered",
    "duplicate",
    "dropped",
    "overflowed",
    "expired",
    "idle_grants",
    "delay",
    "pending",
    "stored",
    "erased",
    "collided",
    "lost_in_transit",
)
LOSSES = "dropped", "overflowed", "expired", "lost_in_transit"
"""The ways in which a collected packet is lost."""
FATES = "delivered", *LOSSES
TALLY = _record(**dict.fromkeys(COUNTERS, "i4"))

ORIGIN = _record(id="i8", heard_by="i4")
ENDED_PACKET = _record(
    env="i4", id="i8", born="i8", ended="i8", fate="i1", heard_by="i4", sender="i1"
)


class Trace(NamedTuple):
    ids: np.ndarray  # (block, envs, relays) what the uplink calls the packets in `State.heard`
    origins: np.ndarray  # (envs, records) ORIGIN, beside `State.packets`
    records: np.ndarray  # (envs, room) ENDED_PACKET
    counts: np.ndarray  # (envs,) of those in use
    senders: np.ndarray  # (envs,) the relay whose transmission the sink is taking in


class State(NamedTuple):
    structure: np.ndarray  # (1,) STRUCTURE
    links: np.ndarray  # (envs or 1, relays) LINK
    envs: np.ndarray  # (envs,) ENV
    relays: np.ndarray  # (envs, relays) RELAY
    packets: np.ndarray  # (envs, records) PACKET
    queues: np.ndarray  # (envs, relays, buffer) rings of indices into `packets`
    heard: np.ndarray  # (block, envs, relays) the first relay to decode the same packet, or -1
    sensed: np.ndarray  # (block, envs, relays, senses)
    delays: np.ndarray  # (envs, bins) a histogram. It has no bins unless a policy is measured.
    trace: Trace | None  # Like a part, it costs nothing where it is None.


class Coding(NamedTuple):
    """The relays' pools, and the sink's equations."""

    pools: np.ndarray  # (envs, relays, length) rings of indices into `packets`
    matrix: np.ndarray  # (blocks of columns, envs, equations, BLOCK)
    pivots: np.ndarray  # (envs, equations) the packet that each equation expresses
    columns: np.ndarray  # (envs, columns) the packet that each column stands for
    field: Field


class Accumulators(NamedTuple):
    """Cells that hold sums. The ring in `Coding.pools` then lists the packets in them."""

    terms: np.ndarray  # (envs, relays, length) TERM, beside that ring
    most_pending: int  # the packets that are followed where no deadline limits them


class DownlinkChannel(NamedTuple):
    """A downlink on which a transmission can fail, or is answered."""

    erasures: np.ndarray  # (envs or 1, regimes or 1, relays)
    regimes: np.ndarray  # (block, envs) beside `State.heard`
    is_contended: bool
    acknowledges: bool


class Parts(NamedTuple):
    """What only some scenarios have. The others hold None, and pay nothing for it.

    numba prunes a test for None only on an argument, so a function that tests a part takes it so.
    """

    coding: Coding | None
    accumulators: Accumulators | None
    channel: DownlinkChannel | None


class Outputs(NamedTuple):
    rows: np.ndarray  # (envs, relays, features)
    rewards: np.ndarray  # (envs,)
    truncated: np.ndarray  # (envs,)
    tallies: np.ndarray  # (envs,) TALLY


class World(NamedTuple):
    """One environment's part of the state."""

    number: int
    relay_count: int
    structure: Record
    links: np.ndarray  # (relays,)
    env: Record
    relays: np.ndarray  # (relays,)
    packets: np.ndarray  # (records,)
    queues: np.ndarray  # (relays, buffer)
    delays: np.ndarray  # (bins,)
    tally: Record
    trace: Trace | None  # of all environments


# Expanded in place, because a numba function cannot return a tuple of records.
@numba.njit(inline="always")
def world_of(state: State, tallies: np.ndarray, number: int, relays: int) -> World:
    return World(
        number,
        relays,
        state.structure[0],
        state.links[entry_of(state.links, number)],
        state.envs[number],
        state.relays[number],
        state.packets[number],
        state.queues[number],
        state.delays[number],
        tallies[number],
        state.trace,
    )


def sizes_of(relays: int, senses: int) -> Sizes:
    return None if (relays, senses) == _USUAL_SIZES else (relays, senses)


@inlined
def unpacked(sizes: Sizes) -> tuple[int, int]:
    return _USUAL_SIZES if sizes is None else sizes

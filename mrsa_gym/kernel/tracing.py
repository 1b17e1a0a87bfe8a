"""A record for each collected packet, made in the slot that settles its fate."""

import numpy as np

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import DELIVERED, DROPPED, OVERFLOWED, UNWANTED, Trace, World


@inlined
def note_arrivals(world: World, trace: Trace | None, heard: np.ndarray) -> None:
    """Once the relays have acted. A packet that none of them stored ends at once."""
    if trace is None:
        return
    for first in range(world.relay_count):
        if heard[first] == first:
            heard_by = 0
            for k in range(first, world.relay_count):
                heard_by |= (heard[k] == first) << k
            number = trace.ids[world.env.cursor, world.number, first]
            index = world.relays[first].packet
            if index >= 0:
                origin = trace.origins[world.number, index]
                origin.id, origin.heard_by = number, heard_by
            else:
                fate = DROPPED if index == UNWANTED else OVERFLOWED
                _append(world, trace, number, heard_by, world.env.slot, fate)


@inlined
def note_sender(world: World, trace: Trace | None, k: int) -> None:
    if trace is not None:
        trace.senders[world.number] = k


@inlined
def note_end(world: World, trace: Trace | None, index: int, fate: int, ends: bool) -> None:
    if trace is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
        if ends:
            origin = trace.origins[world.number, index]
            age = np.int32(world.env.slot - world.packets[index].slot)
            _append(world, trace, origin.id, origin.heard_by, world.env.slot - age, fate)


@inlined
def _append(world: World, trace: Trace, number: int, heard_by: int, born: int, fate: int) -> None:
    count = trace.counts[world.number]
    if count < trace.records.shape[1]:  # There is always room, if the records are taken in time.
        record = trace.records[world.number, count]
        record.env, record.id, record.heard_by = world.number, number, heard_by
        record.born, record.ended, record.fate = born, world.env.slot, fate
        record.sender = trace.senders[world.number] if fate == DELIVERED else -1
        trace.counts[world.number] = count + 1

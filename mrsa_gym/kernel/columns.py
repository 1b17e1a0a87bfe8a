"""The table of a relay's own columns. A row has the groups that apply, and then its senses."""

import collections
from typing import Any, NamedTuple


class Column(NamedTuple):
    name: str
    unit: str
    meaning: str


# Accumulators hold more packets than they have cells, so their counts run to several buffers.
UNCOVERED_BUFFERS, MIXED_BUFFERS = 2, 4
# Each unit, with the reading that a row shows as 1.
UNITS = {
    "flag": "1",
    "share": "1",
    "packets": "`buffer`",
    "uncovered": f"{UNCOVERED_BUFFERS} × `buffer`, or more",
    "mixed": f"{MIXED_BUFFERS} × `buffer`, or more",
    "grants": "max(1, `rate`)",
    "index": "`relays` - 1",
}

PLAIN = (
    Column("decoded", "flag", "whether the relay decoded a packet in this slot"),
    Column("queue", "packets", "packets in its queue"),
    Column("next_grant", "share", "slots that it must wait for a grant, over its longest wait"),
    Column("credit", "share", "grants saved up, over the most that it can have"),
    Column("turn", "flag", "whether the slot's number mod `relays` is its index; 0 if `anonymous`"),
    Column("rate", "grants", "its grants per slot"),
    Column("relay", "index", "its index, from 0; 0 if `anonymous`"),
)
POOL = (
    Column("pool", "packets", "packets in its pool"),
    Column("uncovered", "packets", "of those: +1 for each pooled, -1 for each combination done"),
    Column("fresh", "packets", "of those: pooled since its last combination done"),
)
ACCUMULATORS = (
    Column("pool", "packets", "cells that hold a combination"),
    Column("uncovered", "uncovered", "of the packets in them: +1 each, -1 for a combination done"),
    Column("fresh", "uncovered", "of those packets: coded since its last combination done"),
    Column("mixed", "mixed", "all of those packets, which are those of its oldest combination"),
)
FEEDBACK = (
    Column("ack", "flag", "whether the sink decoded its last transmission of the slot just played"),
    Column("nack", "flag", "whether the sink did not; both are 0 after silence"),
)
# By what a scenario needs to have them.
GROUPS = {
    "": PLAIN,
    "a `field` and a pool": POOL,
    "accumulators": ACCUMULATORS,
    "`feedback`": FEEDBACK,
}


def places(group: tuple[Column, ...]) -> Any:
    """Has each column's place within its group as an attribute, which numba takes as a constant."""
    names = [column.name for column in group]
    return collections.namedtuple("Places", names)(*range(len(names)))


DECODED: int = places(PLAIN).decoded

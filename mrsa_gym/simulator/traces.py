"""The arrays in which the kernel writes a trace, and taking the records out of them."""

import numpy as np

from mrsa_gym.kernel.state import ENDED_PACKET, ORIGIN, Trace

RECORD = np.dtype([(name, ENDED_PACKET[name]) for name in ENDED_PACKET.names or ()])
"""As users get it, without the kernel's padding."""


def bytes_of_trace(packets: int, relays: int, slots: int) -> int:
    return packets * ORIGIN.itemsize + _room(packets, relays, slots) * ENDED_PACKET.itemsize


def new_trace(ids: np.ndarray, packets: int, slots: int) -> Trace:
    """For environments that follow so many `packets`, and whose records are taken every `slots`."""
    _, envs, relays = ids.shape
    return Trace(
        ids=ids,
        origins=np.zeros((envs, packets), ORIGIN),
        records=np.zeros((envs, _room(packets, relays, slots)), ENDED_PACKET),
        counts=np.zeros(envs, np.int64),
        senders=np.zeros(envs, np.int8),
    )


def take_records(trace: Trace) -> np.ndarray:
    """All that were made since the last call, by environment and then in order."""
    used = np.arange(trace.counts.max()) < trace.counts[:, None]
    trace.counts.fill(0)
    return trace.records[:, : used.shape[1]][used].astype(RECORD)


def _room(packets: int, relays: int, slots: int) -> int:
    """What ends was either pending before, or has been collected since."""
    return packets + relays * slots

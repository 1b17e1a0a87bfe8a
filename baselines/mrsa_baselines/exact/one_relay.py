"""One relay's queue alone, as a decision process over its own grants. Compiled."""

import numpy as np

from mrsa_gym.kernel.jit import compiled


@compiled
def best_limits(
    worth: np.ndarray,  # (period, classes) a slot's expected pay for being willing
    arrivals: np.ndarray,  # (classes,) the chance of decoding a packet of each
    grants: np.ndarray,  # (slots,)
    room: np.ndarray,  # (slots,) the packets that it can hold and still send
    values: np.ndarray,  # (lengths,) of each queue: given at the end, and left at the start
    limits: np.ndarray,  # (slots, classes) out: be willing while the queue is shorter than this
    gains: np.ndarray,  # (slots,) out: what each slot adds to the value of an empty queue
) -> None:
    """Backward induction. One more packet in the queue costs more, the longer the queue is."""
    for slot in range(len(grants) - 1, -1, -1):
        if grants[slot]:
            for length in range(len(values) - 1, -1, -1):
                values[length] = values[max(length - grants[slot], 0)]
        pay, limit = worth[slot % len(worth)], limits[slot]
        for kind in range(len(arrivals)):
            limit[kind] = 0
        for length in range(room[slot]):
            cost, gain = values[length] - values[length + 1], 0.0
            for kind in range(len(arrivals)):
                profit = pay[kind] - arrivals[kind] * cost
                gain += max(profit, 0)
                limit[kind] += profit > 0
            values[length] += gain
        gains[slot] = values[0]
        for length in range(len(values)):
            values[length] -= gains[slot]


@compiled
def follow_limits(
    limits: np.ndarray,  # (slots, classes)
    arrivals: np.ndarray,
    grants: np.ndarray,
    chances: np.ndarray,  # (lengths,) of each queue: given at the start, and left at the end
    willing: np.ndarray,  # (slots, classes) out: the chance that the queue is below the limit
) -> None:
    for slot in range(len(grants)):
        for kind in range(len(arrivals)):
            willing[slot, kind] = 0
        for length in range(len(chances) - 2, -1, -1):
            rising = 0.0
            for kind in range(len(arrivals)):
                chance = chances[length] * (length < limits[slot, kind])
                willing[slot, kind] += chance
                rising += chance * arrivals[kind]
            chances[length] -= rising
            chances[length + 1] += rising
        if grants[slot]:
            for length in range(1, len(chances)):
                chances[max(length - grants[slot], 0)] += chances[length]
                chances[length] = 0

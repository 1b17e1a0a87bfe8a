"""One slot of the Markov chain of all queue lengths, compiled."""

import numpy as np

from mrsa_gym.kernel.jit import compiled


@compiled
def advance_queues(
    distribution: np.ndarray,  # (states,) relay 0's queue length varies slowest
    scratch: np.ndarray,
    acceptance: np.ndarray,
    grants: np.ndarray,  # (slots, relays)
    uplink: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    entering: np.ndarray,
) -> None:
    """Given the number of senders, the relays are independent, so each is applied in turn."""
    senders, probability, decoded, classes = uplink
    slots, relays, _, lengths = acceptance.shape
    states = len(distribution)
    change, moved, missed, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    for slot in range(slots):
        for state in range(states):
            change[state] = 0
        for u in range(len(senders)):
            for state in range(states):
                moved[state] = missed[state] = distribution[state]
            size = states
            for k in range(relays):
                accepted = acceptance[slot, k, classes[u]]
                size //= lengths
                _sum_out(missed, accepted, decoded[u, k], size)
                _arrive(moved, spare, accepted, senders[u] * decoded[u, k])
                moved, spare = spare, moved
            entering[slot] += probability[u] * senders[u] * (1 - missed[0])
            for state in range(states):
                change[state] += probability[u] * (moved[state] - distribution[state])
        for state in range(states):
            moved[state] = distribution[state] + change[state]
        for k in range(relays):
            _depart(moved, spare, lengths, grants[slot, k])
            moved, spare = spare, moved
        for state in range(states):
            distribution[state] = moved[state]


@compiled
def _sum_out(weights: np.ndarray, accepted: np.ndarray, decoded: float, rest: int) -> None:
    """Sum over the first relay's lengths, each times the chance that it misses a given packet."""
    for other in range(rest):
        weights[other] *= 1 - decoded * accepted[0]
    for length in range(1, len(accepted)):
        at_length = weights[length * rest :]
        for other in range(rest):
            weights[other] += at_length[other] * (1 - decoded * accepted[length])


@compiled
def _arrive(source: np.ndarray, target: np.ndarray, accepted: np.ndarray, decodes: float) -> None:
    """Let the first relay's queue grow, and move that relay's axis to the end."""
    lengths = len(accepted)
    rest = len(source) // lengths
    for other in range(rest):
        rising = 0.0
        for length in range(lengths - 1):
            here = source[length * rest + other]
            leaving = here * decodes * accepted[length]
            target[other * lengths + length] = here - leaving + rising
            rising = leaving
        target[other * lengths + lengths - 1] = source[(lengths - 1) * rest + other] + rising


@compiled
def _depart(source: np.ndarray, target: np.ndarray, lengths: int, grants: int) -> None:
    """Let the first relay send, and move its axis to the end."""
    rest = len(source) // lengths
    for other in range(rest):
        for length in range(lengths):
            target[other * lengths + length] = 0
            target[other * lengths + max(length - grants, 0)] += source[length * rest + other]

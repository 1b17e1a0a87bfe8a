"""The most that relays forward who are told each other's past: induction over all queues."""

import functools

import numpy as np

from mrsa_baselines.exact.windows import fair_window, smooth_weights
from mrsa_baselines.rules.overlaps import kinds_of
from mrsa_baselines.support import Support
from mrsa_gym import Scenario

_SUPPORT = Support(("stream",), ("feedback", "anonymous"))
_MOST_WORK = 2**28  # in one pass: slots, times the choices in all states
_OVERHEAD = 2**13  # of a slot, in such choices
_OUTCOMES = 2**5  # To sum over so many takes as long as the rest of a choice.
_FIRST_WINDOW = 2**9
_TOLERANCE = 2e-5
_KINDS_KEPT = 32


def shared_past(scenario: Scenario) -> float | None:
    """For the on-off uplink without a field. None unless it is a small, lossless stream."""
    if not _SUPPORT.covers(scenario):
        return None
    states = (scenario.buffer + 1) ** scenario.relays
    choices = states * 2**scenario.relays * (scenario.sensing + 1)
    work = choices * (1 + 2**scenario.relays // _OUTCOMES) + _OVERHEAD
    previous, window = np.inf, max(_FIRST_WINDOW, fair_window(scenario) // 2)
    if work * 2 * window > _MOST_WORK:  # One window alone proves nothing.
        return None
    while work * window <= _MOST_WORK:
        value = _mean_gain(scenario, window)
        if abs(value - previous) < _TOLERANCE:
            return value + _TOLERANCE
        previous, window = value, 2 * window
    return None


def _mean_gain(scenario: Scenario, window: int) -> float:
    """What one more slot adds to the best expected total, far from the end of time."""
    relays, lengths = scenario.relays, scenario.buffer + 1
    sets = np.indices((2,) * relays).reshape(relays, -1).T  # (sets, relays) of flags
    queues = np.indices((lengths,) * relays).reshape(relays, -1)
    place = lengths ** np.arange(relays)[::-1]
    grown = place @ np.minimum(queues + sets[:, :, None], lengths - 1)  # (sets, states)
    reward, arrivals = _choices(scenario, sets)
    grants, room = scenario.schedule.grants(2 * window), scenario.schedule.room(2 * window)

    # Most schedules have only a few kinds of slot.
    @functools.lru_cache(maxsize=_KINDS_KEPT)
    def next_states(*granted: int) -> np.ndarray:
        """(sets, states) after a set of relays has taken a packet, and all have sent."""
        return (place @ np.maximum(queues - np.array(granted)[:, None], 0))[grown]

    @functools.lru_cache(maxsize=_KINDS_KEPT)
    def rewards(*fitting: int) -> np.ndarray:
        """(classes, sets, states) where a set that has a relay without room is ruled out."""
        overflows = sets @ (queues >= np.array(fitting)[:, None]) > 0
        return np.where(overflows, -np.inf, reward[..., None])

    values, gains = np.zeros(queues.shape[1]), []
    for granted, fitting in zip(grants[::-1].tolist(), room[::-1].tolist(), strict=True):
        worth = rewards(*fitting) + arrivals @ values[next_states(*granted)]
        values = worth.max(axis=1).sum(axis=0)
        gains.append(values[0])
        values -= values[0]
    return float(smooth_weights(window) @ gains[window:])


def _choices(scenario: Scenario, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each class and each set of relays that would take a packet, times the class's chance:
    the distinct packets taken, and the chance of each set of relays that do take one."""
    assert scenario.formulas
    _, senders, frequency, decoded = kinds_of(scenario.formulas)
    member = np.minimum(senders - 1, scenario.sensing) == np.arange(scenario.sensing + 1)[:, None]
    taking = decoded[:, None] * sets  # (kinds, sets, relays) one given packet
    reward = (member * frequency) @ (1 - (1 - taking).prod(-1))
    growing = (senders[:, None, None] * taking)[:, :, None]
    # (kinds, sets, sets), one kind at a time to save memory
    chances = np.array([np.where(sets, each, 1 - each).prod(-1) for each in growing])
    arrivals = np.tensordot(member * frequency / senders, chances, 1)
    arrivals[0, :, 0] += 1 - (frequency / senders).sum()  # the slots without a sender
    return reward, arrivals

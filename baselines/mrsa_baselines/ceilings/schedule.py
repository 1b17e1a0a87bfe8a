"""What the downlink offers each relay, slot by slot."""

from typing import NamedTuple

import numpy as np

from mrsa_gym import Scenario
from mrsa_gym.kernel.state import GRANT
from mrsa_gym.scenario.split import rate_units


class Schedule(NamedTuple):
    grants: np.ndarray  # (slots, relays)
    room: np.ndarray  # (slots, relays) the packets that a relay can hold and still send in time


def schedule_of(scenario: Scenario, slots: int) -> Schedule:
    slot, rates, period = np.arange(slots)[:, None], rate_units(scenario), scenario.period

    def before(slot: np.ndarray) -> np.ndarray:
        return slot // period * period * rates // GRANT

    room = np.full((slots, scenario.relays), scenario.buffer)
    if scenario.deadline is not None:
        room = np.minimum(room, before(slot + scenario.deadline + 1) - before(slot))
    return Schedule(before(slot + 1) - before(slot), room)

"""A rule can overfit a log, so it is checked on packets that it has not seen."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from mrsa_gym import Scenario, Traffic, Uplink, uplinks
from mrsa_gym.scenario.split import shares_of_rate
from mrsa_gym.seeds import Purpose

_FITTED_SHARE = 0.7


class Parts(NamedTuple):
    fit: Scenario
    check: Scenario


class _Excerpt(Uplink):
    def __init__(self, record: Uplink, relays: int, first: int, last: int) -> None:
        self.senses, self.length = record.senses, last - first
        self._heard, self._sensed, _ = (array[first:last] for array in record.sample(relays))
        self._scattered = False

    def for_purpose(self, purpose: Purpose) -> "_Excerpt":
        part = copy.copy(self)
        part._scattered = purpose is Purpose.TRAINING
        return part

    def start(self, random: np.random.Generator, relays: int) -> None:
        self._position = int(random.integers(len(self._heard))) if self._scattered else 0

    def draw(self, random: np.random.Generator, slots: int, relays: int) -> Traffic:
        places = (self._position + np.arange(slots)) % len(self._heard)
        self._position += slots
        sensed = {
            name: low + (high - low) * self._sensed[places, :, column].astype(float)
            for column, (name, (low, high)) in enumerate(self.senses.items())
        }
        return Traffic(self._heard[places], sensed)


def is_record(scenario: Scenario) -> bool:
    return scenario.middle.source.length is not None


def parts_of(scenario: Scenario) -> Parts:
    """The earlier and the later part of what may be fitted to. A random channel serves as both."""
    if not is_record(scenario) or isinstance(scenario.uplink, _Excerpt):
        return Parts(scenario, scenario)
    settings = {key: value for key, value in scenario.to_dict().items() if key not in uplinks.KEYS}
    settings["split"] = shares_of_rate(scenario)
    excerpts = _excerpts(scenario.source, scenario.relays)
    return Parts(*(Scenario(**settings | {"uplink": excerpt}) for excerpt in excerpts))


@functools.lru_cache(maxsize=8)
def _excerpts(source: Uplink, relays: int) -> tuple[_Excerpt, _Excerpt]:
    record = source.for_purpose(Purpose.TUNING)
    length = record.length or 1
    cut = max(1, int(length * _FITTED_SHARE))
    return _Excerpt(record, relays, 0, cut), _Excerpt(record, relays, min(cut, length - 1), length)

"""The keys in which the networks of a batch may differ, as arrays of numbers."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrsa_gym.inputs.ranges import Range, ends_of

OF_RELAY = "erasure", "downlink_erasure"
PARAMETERS = "load", "erasure", "rate", "downlink_erasure"
_FOLLOWS = np.nan  # A load that is left to its default.


@dataclasses.dataclass(frozen=True)
class Columns:
    """Where each parameter lies in the last axis of an array."""

    keys: tuple[str, ...]
    """The parameters that the scenario's uplink and downlink have."""
    relays: int

    @property
    def names(self) -> tuple[str, ...]:
        names: list[str] = []
        for key in self.keys:
            names += [f"{key}_{k}" for k in range(self.relays)] if key in OF_RELAY else [key]
        return tuple(names)

    def read(self, array: np.ndarray, key: str) -> np.ndarray:
        """A view, with a last axis of the relays or of 1."""
        first = sum(map(self._width, self.keys[: self.keys.index(key)]))
        return array[..., first : first + self._width(key)]

    def ends(self, settings: Mapping[str, Any]) -> np.ndarray:
        """(2, columns) the lowest and the highest values of a scenario's `settings`."""
        entries: list[Any] = []
        for key in self.keys:
            value = _FOLLOWS if settings[key] is None else settings[key]
            entries += value if isinstance(value, tuple) else [value] * self._width(key)
        return np.array([ends_of(entry) for entry in entries]).T

    def at(self, ends: np.ndarray, fractions: Any) -> np.ndarray:
        """(..., columns) the values that lie so far from the lower of `ends` to the higher."""
        low, high = ends[..., 0, :], ends[..., 1, :]
        values = np.minimum(low + fractions * (high - low), high)
        if "load" in self.keys and (follows := np.isnan(load := self.read(values, "load"))).any():
            erasure = self.read(values, "erasure").mean(axis=-1, keepdims=True)
            load[follows] = 1 / (1 - erasure[follows])
        return values

    def settings(self, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
        """The inverse of `ends`."""
        settings = {}
        for key in self.keys:
            pairs = zip(self.read(low, key).tolist(), self.read(high, key).tolist(), strict=True)
            entries = [first if first == last else Range.of(first, last) for first, last in pairs]
            settings[key] = entries if key in OF_RELAY else entries[0]
        return settings

    def _width(self, key: str) -> int:
        return self.relays if key in OF_RELAY else 1

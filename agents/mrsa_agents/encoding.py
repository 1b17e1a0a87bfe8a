"""A relay's row as the actor's input. Each input depends on that one row alone."""

import dataclasses

import numpy as np

from mrsa_gym import Features, Scenario

_COUNTS = ("queue", "pool", "uncovered", "fresh")
_MOST_KNOTS = 12


@dataclasses.dataclass(frozen=True)
class Encoder:
    """Adds what a small network would be slow to find: who it is, and how near empty or full."""

    features: tuple[str, ...]
    relays: int
    buffer: int
    knots: dict[str, int]
    """For each sense that is no flag, into how many overlapping levels it is spread."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Encoder":
        features = Features(scenario)
        levels = scenario.sensing + 1 if scenario.formulas else _MOST_KNOTS
        graded = (sense for sense in features.senses if sense != "interference")
        knots = dict.fromkeys(graded, min(levels, _MOST_KNOTS))
        return cls(features.names, scenario.relays, scenario.buffer, knots)

    @property
    def width(self) -> int:
        return self(np.zeros((1, len(self.features)), np.float32)).shape[1]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """(n, features) to (n, width). Input 0 is positive where the relay decoded a packet."""
        columns = np.ascontiguousarray(rows.T, np.float32)
        column = dict(zip(self.features, columns, strict=True))
        room = 1 - column["queue"] - column.get("pool", 0)
        counts = np.stack([room, *(column[name] for name in _COUNTS if name in column)])
        inputs = [
            2 * columns - 1,
            2 / (1 + self.buffer * counts) - 1,
            _levels(column["relay"], self.relays),
            *(_levels(column[sense], knots) for sense, knots in self.knots.items()),
        ]
        return np.concatenate(inputs).T


def _levels(shares: np.ndarray, knots: int) -> np.ndarray:
    """(knots, n) nearness to each of evenly spaced levels: one-hot for a reading on a level."""
    distance = np.abs(shares * (knots - 1) - np.arange(knots, dtype=np.float32)[:, None])
    return np.maximum(1 - distance, 0)

"""The columns of an observation: their names, their units and their space."""

import inspect
from typing import NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.errors import InputError, unknown
from mrsa_gym.inputs.ranges import ends_of
from mrsa_gym.kernel import columns
from mrsa_gym.kernel.columns import DECODED
from mrsa_gym.scenario import Scenario

__all__ = ["DECODED", "Features"]


class Scale(NamedTuple):
    low: float  # the reading that the observation shows as 0
    high: float  # and as 1
    is_count: bool = False


def _own_columns(scenario: Scenario) -> list[columns.Column]:
    own = list(columns.PLAIN)
    if scenario.accumulates:
        own += columns.ACCUMULATORS
    elif scenario.field:
        own += columns.POOL
    if scenario.has_feedback:
        own += columns.FEEDBACK
    return own


def _scale(unit: str, scenario: Scenario) -> Scale:
    return {
        "flag": Scale(0, 1, is_count=True),
        "packets": Scale(0, scenario.buffer, is_count=True),
        "uncovered": Scale(0, columns.UNCOVERED_BUFFERS * scenario.buffer, is_count=True),
        "mixed": Scale(0, columns.MIXED_BUFFERS * scenario.buffer, is_count=True),
        "share": Scale(0, 1),
        "grants": Scale(0, max(1, scenario.rate)),
        "index": Scale(0, max(1, scenario.relays - 1), is_count=True),
    }[unit]


class Features:
    """The columns of a relay's row in `scenario`. Every entry lies in [0, 1].

    {columns}

    Then come the uplink's senses. The paper's has `interference`, which is 1 if two or more users
    sent, and if `sensing` > 1 `interferers`: senders - 1, at most `sensing`. Without sensing they
    read 0.

    A grant is the right to send one packet on the downlink, and `next_grant` is 0 if this slot
    brings one. In frames it counts the slots before the frame's last. Without buffers, `queue`,
    `next_grant` and `credit` read 0, and `rate` is the relay's part of the scenario's `rate`.

    A combination is done when it is sent, or with `feedback` when it is acknowledged. `uncovered`
    never falls below 0, and neither it nor `fresh` exceeds the coded packets that the relay holds.

    Attributes:
        names: The columns, in their order.
        senses: The names of the last ones, which come from the uplink.
        buffer: The packets that a relay can hold.
        space: The observation space, of shape (relays, features).

    >>> features = Features(Scenario(buffer=8))
    >>> features.read(features.rows(decoded=1, queue=[0, 3]), "queue")
    array([0, 3])
    """

    _rate_scale_varies = False

    def __init__(self, scenario: Scenario) -> None:
        if scenario.is_family:
            self._rate_scale_varies = ends_of(scenario.rate)[1] > max(1, ends_of(scenario.rate)[0])
            scenario = scenario.middle
        own = {column.name: _scale(column.unit, scenario) for column in _own_columns(scenario)}
        senses = scenario.source.senses
        if taken := own.keys() & senses.keys():
            raise InputError(f"the uplink's sense {taken.pop()!r} is a relay's feature; rename it")
        counted = scenario.formulas is not None
        self._columns = own | {name: Scale(*span, counted) for name, span in senses.items()}
        self.names: tuple[str, ...] = tuple(self._columns)
        self.senses: tuple[str, ...] = tuple(senses)
        self.buffer = scenario.buffer
        self.space = gymnasium.spaces.Box(0, 1, (scenario.relays, len(self.names)), np.float32)

    def read(self, rows: np.ndarray, name: str) -> np.ndarray:
        """The column `name` of `rows` (..., features) in its own unit, such as packets or dB.

        `next_grant` and `credit` stay shares, since their scale differs from relay to relay.
        """
        low, high, is_count = self._column(name)
        readings = rows[..., self.names.index(name)] * (high - low) + low
        return (readings + 0.5).astype(np.intp) if is_count else readings

    def rows(self, **readings: ArrayLike) -> np.ndarray:
        """The inverse of `read`: rows with `readings`, by column and broadcast, and 0 elsewhere."""
        shape = np.broadcast_shapes(*(np.shape(reading) for reading in readings.values()))
        rows = np.zeros((*shape, len(self.names)), np.float32)
        for name, reading in readings.items():
            low, high, _ = self._column(name)
            rows[..., self.names.index(name)] = (np.asarray(reading) - low) / (high - low)
        return rows

    def span(self, name: str) -> tuple[float, float]:
        """The readings that the column `name` shows as 0 and as 1."""
        return self._column(name)[:2]

    def _column(self, name: str) -> Scale:
        if name not in self._columns:
            raise unknown("feature", name, self.names)
        if name == "rate" and self._rate_scale_varies:
            raise InputError(
                "in this family the scale of the column rate depends on the draw; "
                "read it with the Features of one of env.unwrapped.networks"
            )
        return self._columns[name]


def _table_of_columns() -> str:
    lines = ["| Column | Reading | 1 stands for | Needs |", "|---|---|---|---|"]
    for needs, group in columns.GROUPS.items():
        for name, unit, meaning in group:
            lines.append(f"| `{name}` | {meaning} | {columns.UNITS[unit]} | {needs} |")
    return "\n".join(lines)


Features.__doc__ = (inspect.getdoc(Features) or "").replace("{columns}", _table_of_columns())

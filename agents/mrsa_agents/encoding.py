"""A relay's row as the actor's input. Each input depends on that relay's own rows alone."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from mrsa_gym import Features, Scenario
from mrsa_gym.features import DECODED
from mrsa_gym.kernel.columns import FEEDBACK
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.seeds import Purpose

_COUNTS = ("queue", "pool", "uncovered", "fresh")
_CONSTANT = ("rate", "relay")
_MOST_KNOTS = 12
_SPANS = (3, 12, 48, 192)
_PERIODS = (3, 6, 12, 24)
_LEAST_SPREAD = 0.05
# The policy decides how often a relay gets feedback, so we take a flag that is set in 1 slot of 25.
# A mean of 0 would make a long silence look like a fresh start, and decay into slow denormals.
_USUAL_FEEDBACK, _FEEDBACK_SPREAD = 0.04, 0.2
_ONE, _TWO = np.float32(1), np.float32(2)


@dataclasses.dataclass(frozen=True)
class Memory:
    """Running means of a relay's readings.

    Those are `decoded`, each sense, each sense where it decoded, and any columns of `feedback`.
    A mean is kept as its distance from the usual value, so a new relay starts from zeros.
    """

    spans: list[float]  # in slots
    usual: list[float]
    spreads: list[float]
    periods: list[int] = dataclasses.field(default_factory=list)
    """Of the waves that show a count of the slots. It is the same at all relays."""
    feedback: list[str] = dataclasses.field(default_factory=list)
    """The names of those columns. Together they also tell what the relay sent."""

    @classmethod
    def of(cls, scenario: Scenario, time_share: bool) -> "Memory":
        """With `time_share`, the waves include the periods of that rule."""
        uplink = scenario.middle.source.for_purpose(Purpose.TUNING)
        heard, sensed, _ = uplink.sample(scenario.relays)
        decoded = (heard >= 0)[..., None]
        if not scenario.sensing:
            sensed = np.zeros_like(sensed)
        readings = np.concatenate([decoded, sensed, decoded * sensed], axis=2, dtype=float)
        spreads = np.maximum(readings.std(axis=(0, 1)), _LEAST_SPREAD)
        turns = (scenario.relays, 4 * scenario.relays) if time_share else ()
        periods = sorted({*_PERIODS, *turns}) if scenario.is_stream else []
        feedback = [column.name for column in FEEDBACK] if scenario.has_feedback else []
        return cls(
            spans=list(_SPANS),
            usual=readings.mean(axis=(0, 1)).tolist() + [_USUAL_FEEDBACK] * len(feedback),
            spreads=spreads.tolist() + [_FEEDBACK_SPREAD] * len(feedback),
            periods=periods,
            feedback=feedback,
        )


class Layout(NamedTuple):
    """An encoder as compiled code reads it."""

    counts: np.ndarray  # columns; the queue and any pool come first
    buffer: np.float32
    graded: np.ndarray  # (columns, 2) each with its knots
    feedback: np.ndarray  # the columns of the last readings
    steps: np.ndarray  # (spans,) how far a running mean moves towards a reading
    usual: np.ndarray  # (readings,)
    gains: np.ndarray  # (spans * readings,)
    waves: np.ndarray  # (slots after which the count starts again, 2 * periods)


@dataclasses.dataclass(frozen=True)
class Encoder:
    """Adds what a small network would be slow to find: who it is, and how near empty or full.

    The inputs are the row from -1 to 1, nearness to 0 of the free room and of each count, levels
    of the relay's index and of its graded senses, and last any memory.
    """

    features: tuple[str, ...]
    relays: int
    buffer: int
    knots: dict[str, int]
    """For each sense that is no flag, into how many overlapping levels it is spread."""
    memory: Memory | None = None

    @classmethod
    def of(cls, scenario: Scenario, memory: bool = False, time_share: bool = True) -> "Encoder":
        features = Features(scenario)
        levels = scenario.sensing + 1 if scenario.middle.formulas else _MOST_KNOTS
        graded = (sense for sense in features.senses if sense != "interference")
        knots = dict.fromkeys(graded, min(levels, _MOST_KNOTS))
        remembered = Memory.of(scenario, time_share) if memory else None
        return cls(features.names, scenario.relays, scenario.buffer, knots, remembered)

    @property
    def memory_size(self) -> int:
        """The numbers that a relay remembers: the means, and then any count of the slots."""
        means = len(self.layout.gains)
        return means + 1 if self.layout.waves.size else means

    @property
    def width(self) -> int:
        counts, _, graded, *_, gains, waves = self.layout
        remembered = len(gains) + waves.shape[1]
        return len(self.features) + 1 + len(counts) + int(graded[:, 1].sum()) + remembered

    def buffer_inputs(self, senses: int) -> list[int]:
        """The inputs that tell of buffers and clocks, and not of the uplink."""
        own = enumerate(self.features[: len(self.features) - senses])
        nearness = range(len(self.features), len(self.features) + 1 + len(self.layout.counts))
        waves = range(self.width - self.layout.waves.shape[1], self.width)
        return [*(i for i, name in own if name not in ("decoded", *_CONSTANT)), *nearness, *waves]

    def relay_inputs(self) -> np.ndarray:
        """(relays,) the input that is 1 for each relay, and 0 for the others."""
        return len(self.features) + 1 + len(self.layout.counts) + np.arange(self.relays)

    def __call__(self, rows: np.ndarray, memory: np.ndarray | None = None) -> np.ndarray:
        """(n, features) to (n, width). Input 0 is positive where the relay decoded a packet.

        `memory`, of shape (n, memory_size), takes in the rows first.
        """
        rows = np.require(rows, np.float32, ["C", "W"]).reshape(len(rows), len(self.features))
        memory = np.zeros((len(rows), self.memory_size), np.float32) if memory is None else memory
        inputs = np.empty((len(rows), self.width), np.float32)
        encode_all(self.layout, rows, memory.reshape(len(rows), self.memory_size), inputs)
        return inputs

    @functools.cached_property
    def layout(self) -> Layout:
        """Raises ValueError for settings that the compiled code could not read safely."""
        column, memory = self.features.index, self.memory or Memory([], [0], [1])
        counts = [column(name) for name in _COUNTS if name in self.features or name == "queue"]
        graded = [(column(name), n) for name, n in ({"relay": self.relays} | self.knots).items()]
        of_uplink = len(memory.spreads) - len(memory.feedback)
        is_sound = len(memory.usual) == len(memory.spreads)
        is_sound = is_sound and 0 < of_uplink < 2 * len(self.features) and of_uplink % 2 == 1
        cycle = math.lcm(*memory.periods)
        is_sound = is_sound and 1 <= cycle <= 2**16
        if not is_sound or not all(1 <= knots <= 2**16 for _, knots in graded):
            raise ValueError("the encoder's settings do not fit together")
        steps = 1 / np.array(memory.spans, np.float32)
        # A mean over noise alone spreads as the root of its step, and one over weather not at all.
        gains = 1 / np.outer(steps**0.25, np.array(memory.spreads, np.float32)).ravel()
        angles = 2 * np.pi * np.arange(cycle)[:, None] / np.array(memory.periods)
        return Layout(
            np.array(counts, np.uint32),
            np.float32(self.buffer),
            np.array(graded, np.uint32),
            np.array([column(name) for name in memory.feedback], np.uint32),
            steps,
            np.array(memory.usual, np.float32),
            gains,
            np.hstack([np.cos(angles), np.sin(angles)], dtype=np.float32),
        )


@compiled
def encode_all(layout: Layout, rows: np.ndarray, memory: np.ndarray, inputs: np.ndarray) -> None:
    for i in indices(0, len(rows)):
        remember(layout, rows[i], memory[i])
        encode(layout, rows[i], memory[i], inputs[i])


@inlined
def remember(layout: Layout, row: np.ndarray, memory: np.ndarray) -> None:
    readings = len(layout.usual)
    for j in range(readings if len(memory) else 0):
        reading = _reading(layout, row, j) - layout.usual[j]
        for span in range(len(layout.steps)):
            cell = np.uint64(span * readings + j)
            memory[cell] += layout.steps[span] * (reading - memory[cell])
    if layout.waves.size:
        memory[-1] = (_slot(layout, memory) + 1) % len(layout.waves)


@inlined
def _reading(layout: Layout, row: np.ndarray, j: int) -> np.float32:
    """In the order that `Memory` gives."""
    senses = (len(layout.usual) - len(layout.feedback)) // 2
    if j == 0:
        return row[DECODED]
    if j <= senses:
        return row[np.uint64(len(row) - 1 - senses + j)]
    if j <= 2 * senses:
        return row[np.uint64(len(row) - 1 - 2 * senses + j)] * row[DECODED]
    return row[layout.feedback[np.uint64(j - 1 - 2 * senses)]]


@inlined
def _slot(layout: Layout, memory: np.ndarray) -> int:
    """Within the table, whatever state a caller has passed in."""
    return int(memory[-1]) if 0 <= memory[-1] < len(layout.waves) else 0


@inlined
def encode(layout: Layout, row: np.ndarray, memory: np.ndarray, inputs: np.ndarray) -> None:
    for i in indices(0, len(row)):
        inputs[i] = _TWO * row[i] - _ONE
    rest, counts = inputs[len(row) :], layout.counts
    room = _ONE - row[counts[0]] - (row[counts[1]] if len(counts) > 1 else np.float32(0))
    rest[0] = _TWO / (_ONE + layout.buffer * room) - _ONE
    rest = rest[1:]
    for i in indices(0, len(counts)):
        rest[i] = _TWO / (_ONE + layout.buffer * row[counts[i]]) - _ONE
    rest = rest[len(counts) :]
    for i in indices(0, len(layout.graded)):
        knots = layout.graded[i, 1]
        level = row[layout.graded[i, 0]] * (np.float32(knots) - _ONE)
        for knot in indices(0, knots):  # One-hot for a reading that is on a level.
            rest[knot] = max(_ONE - abs(level - np.float32(knot)), np.float32(0))
        rest = rest[knots:]
    for i in indices(0, len(layout.gains)):
        rest[i] = memory[i] * layout.gains[i]
    rest = rest[len(layout.gains) :]
    for i in indices(0, layout.waves.shape[1]):
        rest[i] = layout.waves[_slot(layout, memory), i]

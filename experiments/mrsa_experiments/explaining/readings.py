"""What a rule may ask about: a relay's columns in their own units, and what it can keep of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrsa_baselines.rules import words
from mrsa_baselines.rules.describing import is_counted
from mrsa_gym import Features, Scenario
from mrsa_gym.kernel.jit import compiled, indices, inlined

COLUMN, MEAN, COUNTER, CLOCK = range(4)
_SPANS = 3, 12, 48, 192  # in slots
_PERIODS = 2, 3, 4, 12


class Reading(NamedTuple):
    """A column, or the sum of two; a running mean of one; a counter; or a count of the slots."""

    name: str
    kind: int
    column: int = 0
    """A counter starts again where this one is set."""
    other: int = -1
    """A column to add. A counter without one counts slots."""
    low: float = 0
    high: float = 1
    is_count: bool = False
    slots: int = 1
    """The span of a mean, or the period of a clock."""
    meaning: str = ""
    """Where the name does not say it."""

    def words(self, low: float, high: float) -> str:
        """That it is `low` or more, and below `high`."""
        if self.is_flag:
            return words.flag(self.name, is_set=high == math.inf)
        return words.between(self.name, low, high, self.is_count)

    @property
    def is_flag(self) -> bool:
        """A count of packets is none, even in a buffer of one."""
        return self.kind == COLUMN and self.name in words.FLAGS and self.is_count


def readings_of(scenario: Scenario, memory: bool) -> list[Reading]:
    """The relay's index comes first. With `memory`, the last ones need a cell each."""
    features = Features(scenario)
    columns = {name: _column(features, name) for name in features.names}
    # Only a decoded packet is asked about. The others would say again what another column says.
    needless = {"relay", "decoded"}
    if not scenario.anonymous:
        needless.add("rate")
    if scenario.middle.formulas and "interferers" in columns:
        needless.add("interference")
    readings = [columns["relay"], *(each for name, each in columns.items() if name not in needless)]
    if scenario.field:
        readings.append(
            columns["queue"]._replace(name="queue + pool", other=columns["pool"].column)
        )
    return readings + _remembered(scenario, columns) if memory else readings


def _column(features: Features, name: str) -> Reading:
    low, high = features.span(name)
    column, is_count = features.names.index(name), is_counted(features, name)
    return Reading(name, COLUMN, column, low=float(low), high=float(high), is_count=is_count)


def _remembered(scenario: Scenario, columns: dict[str, Reading]) -> list[Reading]:
    averaged, counters = ["decoded"], []
    if scenario.sensing:
        averaged += Features(scenario).senses
    if scenario.has_buffers:
        averaged.append("queue")
    if scenario.has_feedback:
        averaged += ["ack", "nack"]
        for reply, opposite in ("ack", "nack"), ("nack", "ack"):
            since = _counter(columns[reply], None)
            counters += [since, _counter(columns[reply], columns[opposite])]
    means = [_mean(columns[name], span) for name in averaged for span in _SPANS]
    periods = sorted({*_PERIODS, scenario.relays, 4 * scenario.relays} - {1})
    return [*means, *counters, _counter(columns["decoded"], None), *map(_clock, periods)]


def _mean(of: Reading, span: int) -> Reading:
    meaning = f"starts at 0, and in each slot moves 1/{span} of the way to `{of.name}`"
    name = f"{span}-slot mean of {of.name}"
    return of._replace(name=name, kind=MEAN, is_count=False, slots=span, meaning=meaning)


def _counter(since: Reading, of: Reading | None) -> Reading:
    counted, step = (f"{of.name}s", f"with each `{of.name}`") if of else ("slots", "in each slot")
    return Reading(
        f"{counted} since {since.name}",
        COUNTER,
        since.column,
        of.column if of else -1,
        is_count=True,
        meaning=f"starts at 0, rises by 1 {step}, and is 0 again with each `{since.name}`",
    )


def _clock(period: int) -> Reading:
    meaning = f"counts the slots, the first as 1, and after {period - 1} starts again at 0"
    return Reading(f"slot mod {period}", CLOCK, is_count=True, slots=period, meaning=meaning)


class Reader(NamedTuple):
    """Readings as compiled code takes them. Each array has an entry for each."""

    kinds: np.ndarray
    columns: np.ndarray
    others: np.ndarray
    lows: np.ndarray
    scales: np.ndarray
    is_count: np.ndarray
    slots: np.ndarray
    first_kept: int
    """The readings from this one on are the cells of a relay's memory."""

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> "Reader":
        return cls(
            kinds=np.array([each.kind for each in readings]),
            columns=np.array([each.column for each in readings], np.uint64),
            others=np.array([each.other for each in readings]),
            lows=np.array([each.low for each in readings], float),
            scales=np.array([each.high - each.low for each in readings], float),
            is_count=np.array([each.is_count for each in readings]),
            slots=np.array([each.slots for each in readings], float),
            first_kept=sum(each.kind == COLUMN for each in readings),
        )

    @property
    def cells(self) -> int:
        return len(self.kinds) - self.first_kept

    def read(self, rows: np.ndarray, memory: np.ndarray, asked: np.ndarray) -> np.ndarray:
        """(asked, readings), after the `memory` of all relays has taken in their rows."""
        values = np.empty((len(asked), len(self.kinds)), np.float32)
        _read_all(self, rows, memory, asked, values)
        return values


@compiled
def _read_all(
    reader: Reader, rows: np.ndarray, memory: np.ndarray, asked: np.ndarray, out: np.ndarray
) -> None:
    remember(reader, rows, memory)
    for i in indices(0, len(asked)):
        for j in range(len(reader.kinds)):
            out[i, j] = value_of(reader, j, rows[asked[i]], memory[asked[i]])


@inlined
def remember(reader: Reader, rows: np.ndarray, memory: np.ndarray) -> None:
    for cell in range(memory.shape[1]):
        j = reader.first_kept + cell
        kind, column, other = reader.kinds[j], reader.columns[j], reader.others[j]
        for i in indices(0, len(rows)):
            kept: float = np.float64(memory[i, cell])
            if kind == MEAN:
                kept += (rows[i, column] * reader.scales[j] + reader.lows[j] - kept) / reader.slots[
                    j
                ]
            elif kind == CLOCK:
                kept = (kept + 1) % reader.slots[j]
            elif rows[i, column] > 0:
                kept = 0.0
            else:
                kept += rows[i, other] if other >= 0 else 1.0
            memory[i, cell] = kept


@inlined
def value_of(reader: Reader, j: int, row: np.ndarray, memory: np.ndarray) -> float:
    if j >= reader.first_kept:
        return np.float64(memory[j - reader.first_kept])
    shown = np.float64(row[reader.columns[j]])
    if reader.others[j] >= 0:
        shown += row[reader.others[j]]
    value = shown * reader.scales[j] + reader.lows[j]
    return np.rint(value) if reader.is_count[j] else value

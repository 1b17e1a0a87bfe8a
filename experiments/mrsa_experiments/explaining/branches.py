"""A rule as a list of branches, of which the first that fits decides."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrsa_baselines.rules import words
from mrsa_experiments.explaining.readings import (
    CLOCK,
    COLUMN,
    Reader,
    Reading,
    remember,
    value_of,
)
from mrsa_gym import Features, Scenario
from mrsa_gym.kernel.jit import compiled, indices
from mrsa_gym.policies import Kernel, plays_kernel

RELAY = 0
"""The place of the relay's index among the readings."""
UNBOUNDED = -math.inf, math.inf


class Branch(NamedTuple):
    relays: frozenset[int] | None
    """None for all."""
    bounds: dict[int, tuple[float, float]]
    """By their place among the readings: from the first on, and below the second."""
    chances: tuple[float, ...] = ()

    def fits(self, values: np.ndarray) -> np.ndarray:
        """(rows,) for (rows, readings)."""
        fitting = np.ones(len(values), bool)
        if self.relays is not None:
            fitting = np.isin(values[:, RELAY], list(self.relays))
        for place, (low, high) in self.bounds.items():
            fitting &= (low <= values[:, place]) & (values[:, place] < high)
        return fitting

    def bounded(self, place: int, low: float, high: float) -> "Branch":
        bounds = self.bounds | {place: (low, high)}
        return self._replace(bounds={j: each for j, each in bounds.items() if each != UNBOUNDED})

    @property
    def conditions(self) -> int:
        ends = (end for both in self.bounds.values() for end in both)
        return (self.relays is not None) + sum(map(math.isfinite, ends))


def branch_taken(branches: Sequence[Branch], values: np.ndarray) -> np.ndarray:
    """(rows,) the first that fits."""
    return np.array([branch.fits(values) for branch in branches]).argmax(axis=0)


@dataclasses.dataclass(frozen=True, eq=False)
class Branches:
    """As a policy. It has memory only if a branch asks for it."""

    scenario: Scenario
    readings: Sequence[Reading]
    branches: Sequence[Branch]

    @property
    def asked(self) -> list[int]:
        """The places of the readings that any branch bounds."""
        return sorted({place for branch in self.branches for place in branch.bounds})

    @property
    def kept(self) -> list[Reading]:
        return [self.readings[j] for j in self.asked if self.readings[j].kind != COLUMN]

    @property
    def read(self) -> list[int]:
        """The places of `asked`, after the relay's if a branch names one."""
        names_relays = any(branch.relays is not None for branch in self.branches)
        return [RELAY, *self.asked] if names_relays else self.asked

    @property
    def column_spans(self) -> dict[str, tuple[float, float] | None]:
        """By these, a scenario is refused in which the rule would not do what it says."""
        features = Features(self.scenario)
        readings = [self.readings[j] for j in self.read if self.readings[j].kind != CLOCK]
        used = {column for reading in readings for column in (reading.column, reading.other)}
        return {
            name: features.span(name) if column in used else None
            for column, name in enumerate(features.names)
        }

    def in_order(self, branch: Branch) -> list[int]:
        """The places of its bounds: first what a relay senses, and then its own state."""
        senses = Features(self.scenario).senses
        return sorted(branch.bounds, key=lambda j: (self.readings[j].name not in senses, j))

    def when(self, branch: Branch) -> str:
        phrases = [self.readings[j].words(*branch.bounds[j]) for j in self.in_order(branch)]
        if branch.relays is not None:
            phrases.insert(0, words.numbered("relay", branch.relays))
        return ", ".join(phrases) or ("otherwise" if self.branches[1:] else "always")

    @plays_kernel
    def __call__(self, rows: np.ndarray, *state: np.ndarray) -> Any:
        return self.kernel.remember(rows, *state) if state else self.kernel.answer(rows)

    @property
    def initial_state(self) -> Callable[[int], np.ndarray]:
        if not (cells := len(self.kept)):
            raise AttributeError("this rule has no memory")
        return lambda relays: np.zeros((relays, cells), np.float32)

    @functools.cached_property
    def kernel(self) -> Kernel:
        scenario, places = self.scenario, [RELAY, *self.asked]
        reader = Reader.of([self.readings[j] for j in places])
        bounds = [(j, both) for branch in self.branches for j, both in branch.bounds.items()]
        relays = np.ones((len(self.branches), scenario.relays), bool)
        for fitting, branch in zip(relays, self.branches, strict=True):
            if branch.relays is not None:
                fitting[:] = [k in branch.relays for k in range(scenario.relays)]
        tables = _Tables(
            relays=relays,
            first_bound=np.cumsum([0, *(len(branch.bounds) for branch in self.branches)]),
            readings=np.array([places.index(j) for j, _ in bounds], np.int64),
            bounds=np.array([both for _, both in bounds], float).reshape(-1, 2),
            chances=np.array([branch.chances for branch in self.branches], float),
        )
        names = Features(scenario).names
        return Kernel(_decide, (reader, tables), names, scenario.actions, reader.cells)


class _Tables(NamedTuple):
    relays: np.ndarray  # (branches, relays)
    first_bound: np.ndarray  # (branches + 1,)
    readings: np.ndarray  # (bounds,)
    bounds: np.ndarray  # (bounds, 2)
    chances: np.ndarray  # (branches, actions)


@compiled
def _decide(
    parameters: tuple[Reader, _Tables],
    rows: np.ndarray,
    memory: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    reader, tables = parameters
    remember(reader, rows, memory)
    for i in indices(0, len(asked)):
        row, kept = rows[np.uint64(asked[i])], memory[np.uint64(asked[i])]
        relay = min(max(int(value_of(reader, RELAY, row, kept)), 0), tables.relays.shape[1] - 1)
        branch = 0
        while branch < len(tables.chances) - 1:  # The last one takes whatever is left.
            fits, bound = tables.relays[branch, relay], tables.first_bound[branch]
            while fits and bound < tables.first_bound[branch + 1]:
                value = value_of(reader, tables.readings[bound], row, kept)
                fits = tables.bounds[bound, 0] <= value < tables.bounds[bound, 1]
                bound += 1
            if fits:
                break
            branch += 1
        for action in range(out.shape[1]):
            out[i, action] = tables.chances[branch, action]

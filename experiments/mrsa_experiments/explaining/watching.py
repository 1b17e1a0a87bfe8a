"""The decisions that relays meet, and what a policy would answer to each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrsa_experiments.explaining.readings import Reader, Reading
from mrsa_gym import Scenario
from mrsa_gym.evaluation import SLOTS
from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import STOCK, SampleSize
from mrsa_gym.features import DECODED
from mrsa_gym.policies import Policy, answer, initial_state, is_centralised, widened
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

LONGEST_WARM_UP = 3000
_RELAYS, _WATCHED = 256, 1000  # over all networks, and slots after the warm-up
_RELAYS_OF_RECORD, _LONGEST_RECORD = 32, 20_000
_MOST_DECISIONS = 60_000


class Decisions(NamedTuple):
    rows: np.ndarray  # (decisions, features)
    values: np.ndarray  # (decisions, readings)
    chances: np.ndarray  # (decisions, actions) the policy's

    @classmethod
    def joined(cls, parts: Sequence["Decisions"]) -> "Decisions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def some(self, most: int) -> "Decisions":
        chosen = np.random.default_rng(0).permutation(len(self.rows))[:most]
        return Decisions(*(array[chosen] for array in self))


def watch(
    policy: Policy,
    scenario: Scenario,
    readings: Sequence[Reading],
    *,
    player: Policy | None = None,
    settled: bool = False,
    purpose: Purpose = Purpose.TUNING,
    seed: int = 0,
) -> Decisions:
    """A sample from the first slot on or, if `settled`, after a warm-up.

    If another `player` acts, the policy only looks on. Its memory then follows that player's rows.
    """
    size = SampleSize.of([scenario], SLOTS, LONGEST_WARM_UP)
    relays, slots, stagger = _RELAYS, _WATCHED, size.schedule(scenario, None)[2][0]
    if record := scenario.middle.source.for_purpose(purpose).length:  # All networks meet the same.
        relays, slots, stagger = _RELAYS_OF_RECORD, min(record, _LONGEST_RECORD), 0
    simulator = Simulator(scenario, relays // scenario.relays, purpose=purpose, stock=STOCK)
    watcher = _Watcher(policy, player, scenario, Reader.of(readings))
    match = Match(simulator, purpose, seed, stagger).start(watcher)
    match.totals(size.warm_up)
    if settled:
        watcher.seen.clear()
    match.totals(slots)
    return Decisions.joined(watcher.seen).some(_MOST_DECISIONS)


class _Watcher:
    """Plays as a policy with memory, so that it is shown all rows, and always in one order."""

    def __init__(
        self, policy: Policy, player: Policy | None, scenario: Scenario, reader: Reader
    ) -> None:
        self.centralised = is_centralised(policy, scenario)
        self.seen: list[Decisions] = []
        self._policies = [policy] if player is None else [policy, player]
        self._actions, self._reader = scenario.actions, reader

    def initial_state(self, relays: int) -> np.ndarray:
        self._states = [initial_state(policy, relays) for policy in self._policies]
        return np.zeros((relays, self._reader.cells), np.float32)

    def __call__(self, rows: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        asked = np.flatnonzero(rows[:, DECODED] > 0)
        values, decoded = self._reader.read(rows, memory, asked), rows[asked]
        tables = [self._answer(which, rows, asked) for which in range(len(self._policies))]
        self.seen.append(Decisions(decoded, values, tables[0][asked]))
        return tables[-1], memory

    def _answer(self, which: int, rows: np.ndarray, asked: np.ndarray) -> np.ndarray:
        policy, state = self._policies[which], self._states[which]
        table: Any = np.eye(1, self._actions).repeat(len(rows), axis=0)
        if state is not None or self.centralised:
            answers, self._states[which] = answer(policy, rows.copy(), state)
            table[asked] = widened(answers, self._actions)[asked]
        elif len(asked):
            table[asked] = widened(answer(policy, rows[asked])[0], self._actions)
        return table

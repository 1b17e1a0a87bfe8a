"""One form that holds every baseline: a mix of actions, with limits on queue and pool."""

import dataclasses

import numpy as np

from mrsa_baselines.classes import Classes
from mrsa_gym import CODE, DROP, FORWARD, Features, Scenario
from mrsa_gym.features import checked_rows
from mrsa_gym.kernel.jit import compiled

NO_LIMIT = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Rule:
    """A policy that draws from `mix`, and then respects its limits.

    A packet that may not enter the queue is coded if `spills`, and otherwise dropped. One that may
    not enter the pool is dropped.
    """

    features: Features
    classes: Classes
    mix: np.ndarray  # (relays, classes, actions)
    queue_limit: np.ndarray  # (relays, classes, 2) off and on its turn: forward below this length
    pool_limit: np.ndarray  # (relays, classes) code while fewer packets are uncovered
    spills: bool = False

    @classmethod
    def of(cls, scenario: Scenario, classes: Classes, actions: np.ndarray | int) -> "Rule":
        """Without limits. `actions`, broadcast to (relays, classes), names one action for each."""
        shape = (scenario.relays, classes.size)
        mix = np.eye(scenario.actions)[np.broadcast_to(actions, shape)]
        unlimited = np.full((*shape, 2), NO_LIMIT), np.full(shape, NO_LIMIT)
        return cls(Features(scenario), classes, mix, *unlimited)

    @classmethod
    def from_table(cls, scenario: Scenario, classes: Classes, table: np.ndarray) -> "Rule":
        """Forward with the probabilities of `table`, of shape (relays, classes), or else drop."""
        rule = cls.of(scenario, classes, DROP)
        rule.mix[..., DROP], rule.mix[..., FORWARD] = 1 - table, table
        return rule

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        names = self.features.names
        rows = checked_rows(rows, names)
        coded = "uncovered" in names
        out = np.empty((len(rows), self.mix.shape[-1]))
        _decide(
            rows,
            self.classes(rows),
            (*map(names.index, ("relay", "turn", "queue", "uncovered" if coded else "queue")),),
            self.features.buffer,
            self.mix,
            self.queue_limit,
            self.pool_limit,
            CODE if self.spills and coded else DROP,
            out,
        )
        return out


@compiled
def _decide(
    rows: np.ndarray,
    classes: np.ndarray,
    columns: tuple[int, ...],
    buffer: int,
    mix: np.ndarray,
    queue_limit: np.ndarray,
    pool_limit: np.ndarray,
    spill: int,
    out: np.ndarray,
) -> None:
    relay, turn, queue, uncovered = columns
    last_relay = len(mix) - 1
    for i in range(len(rows)):
        row, shares, kind = rows[i], out[i], classes[i]
        k = min(max(int(row[relay] * last_relay + 0.5), 0), last_relay)
        for action in range(len(shares)):
            shares[action] = mix[k, kind, action]
        if row[queue] * buffer + 0.5 > queue_limit[k, kind, int(row[turn] > 0)]:
            shares[spill] += shares[FORWARD]
            shares[FORWARD] = 0
        if len(shares) > CODE and row[uncovered] * buffer + 0.5 > pool_limit[k, kind]:
            shares[DROP] += shares[CODE]
            shares[CODE] = 0
